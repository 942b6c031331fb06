//! What the engines need of a cipher core.

use hdcp_protocol::{Code, Fault, Session};

use crate::EngineStatus;
use crate::card::Core;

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

    /// Blanks and stops encrypting, and waits for neither: a core in reset may take nothing.
    fn withhold_without_waiting(&mut self) -> Result<(), Fault>;

    /// Whether the core still has the settings that it was given.
    fn is_as_set(&self) -> Result<bool, Fault>;

    fn forget_settings(&mut self);

    fn status(&mut self) -> Result<EngineStatus, Fault>;

    fn core(&self) -> &Core;
}

/// For a core that `cores` lists as `name`, where something else answers.
pub(super) fn not_there(core: &Core, name: &str, problem: &str) -> Fault {
    let problem = format!("{problem}, although `cores` lists {name:?}");
    core.fault(Code::CardInvalid, problem).with_hint(format!(
        "If the FPGA design has no such core, take {name:?} out of `cores` in `[port.card]`. If it has, correct its offset there."
    ))
}

/// For a session of the wrong version, which is never handed to a core.
pub(super) fn wrong_version(core: &Core) -> Fault {
    core.fault(Code::NotSupported, "cannot run a session of this version")
}
