//! An input's engine. Once loaded, the core follows the source's signalling by itself.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use hdcp_protocol::{DeviceKeys, Fault, OutputMode, Session};

use super::cipher::Ciphers;
use crate::card::{Card, Hold};
use crate::{Direction, Engine, EngineStatus};

pub(crate) struct InputEngine {
    hold: Hold<Ciphers>,
    keys: Option<DeviceKeys>,
    /// Tells the mailbox that the HDCP 1 core runs the session that the source last began.
    ri_is_current: Arc<AtomicBool>,
}

fn stop(ciphers: &mut Ciphers) -> Result<(), Fault> {
    let stopped = ciphers.each(|cipher| cipher.set_blank(false).and_then(|()| cipher.bypass()));
    stopped.and(ciphers.wipe())
}

impl InputEngine {
    pub(crate) fn new(
        card: Arc<Card>,
        keys: Option<DeviceKeys>,
        ri_is_current: Arc<AtomicBool>,
    ) -> Self {
        Self {
            hold: Hold::new(card),
            keys,
            ri_is_current,
        }
    }

    fn with<T>(&mut self, step: impl FnOnce(&mut Ciphers) -> Result<T, Fault>) -> Result<T, Fault> {
        self.hold.with(
            |card, _| {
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
        self.ri_is_current.store(has_ri, Ordering::SeqCst);
        Ok(())
    }

    fn unload(&mut self) -> Result<(), Fault> {
        self.ri_is_current.store(false, Ordering::SeqCst);
        self.with(stop)
    }

    /// An input sends nothing.
    fn set_mode(&mut self, _: OutputMode) -> Result<(), Fault> {
        Ok(())
    }

    fn poll(&mut self) -> Result<EngineStatus, Fault> {
        self.with(Ciphers::status)
    }
}

impl Drop for InputEngine {
    fn drop(&mut self) {
        self.hold
            .release(|ciphers| stop(ciphers).and(ciphers.forget_all()));
    }
}
