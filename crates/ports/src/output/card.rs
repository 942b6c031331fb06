//! Keeps an output's card in step. It is believed only when it says that it is encrypting.

use std::time::Duration;

use hdcp_protocol::{Fault, OutputMode, Session, Time};

use crate::card::{CipherCommand, CipherReply, RETRY};

/// The cipher starts at a frame boundary, and the picture waits for our next look.
const READ_WHILE_STARTING: Duration = Duration::from_millis(2);
const READ_OTHERWISE: Duration = Duration::from_secs(1);

/// What a card's reply means for the session.
pub(crate) enum CardNews {
    None,
    /// The current Ri of an HDCP 1 session.
    Ri(u16),
    /// The video was interrupted, so the sink's cipher is no longer in step.
    StreamChanged,
    /// The card failed while it had keys.
    SessionLost(Fault),
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct OutputCard {
    to_load: Option<Session>,
    to_unload: bool,
    loaded: bool,
    /// The last mode that it was given.
    mode: Option<OutputMode>,
    /// It has failed since then, and must be given its mode again.
    lost_mode: bool,
    read_at: Time,
    stream_changes: u64,
    /// It has been seen to encrypt since it was given its mode.
    pub(crate) encrypting: bool,
    pub(crate) no_stream: bool,
    pub(crate) fault: Option<Fault>,
}

impl OutputCard {
    pub(crate) fn load(&mut self, session: Session) {
        self.to_load = Some(session);
        self.encrypting = false;
    }

    pub(crate) fn unload(&mut self) {
        self.to_load = None;
        self.to_unload = true;
        self.encrypting = false;
    }

    /// Asks for a read ahead of its time. A card that is missing is not looked for so often.
    pub(super) fn read_now(&mut self) {
        if self.fault.is_none() {
            self.read_at = Time::ZERO;
        }
    }

    pub(crate) fn next_read(&self) -> Time {
        self.read_at
    }

    /// The next step towards `mode`. Content stops before the keys go or change.
    pub(crate) fn next_command(&mut self, now: Time, mode: OutputMode) -> Option<CipherCommand> {
        let has_keys = self.loaded && !self.to_unload && self.to_load.is_none();
        let mode = if mode.encrypts() && !has_keys {
            OutputMode::Blank
        } else {
            mode
        };
        let read_due = self.read_at <= now;
        if self.mode != Some(mode) || self.lost_mode && read_due {
            self.mode = Some(mode);
            self.lost_mode = false;
            self.encrypting = false;
            // The card unblanks encrypted content only once it has been read.
            self.read_at = Time::ZERO;
            Some(CipherCommand::Mode(mode))
        } else if std::mem::take(&mut self.to_unload) {
            self.loaded = false;
            Some(CipherCommand::Unload)
        } else if let Some(session) = self.to_load.take() {
            self.loaded = true;
            self.mode = None;
            Some(CipherCommand::Load(session))
        } else {
            read_due.then_some(CipherCommand::Read)
        }
    }

    pub(crate) fn handle_reply(&mut self, now: Time, reply: CipherReply) -> CardNews {
        let state = match reply {
            Ok(Some(state)) => state,
            Ok(None) => return CardNews::None,
            Err(fault) => {
                self.lost_mode = true;
                self.encrypting = false;
                self.read_at = now + RETRY;
                self.fault = Some(fault.clone());
                return if std::mem::take(&mut self.loaded) {
                    CardNews::SessionLost(fault)
                } else {
                    CardNews::None
                };
            }
        };
        let told_to_encrypt = self.mode.is_some_and(OutputMode::encrypts);
        let interrupted = std::mem::replace(&mut self.stream_changes, state.stream_changes)
            != state.stream_changes;
        self.encrypting = state.encrypting && told_to_encrypt && !interrupted;
        self.no_stream = state.no_stream;
        self.fault = None;
        let period = if told_to_encrypt && !self.encrypting {
            READ_WHILE_STARTING
        } else {
            READ_OTHERWISE
        };
        let wanted = state.read_within.unwrap_or(period);
        self.read_at = now + wanted.clamp(Duration::from_millis(1), period);
        if interrupted {
            CardNews::StreamChanged
        } else {
            state.ri.map_or(CardNews::None, CardNews::Ri)
        }
    }
}
