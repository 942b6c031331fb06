//! The HDCP 1.x cipher core. It derives the session from its own copy of the device keys.

use std::thread;
use std::time::{Duration, Instant};

use hdcp_protocol::{An, Code, DeviceKeys, Fault, ReceiverId, Session};

use super::cipher::{Cipher, not_there, wrong_version};
use super::key_block::KeyBlock;
use super::layout::KEYS;
use crate::card::Core;
use crate::{Direction, EngineStatus};

const VERSION: u32 = 0x00;
const TYPE: u32 = 0x04;
const CONTROL: u32 = 0x0c;
const INT_MASK: u32 = 0x14;
const INT_STATUS: u32 = 0x18;
const ENCRYPT_H: u32 = 0x20;
const ENCRYPT_L: u32 = 0x24;
const KEYMGMT_CONTROL: u32 = 0x2c;
const KEYMGMT_STATUS: u32 = 0x30;
const KSV_LOCAL_H: u32 = 0x38;
const KSV_LOCAL_L: u32 = 0x3c;
const KSV_REMOTE_H: u32 = 0x40;
const KSV_REMOTE_L: u32 = 0x44;
const CIPHER_CONTROL: u32 = 0x50;
const CIPHER_STATUS: u32 = 0x54;
const B_STATE: [u32; 3] = [0x58, 0x5c, 0x60];
const K_STATE: [u32; 3] = [0x64, 0x68, 0x6c];
const RI: u32 = 0x78;
const RO: u32 = 0x7c;
const BLANK_VALUE: u32 = 0xbc;
const BLANK_SEL: u32 = 0xc0;

const TYPE_HDMI: u32 = 1;
const TYPE_TRANSMITTER: u32 = 1 << 2;
const ENABLE: u32 = 1 << 0;
const UPDATE: u32 = 1 << 1;
const RESET: u32 = 1 << 31;
const RI_UPDATE: u32 = 1 << 1;
const LOAD_KSV: u32 = 1 << 0;
const BEGIN_KM: u32 = 1 << 1;
const ABORT_KM: u32 = 1 << 2;
const KSV_READY: u32 = 1 << 0;
const KM_READY: u32 = 1 << 1;
const XOR: u32 = 1 << 0;
const BLOCK_REQUEST: u32 = 1 << 8;
const REQUESTS: u32 = 0b111 << 8;

/// The pause that AMD's driver leaves before encryption starts and after it stops.
const SETTLE: Duration = Duration::from_millis(5);

pub(super) struct Cipher1 {
    core: Core,
    direction: Direction,
    key_block: Option<KeyBlock>,
    keys: Option<DeviceKeys>,
    keys_installed: bool,
    /// What this driver last set, once it has.
    enabled: Option<bool>,
    blank: Option<bool>,
    ri: Option<u16>,
    settled_at: Instant,
}

/// The new Ri, if the core has reached one since the last call.
pub(super) fn take_ri(core: &Core) -> Result<Option<u16>, Fault> {
    if core.read(INT_STATUS)? & RI_UPDATE == 0 {
        return Ok(None);
    }
    core.write(INT_STATUS, RI_UPDATE);
    Ok(Some(core.read(RI)? as u16))
}

impl Cipher1 {
    pub(super) fn new(
        core: Core,
        direction: Direction,
        keys: Option<DeviceKeys>,
    ) -> Result<Self, Fault> {
        let (wanted, role) = match direction {
            Direction::Output => (TYPE_HDMI | TYPE_TRANSMITTER, "transmitter"),
            Direction::Input => (TYPE_HDMI, "receiver"),
        };
        let (version, kind) = (core.read(VERSION)?, core.read(TYPE)?);
        if version == 0 || kind & 0b111 != wanted {
            let problem = format!(
                "is no HDCP 1.x cipher for an HDMI {role}: VERSION is {version:#x} and TYPE {kind:#x}"
            );
            return Err(not_there(&core, "hdcp1", &problem));
        }
        Ok(Self {
            key_block: core.card.core(KEYS).map(KeyBlock::new).transpose()?,
            core,
            direction,
            keys,
            keys_installed: false,
            enabled: None,
            blank: None,
            ri: None,
            settled_at: Instant::now(),
        })
    }

