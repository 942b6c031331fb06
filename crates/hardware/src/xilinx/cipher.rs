//! A card's one or two cipher cores, which the picture passes in series.

use hdcp_protocol::{Code, DeviceKeys, Fault, Session, Version};

use super::cipher1::Cipher1;
use super::cipher2::Cipher2;
use crate::card::{Attached, Block, Core};
use crate::{Direction, EngineStatus};

/// What the engines need of a cipher core.
pub(super) trait Cipher: Send {
    /// Puts the core in the picture's path, where it can blank. It does not disturb a running core.
    fn enable(&mut self) -> Result<(), Fault>;

    /// Lets the picture pass untouched.
    fn bypass(&mut self) -> Result<(), Fault>;

    fn set_blank(&mut self, blank: bool) -> Result<(), Fault>;

    /// For outputs: an input follows its source.
    fn set_encrypt(&mut self, encrypt: bool) -> Result<(), Fault>;

    /// Enables the core with a session's keys and fresh counters.
    fn load(&mut self, session: &Session) -> Result<(), Fault>;

    /// Overwrites the session's keys.
    fn wipe(&mut self) -> Result<(), Fault>;

    /// Overwrites the keys that outlast a session.
    fn forget_device_keys(&mut self) -> Result<(), Fault> {
        Ok(())
    }

    /// Fails if the core no longer has the settings that it was given.
    fn status(&mut self) -> Result<EngineStatus, Fault>;
}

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
        if let Some(core) = card.core(Block::Hdcp2) {
            cores.push((Version::V2, Box::new(Cipher2::new(core, direction)?)));
        }
        if let Some(core) = card.core(Block::Hdcp1) {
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

    /// The loaded core's status. Every core is read, so that a loss shows without a session too.
    pub(super) fn status(&mut self) -> Result<EngineStatus, Fault> {
        let mut found = EngineStatus::default();
        for (index, (_, core)) in self.cores.iter_mut().enumerate() {
            let status = core.status()?;
            if Some(index) == self.loaded {
                found = status;
            }
        }
        Ok(found)
    }
}

/// For a session of the wrong version, which [`Ciphers::load`] never hands to a core.
pub(super) fn wrong_version(core: &Core) -> Fault {
    core.fault(Code::NotSupported, "cannot run a session of this version")
}
