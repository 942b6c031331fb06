//! A card's one or two cipher cores, which the picture passes in series.

use hdcp_protocol::{Code, DeviceKeys, Fault, Session, Version};

use super::cipher::Cipher;
use super::cipher1::Cipher1;
use super::cipher2::Cipher2;
use super::layout::{HDCP1, HDCP2};
use crate::card::{Attached, Core};
use crate::{Direction, EngineStatus};

pub(super) struct Ciphers {
    cores: Vec<(Version, Box<dyn Cipher>)>,
    /// The index of the core that has a session.
    loaded: Option<usize>,
}

impl Ciphers {
    /// Identifies the cores, and writes nothing.
    pub(super) fn find(
        card: &Attached,
        direction: Direction,
        keys: Option<&DeviceKeys>,
    ) -> Result<Self, Fault> {
        let mut cores: Vec<(Version, Box<dyn Cipher>)> = Vec::new();
        if let Some(core) = card.core(HDCP2) {
            cores.push((Version::V2, Box::new(Cipher2::new(core, direction)?)));
        }
        if let Some(core) = card.core(HDCP1) {
            let cipher = Cipher1::new(core, direction, keys.cloned())?;
            cores.push((Version::V1, Box::new(cipher)));
        }
        Ok(Self {
            cores,
            loaded: None,
        })
    }

    /// Tries every core even if one fails, since any one of them can keep the picture dark.
    pub(super) fn each(
        &mut self,
        mut step: impl FnMut(&mut dyn Cipher) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let results = self.cores.iter_mut().map(|(_, core)| step(core.as_mut()));
        results.fold(Ok(()), Result::and)
    }

    /// Blanks, and only then stops encrypting.
    pub(super) fn withhold(&mut self) -> Result<(), Fault> {
        self.each(|cipher| cipher.set_blank(true).and_then(|()| cipher.enable()))?;
        self.each(|cipher| cipher.set_encrypt(false))
    }

    pub(super) fn load(&mut self, session: &Session) -> Result<(), Fault> {
        let version = match session {
            Session::V1(_) => Version::V1,
            _ => Version::V2,
        };
        let index = self.cores.iter().position(|(its, _)| *its == version);
        let index = index.ok_or_else(|| {
            let message = format!("the card has no cipher core for HDCP {version}");
            Fault::new(Code::NotSupported, message)
                .with_hint("If it has one, add it to `cores` in `[port.card]`.")
        })?;
        self.cores[index].1.load(session)?;
        self.loaded = Some(index);
        Ok(())
    }

    pub(super) fn loaded(&mut self) -> Option<&mut dyn Cipher> {
        Some(self.cores[self.loaded?].1.as_mut())
    }

    /// Takes the cores that have no session out of the picture's path.
    pub(super) fn bypass_others(&mut self) -> Result<(), Fault> {
        let others = self.cores.iter_mut().enumerate();
        others
            .filter(|(index, _)| Some(*index) != self.loaded)
            .try_for_each(|(_, (_, core))| core.set_blank(false).and_then(|()| core.bypass()))
    }

    pub(super) fn wipe(&mut self) -> Result<(), Fault> {
        self.loaded = None;
        self.each(|cipher| cipher.wipe())
    }

    pub(super) fn forget_all(&mut self) -> Result<(), Fault> {
        let wiped = self.wipe();
        wiped.and(self.each(|cipher| cipher.forget_device_keys()))
    }

    /// The first core that no longer has the settings that it was given.
    pub(super) fn disturbed(&self) -> Result<Option<Core>, Fault> {
        for (_, cipher) in &self.cores {
            if !cipher.is_as_set()? {
                return Ok(Some(cipher.core().clone()));
            }
        }
        Ok(None)
    }

    /// Reads every core, so that a loss shows without a session too.
    pub(super) fn require_undisturbed(&self) -> Result<(), Fault> {
        let lose = |core: Core| Err(core.lose("was reset or changed by another"));
        self.disturbed()?.map_or(Ok(()), lose)
    }

    /// Whatever the video driver's resets have done is no disturbance.
    pub(super) fn forget_settings(&mut self) {
        for (_, cipher) in &mut self.cores {
            cipher.forget_settings();
        }
    }

    pub(super) fn version_loaded(&self) -> Option<Version> {
        Some(self.cores[self.loaded?].0)
    }

    /// The loaded core's status.
    pub(super) fn status(&mut self) -> Result<EngineStatus, Fault> {
        self.loaded()
            .map_or(Ok(EngineStatus::default()), |cipher| cipher.status())
    }
}