    /// Makes the writes take effect together.
    fn held(&self, writes: &[(u32, u32)]) -> Result<(), Fault> {
        let control = self.core.read(CONTROL)?;
        self.core.write(CONTROL, control & !UPDATE);
        for &(register, value) in writes {
            self.core.write(register, value);
        }
        self.core.write(CONTROL, control | UPDATE);
        self.core.read(CONTROL).map(drop)
    }

    fn set_stream(&self, map: u32, xor: bool) -> Result<(), Fault> {
        let control = self.core.read(CIPHER_CONTROL)? & !XOR | u32::from(xor);
        self.held(&[(ENCRYPT_L, map), (ENCRYPT_H, 0), (CIPHER_CONTROL, control)])
    }

    fn settle(&self) {
        thread::sleep(self.settled_at.saturating_duration_since(Instant::now()));
    }

    /// The KSV that the key store gives the core, which must be enabled.
    pub(super) fn local_ksv(&self) -> Result<u64, Fault> {
        let core = &self.core;
        core.pulse(KEYMGMT_CONTROL, ABORT_KM)?;
        core.pulse(KEYMGMT_CONTROL, LOAD_KSV)?;
        let step = "get its KSV from the key store";
        core.wait(KEYMGMT_STATUS, KSV_READY, KSV_READY, step)?;
        Ok(u64::from(core.read(KSV_LOCAL_H)? & 0xff) << 32 | u64::from(core.read(KSV_LOCAL_L)?))
    }

    /// Loads the key block once, and checks that the core then has the daemon's KSV.
    fn prepare_keys(&mut self) -> Result<(), Fault> {
        let core = &self.core;
        let keys = self.keys.as_ref().ok_or_else(|| {
            core.fault(Code::KeyInvalid, "has no device keys")
                .with_hint("Give this role's HDCP 1 keys in `[keys]`.")
        })?;
        if let Some(block) = self.key_block.as_ref().filter(|_| !self.keys_installed) {
            block.load(keys)?;
            self.keys_installed = true;
        }
        let mut found = 0;
        // A second try, because the first may read as zero.
        for _ in 0..2 {
            found = self.local_ksv()?;
            if found == keys.ksv().to_u64() {
                return Ok(());
            }
        }
        self.keys_installed = false;
        let problem = format!(
            "has the KSV {found:010x}, but the daemon has {}",
            keys.ksv()
        );
        Err(core.fault(Code::CardInvalid, problem).with_hint(
            "Set `key_block` in `[port.card]`, or give the daemon the keys that are in the card's own store.",
        ))
    }

    fn derive_km(&self, peer: ReceiverId) -> Result<(), Fault> {
        let peer = peer.to_u64();
        self.held(&[
            (KSV_REMOTE_L, peer as u32),
            (KSV_REMOTE_H, (peer >> 32) as u32),
        ])?;
        self.core.pulse(KEYMGMT_CONTROL, BEGIN_KM)?;
        self.core
            .wait(KEYMGMT_STATUS, KM_READY, KM_READY, "compute Km")
    }

    fn derive_r0(&self, an: An, repeater: bool) -> Result<u16, Fault> {
        let bits = u128::from(repeater) << 64 | u128::from(u64::from_be_bytes(an.0));
        let word = |index: usize| (B_STATE[index], (bits >> (28 * index)) as u32 & 0xfff_ffff);
        self.core
            .wait(CIPHER_STATUS, REQUESTS, 0, "finish its last request")?;
        self.held(&[0, 1, 2].map(word))?;
        self.core.pulse(CIPHER_CONTROL, BLOCK_REQUEST)?;
        self.core.wait(CIPHER_STATUS, REQUESTS, 0, "compute R0")?;
        Ok(self.core.read(RO)? as u16)
    }
}

impl Cipher for Cipher1 {
    fn enable(&mut self) -> Result<(), Fault> {
        // A running core is not reset: it may be all that blanks the picture.
        if self.core.read(CONTROL)? & ENABLE == 0 {
            let blank = self.core.read(BLANK_SEL)? & 1 != 0;
            self.core.pulse(CONTROL, RESET)?;
            self.core.write(INT_MASK, u32::MAX);
            self.core.write(INT_STATUS, u32::MAX);
            self.core.write(KEYMGMT_CONTROL, 0);
            self.set_blank(blank)?;
            self.set_stream(0, self.direction == Direction::Input)?;
            self.core.modify(CONTROL, 0, ENABLE)?;
            self.core.wait(CONTROL, ENABLE, ENABLE, "start")?;
        }
        self.enabled = Some(true);
        Ok(())
    }

