//! An output's cipher on a card. It is believed only when it says that it is encrypting.

use std::time::Duration;

use hdcp_hardware::Engine;
use hdcp_protocol::transmitter::Action;
use hdcp_protocol::v1::LinkValues;
use hdcp_protocol::{Fault, OutputMode, Time};

use crate::port::now;

const WHILE_STARTING: Duration = Duration::from_millis(2);
const OTHERWISE: Duration = Duration::from_secs(1);

pub(super) struct Card {
    engine: Box<dyn Engine>,
    mode: OutputMode,
    /// The card has taken `mode`.
    obeyed: bool,
    loaded: bool,
    encrypting: bool,
    looked: Time,
    fault: Option<Fault>,
    broke_session: bool,
}

impl Card {
    pub(super) fn new(engine: Box<dyn Engine>) -> Self {
        Self {
            engine,
            mode: OutputMode::Blank,
            obeyed: false,
            loaded: false,
            encrypting: false,
            looked: Time::ZERO,
            fault: None,
            broke_session: false,
        }
    }

    /// After any error the engine has blanked, and the session is over.
    fn check<T>(&mut self, result: Result<T, Fault>) -> Option<T> {
        result
            .map_err(|fault| {
                self.broke_session |= std::mem::take(&mut self.loaded);
                (self.obeyed, self.encrypting, self.fault) = (false, false, Some(fault));
            })
            .ok()
    }

    fn apply_mode(&mut self) {
        let result = self
            .engine
            .set_mode(if self.mode.encrypts() && !self.loaded {
                OutputMode::Blank
            } else {
                self.mode
            });
        self.obeyed = self.check(result).is_some();
    }

    pub(super) fn perform(&mut self, action: &Action) {
        let result = match action {
            Action::Load(session) => {
                self.loaded = true;
                self.engine.load(session)
            }
            Action::Unload => {
                self.loaded = false;
                self.engine.unload()
            }
            Action::Output { mode, .. } => {
                self.encrypting &= mode.encrypts();
                self.mode = *mode;
                return self.apply_mode();
            }
            _ => Ok(()),
        };
        self.check(result);
    }

    /// Reads the card's state, and gives its Ri if it has one.
    pub(super) fn look(&mut self) -> Option<LinkValues> {
        // A card that is missing is looked for once a second, not at every transfer.
        if self.fault.is_some() && now() < self.next_look() {
            return None;
        }
        self.looked = now();
        if !self.obeyed {
            self.apply_mode();
        }
        let result = self.engine.poll();
        let status = self.check(result).filter(|_| self.obeyed)?;
        (self.encrypting, self.fault) = (status.encrypting, None);
        status.ri.map(|ri| LinkValues::new(ri, None))
    }

    pub(super) fn next_look(&self) -> Time {
        self.looked
            + if self.loaded && self.mode.encrypts() && !self.encrypting {
                WHILE_STARTING
            } else {
                OTHERWISE
            }
    }

    pub(super) fn is_encrypting(&self) -> bool {
        self.encrypting
    }

    pub(super) fn fault(&self) -> Option<&Fault> {
        self.fault.as_ref()
    }

    /// The fault that ended a session, once.
    pub(super) fn take_broken_session(&mut self) -> Option<Fault> {
        std::mem::take(&mut self.broke_session)
            .then(|| self.fault.clone())
            .flatten()
    }
}
