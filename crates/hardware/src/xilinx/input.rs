//! An input's engine. Once loaded, the core follows the source's signalling by itself.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use hdcp_protocol::{Code, DeviceKeys, Fault, OutputMode, Session, Version};

use super::ciphers::Ciphers;
use super::sink::InputFlags;
use crate::card::{Card, Hold};
use crate::{Direction, Engine, EngineStatus};

pub(super) struct InputEngine {
    hold: Hold<Ciphers>,
    keys: Option<DeviceKeys>,
    flags: Arc<InputFlags>,
}

fn stop(ciphers: &mut Ciphers) -> Result<(), Fault> {
    let stopped = ciphers.each(|cipher| cipher.set_blank(false).and_then(|()| cipher.bypass()));
    stopped.and(ciphers.wipe())
}

impl InputEngine {
    pub(super) fn new(card: Arc<Card>, keys: Option<DeviceKeys>, flags: Arc<InputFlags>) -> Self {
        Self {
            hold: Hold::new(card),
            keys,
            flags,
        }
    }

    fn with<T>(&mut self, step: impl FnOnce(&mut Ciphers) -> Result<T, Fault>) -> Result<T, Fault> {
        self.hold.with(
            |card| {
                let mut ciphers = Ciphers::find(card, Direction::Input, self.keys.as_ref())?;
                stop(&mut ciphers).map(|()| ciphers)
            },
            step,
        )
    }
}

impl Engine for InputEngine {
    fn load(&mut self, session: &Session) -> Result<(), Fault> {
        self.unload()?;
        self.with(|ciphers| ciphers.load(session))?;
        let has_ri = matches!(session, Session::V1(_));
        self.flags.video_was_reset.store(false, Ordering::SeqCst);
        self.flags.ri_is_current.store(has_ri, Ordering::SeqCst);
        Ok(())
    }

    fn unload(&mut self) -> Result<(), Fault> {
        self.flags.ri_is_current.store(false, Ordering::SeqCst);
        self.with(stop)
    }

    /// An input sends nothing.
    fn set_mode(&mut self, _: OutputMode) -> Result<(), Fault> {
        Ok(())
    }

    fn poll(&mut self) -> Result<EngineStatus, Fault> {
        let was_reset = self.flags.video_was_reset.load(Ordering::SeqCst);
        let is_up = self.flags.video_is_up.load(Ordering::SeqCst);
        self.with(|ciphers| {
            if !was_reset {
                ciphers.require_undisturbed()?;
            } else if !is_up {
                return Ok(EngineStatus::default());
            } else if ciphers.version_loaded() == Some(Version::V2)
                || ciphers.disturbed()?.is_some()
            {
                // The video driver discards the ECC errors that would tell. In HDCP 1, Ri tells.
                let message = "the video was interrupted, so the cipher may be out of step";
                let fault = Fault::new(Code::SyncLost, message);
                return Err(fault.with_hint("Nothing: the source is asked for a new session."));
            }
            ciphers.status()
        })
    }
}

impl Drop for InputEngine {
    fn drop(&mut self) {
        self.hold
            .release(|ciphers| stop(ciphers).and(ciphers.forget_all()));
    }
}
