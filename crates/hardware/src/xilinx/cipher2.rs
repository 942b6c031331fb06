//! The HDCP 2.2 cipher core.

use hdcp_protocol::{Fault, Session};

use super::cipher::{Cipher, not_there, wrong_version};
use crate::card::Core;
use crate::{Direction, EngineStatus};

const VER_ID: u32 = 0x00;
const CTRL: u32 = 0x40;
const CTRL_SET: u32 = 0x44;
const CTRL_CLR: u32 = 0x48;
const STA: u32 = 0x4c;
const KS: u32 = 0x50;
const LC128: u32 = 0x60;
const RIV: u32 = 0x70;
const INPUT_COUNTER: u32 = 0x78;

const FAMILY: u32 = 0x2200;
const RUN: u32 = 1 << 0;
const RECEIVE: u32 = 1 << 2;
const ENCRYPT: u32 = 1 << 3;
const BLANK: u32 = 1 << 4;
const NOISE: u32 = 1 << 5;
const ENCRYPTED: u32 = 1 << 2;

pub(super) struct Cipher2 {
    core: Core,
    direction: Direction,
    /// The bits of CTRL that this driver has chosen, and their values.
    chosen: u32,
    values: u32,
}

impl Cipher2 {
    pub(super) fn new(core: Core, direction: Direction) -> Result<Self, Fault> {
        let id = core.read(VER_ID)?;
        let problem = if id >> 16 != FAMILY {
            format!("is no HDCP 2.2 cipher: its ID is {id:#010x}, not 0x2200xxxx")
        } else if core.read(CTRL)? >> 16 == FAMILY {
            "is an HDMI core, not the HDCP 2.2 cipher".to_owned()
        } else {
            return Ok(Self {
                core,
                direction,
                chosen: 0,
                values: 0,
            });
        };
        Err(not_there(&core, "hdcp2", &problem))
    }

    /// Reads the change back: writes are posted, and the next step counts on this one.
    fn control(&mut self, bit: u32, on: bool) -> Result<(), Fault> {
        let (register, wanted) = if on { (CTRL_SET, bit) } else { (CTRL_CLR, 0) };
        self.chosen &= !bit;
        if self.core.read(CTRL)? & bit != wanted {
            self.core.write(register, bit);
            let step = "take a change of its control bits";
            self.core.wait(CTRL, bit, wanted, step)?;
        }
        self.chosen |= bit;
        self.values = self.values & !bit | wanted;
        Ok(())
    }

    /// For the card test alone: nothing says that these registers can be read.
    pub(super) fn peek_counter(&self) -> Result<[u32; 2], Fault> {
        Ok([
            self.core.read(INPUT_COUNTER)?,
            self.core.read(INPUT_COUNTER + 4)?,
        ])
    }

    /// Whether any key register reads as other than zero. For the card test alone.
    pub(super) fn shows_keys(&self) -> Result<bool, Fault> {
        let mut registers = (KS..INPUT_COUNTER).step_by(4);
        registers.try_fold(false, |shown, at| Ok(shown | (self.core.read(at)? != 0)))
    }

    /// The least significant word goes to the lowest offset.
    fn write_value(&self, first: u32, big_endian: &[u8]) {
        let words = big_endian.as_chunks().0.iter().rev();
        for (register, word) in (first..).step_by(4).zip(words) {
            self.core.write(register, u32::from_be_bytes(*word));
        }
    }
}

impl Cipher for Cipher2 {
    fn enable(&mut self) -> Result<(), Fault> {
        self.control(RUN, true)?;
        self.control(RECEIVE, self.direction == Direction::Input)?;
        self.control(NOISE, false)
    }

    fn bypass(&mut self) -> Result<(), Fault> {
        self.control(RUN, false)
    }

    fn set_blank(&mut self, blank: bool) -> Result<(), Fault> {
        if blank {
            // Enabled first, as AMD's driver does: a stopped core need not take the bit.
            self.control(RUN, true)?;
        }
        self.control(BLANK, blank)
    }

    fn set_encrypt(&mut self, encrypt: bool) -> Result<(), Fault> {
        self.control(ENCRYPT, encrypt)
    }

    fn load(&mut self, session: &Session) -> Result<(), Fault> {
        let Session::V2(session) = session else {
            return Err(wrong_version(&self.core));
        };
        // Stopping the core is the only way to zero its counters. The keys follow, in case it erases them.
        self.enable()?;
        self.control(RUN, false)?;
        self.control(RUN, true)?;
        self.write_value(LC128, session.lc128.expose());
        self.write_value(RIV, &session.riv.0);
        self.write_value(KS, session.ks.expose());
        self.core.read(CTRL).map(drop)
    }

    fn wipe(&mut self) -> Result<(), Fault> {
        self.write_value(KS, &[0; 16]);
        self.write_value(LC128, &[0; 16]);
        self.write_value(RIV, &[0; 8]);
        self.core.read(CTRL).map(drop)
    }

    fn withhold_without_waiting(&mut self) -> Result<(), Fault> {
        if self.core.read(CTRL)? & (RUN | BLANK | ENCRYPT) != RUN | BLANK {
            self.core.write(CTRL_SET, RUN);
            self.core.write(CTRL_SET, BLANK);
            self.core.write(CTRL_CLR, ENCRYPT);
        }
        Ok(())
    }

    fn is_as_set(&self) -> Result<bool, Fault> {
        Ok((self.core.read(CTRL)? ^ self.values) & self.chosen == 0)
    }

    fn forget_settings(&mut self) {
        self.chosen = 0;
    }

    fn core(&self) -> &Core {
        &self.core
    }

    fn status(&mut self) -> Result<EngineStatus, Fault> {
        Ok(EngineStatus {
            encrypting: self.core.read(STA)? & ENCRYPTED != 0,
            ..EngineStatus::default()
        })
    }
}
