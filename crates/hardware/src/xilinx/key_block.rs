//! The block that streams HDCP 1 device keys to the cipher core.
//!
//! The table is never read back: nothing is known to lift the read lock that an earlier run set.

use std::iter;

use hdcp_protocol::{Code, DeviceKeys, Fault};

use crate::card::Core;

const VERSION: u32 = 0x00;
const TYPE: u32 = 0x04;
const CTRL: u32 = 0x0c;
const TBL_CTRL: u32 = 0x20;
const TBL_STATUS: u32 = 0x24;
const TBL_ADDR: u32 = 0x28;
const DAT_H: u32 = 0x2c;
const DAT_L: u32 = 0x30;

const ENABLE: u32 = 1;
const RESET: u32 = 1 << 31;
const WRITE_MODE: u32 = 1;
const READ_LOCK: u32 = 1 << 31;
const BUSY: u32 = 1;
/// The KSV, then the keys.
const ROWS: u32 = 41;

pub(super) struct KeyBlock(Core);

impl KeyBlock {
    pub(super) fn new(core: Core) -> Result<Self, Fault> {
        let (version, kind) = (core.read(VERSION)?, core.read(TYPE)?);
        if version | kind == 0 || (1..ROWS).contains(&(kind & 0xff)) {
            let problem = format!("is no key block: VERSION is {version:#x} and TYPE {kind:#x}");
            return Err(core.fault(Code::CardInvalid, problem));
        }
        Ok(Self(core))
    }

    pub(super) fn load(&self, keys: &DeviceKeys) -> Result<(), Fault> {
        self.fill(iter::once(keys.ksv().to_u64()).chain(keys.expose().iter().copied()))?;
        self.enable();
        Ok(())
    }

    /// Lets the cipher core have the table.
    pub(super) fn enable(&self) {
        self.0.write(CTRL, ENABLE);
    }

    pub(super) fn erase(&self) -> Result<(), Fault> {
        self.fill(iter::repeat(0))
    }

    fn fill(&self, rows: impl Iterator<Item = u64>) -> Result<(), Fault> {
        let core = &self.0;
        core.write(CTRL, RESET);
        core.write(CTRL, 0);
        let written = (0..ROWS).zip(rows).try_for_each(|(row, value)| {
            core.write(TBL_CTRL, WRITE_MODE);
            core.write(DAT_H, (value >> 32) as u32);
            core.write(DAT_L, value as u32);
            core.write(TBL_ADDR, row);
            core.wait(TBL_STATUS, BUSY, 0, "store a row")
        });
        // The last key would stay readable here.
        core.write(DAT_H, 0);
        core.write(DAT_L, 0);
        core.write(TBL_CTRL, READ_LOCK);
        written.and(core.read(TBL_STATUS).map(drop))
    }
}
