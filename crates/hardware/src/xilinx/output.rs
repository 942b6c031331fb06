//! An output's engine: it decides when the card may show content.

use std::sync::Arc;
use std::time::{Duration, Instant};

use hdcp_protocol::{Code, DeviceKeys, Fault, OutputMode, Session};

use super::cipher::Ciphers;
use crate::card::{Attached, Card, Hold};
use crate::{Direction, Engine, EngineStatus};

/// How long the cipher may take to start: it waits for a frame boundary.
const START: Duration = Duration::from_secs(1);

pub(crate) struct OutputEngine {
    hold: Hold<Output>,
    keys: Option<DeviceKeys>,
    /// Nobody wants protection, so a card that appears is to show its picture.
    clear: bool,
}

struct Output {
    ciphers: Ciphers,
    mode: OutputMode,
    /// Since when the cipher should have been running, while it has not been seen to.
    awaited_since: Option<Instant>,
}

impl Output {
    fn new(card: &Attached, keys: Option<&DeviceKeys>, clear: bool) -> Result<Self, Fault> {
        let mut output = Self {
            ciphers: Ciphers::find(card, Direction::Output, keys)?,
            mode: OutputMode::Blank,
            awaited_since: None,
        };
        output.unload()?;
        if clear {
            output.set_mode(OutputMode::Clear)?;
        }
        Ok(output)
    }

    fn withhold(&mut self) -> Result<(), Fault> {
        (self.mode, self.awaited_since) = (OutputMode::Blank, None);
        self.ciphers.withhold()
    }

    fn unload(&mut self) -> Result<(), Fault> {
        if self.mode != OutputMode::Clear {
            // If this fails the keys stay: a cipher that runs on must not run on zeros.
            self.withhold()?;
        }
        self.ciphers.wipe()
    }

    fn load(&mut self, session: &Session) -> Result<(), Fault> {
        self.withhold()?;
        self.ciphers.wipe()?;
        self.ciphers.load(session)
    }

    fn set_mode(&mut self, mode: OutputMode) -> Result<(), Fault> {
        if mode == self.mode && mode != OutputMode::Blank {
            return Ok(());
        }
        if !(mode.encrypts() && self.mode.encrypts()) {
            self.withhold()?;
        }
        if mode == OutputMode::Clear {
            self.ciphers.each(|cipher| cipher.set_blank(false))?;
        } else if mode.encrypts() {
            let cipher = self.ciphers.loaded().ok_or_else(|| {
                Fault::new(Code::CardLost, "the card has no session to encrypt with")
            })?;
            cipher.set_blank(true)?;
            if !self.mode.encrypts() {
                cipher.set_encrypt(true)?;
                self.ciphers.bypass_others()?;
            }
            self.awaited_since.get_or_insert_with(Instant::now);
        }
        self.mode = mode;
        Ok(())
    }

    fn poll(&mut self) -> Result<EngineStatus, Fault> {
        let overdue = self.awaited_since.is_some_and(|at| at.elapsed() > START);
        let mut status = self.ciphers.status()?;
        status.encrypting &= self.mode.encrypts();
        let Some(cipher) = self.ciphers.loaded().filter(|_| self.mode.encrypts()) else {
            return Ok(status);
        };
        cipher.set_blank(!(status.encrypting && self.mode.shows_content()))?;
        if status.encrypting {
            self.awaited_since = None;
        } else if overdue {
            let message = format!("the cipher did not start within {} s", START.as_secs());
            return Err(Fault::new(Code::CardTimeout, message));
        } else {
            self.awaited_since.get_or_insert_with(Instant::now);
        }
        Ok(status)
    }
}

impl OutputEngine {
    pub(crate) fn new(card: Arc<Card>, keys: Option<DeviceKeys>) -> Self {
        Self {
            hold: Hold::new(card),
            keys,
            clear: false,
        }
    }

    fn with<T>(&mut self, step: impl FnOnce(&mut Output) -> Result<T, Fault>) -> Result<T, Fault> {
        self.hold.with(
            |card, _| Output::new(card, self.keys.as_ref(), self.clear),
            |output| {
                // Whatever still answers is told to blank.
                step(output).inspect_err(|_| drop(output.withhold()))
            },
        )
    }
}

impl Engine for OutputEngine {
    fn load(&mut self, session: &Session) -> Result<(), Fault> {
        self.clear = false;
        self.with(|output| output.load(session))
    }

    fn unload(&mut self) -> Result<(), Fault> {
        self.with(Output::unload)
    }

    fn set_mode(&mut self, mode: OutputMode) -> Result<(), Fault> {
        self.clear = mode == OutputMode::Clear;
        self.with(|output| output.set_mode(mode))
    }

    fn poll(&mut self) -> Result<EngineStatus, Fault> {
        self.with(Output::poll)
    }
}

impl Drop for OutputEngine {
    fn drop(&mut self) {
        self.hold.release(|output| {
            output.withhold()?;
            output.ciphers.forget_all()
        });
    }
}