    fn bypass(&mut self) -> Result<(), Fault> {
        self.core.write(INT_MASK, u32::MAX);
        self.core.modify(CONTROL, ENABLE, 0)?;
        self.enabled = Some(false);
        self.set_stream(0, false)
    }

    fn set_blank(&mut self, blank: bool) -> Result<(), Fault> {
        self.blank = None;
        self.core.write(BLANK_VALUE, 0);
        self.core.write(BLANK_SEL, blank.into());
        self.core
            .wait(BLANK_SEL, 1, blank.into(), "take a change of blanking")?;
        self.blank = Some(blank);
        Ok(())
    }

    fn set_encrypt(&mut self, encrypt: bool) -> Result<(), Fault> {
        if encrypt {
            self.settle();
        } else if self.core.read(CIPHER_CONTROL)? & XOR != 0 {
            self.settled_at = Instant::now() + SETTLE;
        }
        self.set_stream(encrypt.into(), encrypt)
    }

    fn load(&mut self, session: &Session) -> Result<(), Fault> {
        let Session::V1(session) = session else {
            return Err(wrong_version(&self.core));
        };
        if session.advance_cipher {
            let fault = self
                .core
                .fault(Code::NotSupported, "lacks the HDCP 1.1 features");
            return Err(
                fault.with_hint("The other end enabled them although they were not offered.")
            );
        }
        self.settle();
        self.enable()?;
        self.prepare_keys()?;
        self.derive_km(session.peer)?;
        // R0 depends on twenty of the keys, so this proves the table without reading it back.
        if self.derive_r0(session.an, session.repeater)? != session.r0 {
            self.keys_installed = false;
            let fault = self
                .core
                .fault(Code::CardInvalid, "derives another R0 than the daemon");
            return Err(
                fault.with_hint("The card's key store does not hold the keys given in `[keys]`.")
            );
        }
        self.core.write(INT_STATUS, RI_UPDATE);
        self.core.write(INT_MASK, !RI_UPDATE);
        self.ri = (self.direction == Direction::Output).then_some(session.r0);
        self.settled_at = Instant::now() + SETTLE;
        self.status().map(drop)
    }

    fn wipe(&mut self) -> Result<(), Fault> {
        self.ri = None;
        self.core.write(INT_MASK, u32::MAX);
        self.core.pulse(KEYMGMT_CONTROL, ABORT_KM)?;
        let state = [B_STATE, K_STATE].concat();
        self.held(
            &state
                .iter()
                .map(|&register| (register, 0))
                .collect::<Vec<_>>(),
        )
    }

    fn forget_device_keys(&mut self) -> Result<(), Fault> {
        self.keys_installed = false;
        self.key_block.as_ref().map_or(Ok(()), KeyBlock::erase)
    }

    fn withhold_without_waiting(&mut self) -> Result<(), Fault> {
        let core = &self.core;
        let blanks = core.read(CONTROL)? & ENABLE != 0 && core.read(BLANK_SEL)? & 1 != 0;
        if !blanks || core.read(CIPHER_CONTROL)? & XOR != 0 {
            core.write(INT_MASK, u32::MAX);
            core.write(BLANK_VALUE, 0);
            core.write(BLANK_SEL, 1);
            core.modify(CONTROL, 0, ENABLE)?;
            self.set_stream(0, false)?;
        }
        Ok(())
    }

    fn is_as_set(&self) -> Result<bool, Fault> {
        let enabled = self.core.read(CONTROL)? & ENABLE != 0;
        let blank = self.core.read(BLANK_SEL)? & 1 != 0;
        Ok(self.enabled.is_none_or(|chosen| chosen == enabled)
            && self.blank.is_none_or(|chosen| chosen == blank || !enabled))
    }

    fn forget_settings(&mut self) {
        self.enabled = None;
        self.blank = None;
    }

    fn core(&self) -> &Core {
        &self.core
    }

    fn status(&mut self) -> Result<EngineStatus, Fault> {
        if self.ri.is_some() {
            self.ri = take_ri(&self.core)?.or(self.ri);
        }
        Ok(EngineStatus {
            encrypting: self.core.read(CIPHER_STATUS)? & XOR != 0,
            ri: self.ri,
            ..EngineStatus::default()
        })
    }
}
