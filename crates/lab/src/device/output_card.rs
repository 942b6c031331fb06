//! An output card's cipher. Its video passes the port by: it obeys commands, and tells its state
//! only when it is read.

use std::time::Duration;

use hdcp_ports::{CipherCommand, CipherReply, CipherState};
use hdcp_protocol::video::{Frame, SessionCipher};
use hdcp_protocol::{Link, OutputMode, Session, Time};

use super::outage::Outage;

pub(super) struct OutputCard {
    session: Option<Session>,
    cipher: SessionCipher,
    mode: OutputMode,
    /// The last frame was encrypted.
    encrypting: bool,
    /// It has been read while encrypting, so content may follow.
    confirmed: bool,
    stream_changes: u64,
    no_stream_until: Time,
    outage: Outage,
    /// A defect: each change of mode starts the session's key stream again.
    pub(super) rewinds: bool,
}

impl OutputCard {
    pub(super) fn new() -> Self {
        Self {
            session: None,
            cipher: SessionCipher::default(),
            mode: OutputMode::Blank,
            encrypting: false,
            confirmed: false,
            stream_changes: 0,
            no_stream_until: Time::ZERO,
            outage: Outage::default(),
            rewinds: false,
        }
    }

    pub(super) fn obey(&mut self, now: Time, command: CipherCommand) -> CipherReply {
        self.outage.check(now)?;
        match command {
            CipherCommand::Load(session) => self.load(Some(session)),
            CipherCommand::Unload if self.mode.encrypts() => self.load(None),
            CipherCommand::Unload => {
                self.session = None;
                self.rewind();
            }
            CipherCommand::Mode(mode) => {
                self.mode = mode;
                self.confirmed &= mode.encrypts();
                if self.rewinds {
                    self.rewind();
                }
            }
            CipherCommand::Read => return Ok(Some(self.read(now))),
        }
        Ok(None)
    }

    fn load(&mut self, session: Option<Session>) {
        self.session = session;
        self.mode = OutputMode::Blank;
        self.encrypting = false;
        self.confirmed = false;
        self.rewind();
    }

    fn rewind(&mut self) {
        let start = |session| SessionCipher::new(session, Link::Hdmi);
        self.cipher = self.session.as_ref().map(start).unwrap_or_default();
    }

    fn read(&mut self, now: Time) -> CipherState {
        self.confirmed = self.encrypting && self.mode.encrypts();
        CipherState {
            encrypting: self.encrypting,
            ri: self.cipher.link_values().map(|values| values.ri),
            no_stream: now < self.no_stream_until,
            stream_changes: self.stream_changes,
            ..CipherState::default()
        }
    }

    /// The frame that goes on the wire for this one, if the video is up.
    pub(super) fn pass(&mut self, now: Time, frame: Frame) -> Option<Frame> {
        if now < self.no_stream_until {
            return None;
        }
        let avmute = frame.flags().avmute;
        let mode = if self.mode.encrypts() && avmute {
            OutputMode::Blank
        } else if self.mode.encrypts() && !self.confirmed {
            OutputMode::EncryptedBlank
        } else {
            self.mode
        };
        let treatment = self.cipher.begin_frame(mode, avmute, frame.first_pixel());
        let frame = treatment
            .and_then(|treatment| treatment.apply(frame))
            .ok()?;
        self.encrypting = frame.flags().encrypted;
        Some(frame)
    }

    /// Blanks, loses its keys, and answers nothing for `span`.
    pub(super) fn fail(&mut self, now: Time, span: Duration) {
        self.load(None);
        self.outage.begin(now, span);
    }

    /// Stops the video for `span`, in the middle of a frame that the sink never gets.
    pub(super) fn interrupt(&mut self, now: Time, span: Duration) {
        self.pass(now, Frame::black(true));
        self.encrypting = false;
        self.stream_changes += 1;
        self.no_stream_until = self.no_stream_until.max(now + span);
    }
}
