//! The HDCP 1.x cipher core.

use hdcp_cipher::v1;
use hdcp_protocol::video::Frame;

use super::gate::{Gate, flip, paint};
use super::key_block::KeyBlock;
use super::registers::bit;
use super::switches::{Defects, Switch, Switches};

const CONTROL: usize = 0x0c / 4;
const INT_STATUS: usize = 0x18 / 4;
const ENCRYPT_L: usize = 0x24 / 4;
const KEYMGMT_STATUS: usize = 0x30 / 4;
const KSV_LOCAL_H: usize = 0x38 / 4;
const KSV_REMOTE_H: usize = 0x40 / 4;
const CIPHER_CONTROL: usize = 0x50 / 4;
const BX: usize = 0x58 / 4;
const RI: usize = 0x78 / 4;
const RO: usize = 0x7c / 4;
const MO_H: usize = 0x80 / 4;
const BLANK_VALUE: usize = 0xbc / 4;
const BLANK_SEL: usize = 0xc0 / 4;
const WORDS: usize = BLANK_SEL + 1;

pub(super) struct Cipher1 {
    transmitter: bool,
    /// As software sees them.
    registers: [u32; WORDS],
    /// As they were when UPDATE was last set.
    effective: [u32; WORDS],
    km: u64,
    cipher: Option<v1::Cipher>,
    frames: u64,
    xor_in_progress: bool,
    /// A block request, which takes until the status has been read once.
    request: Option<(v1::Authentication, bool)>,
    pub(super) switches: Switches,
}

impl Cipher1 {
    pub(super) fn new(transmitter: bool, switches: Switches) -> Self {
        Self {
            transmitter,
            registers: [0; WORDS],
            effective: [0; WORDS],
            km: 0,
            cipher: None,
            frames: 0,
            xor_in_progress: false,
            request: None,
            switches,
        }
    }

    fn enabled(&self) -> bool {
        bit(self.registers[CONTROL], 0)
    }

    pub(super) fn latched(&self, offset: u32) -> u32 {
        self.effective
            .get(offset as usize / 4)
            .copied()
            .unwrap_or(0)
    }

    pub(super) fn read(&mut self, offset: u32, defects: Defects) -> u32 {
        match offset {
            0x00 => 0x0001_0000,
            0x04 => 1 | u32::from(self.transmitter) << 2,
            0x30 if defects.km_hangs => self.registers[KEYMGMT_STATUS] & 1,
            0x54 => u32::from(self.finish_request()) << 8 | u32::from(self.xor_in_progress),
            0x58..0x70 => 0,
            _ => self
                .registers
                .get(offset as usize / 4)
                .copied()
                .unwrap_or(0),
        }
    }

    pub(super) fn write(&mut self, offset: u32, value: u32, keys: &KeyBlock) {
        let index = offset as usize / 4;
        let rising = value & !self.registers.get(index).unwrap_or(&0);
        match offset {
            0x0c if bit(value, 31) => *self = Self::new(self.transmitter, self.switches),
            0xc0 if self.switches.has(Switch::NoBlanking) => {}
            0x18 => self.registers[INT_STATUS] &= !value,
            0x08 | 0x0c | 0x14 | 0x20..=0x2c | 0x40 | 0x44 | 0x50 | 0x58..0x70 | 0xbc | 0xc0 => {
                self.registers[index] = value;
            }
            _ => {}
        }
        if bit(self.registers[CONTROL], 1) {
            self.effective = self.registers;
        }
        match offset {
            _ if !self.enabled() => self.xor_in_progress = false,
            0x2c => self.manage_keys(rising, keys),
            0x50 if bit(rising, 8) => self.begin_request(),
            _ => {}
        }
    }

    /// The video driver has asserted the subsystem's resets.
    pub(super) fn video_reset(&mut self) {
        self.xor_in_progress = false;
        if self.switches.has(Switch::ResetsClearKeys) {
            self.km = 0;
            self.cipher = None;
        }
        if self.switches.has(Switch::ResetsClearCounters) {
            self.frames = 0;
        }
        if self.switches.has(Switch::ResetsClearControl) {
            *self = Self::new(self.transmitter, self.switches);
        }
    }

    fn manage_keys(&mut self, commands: u32, keys: &KeyBlock) {
        if bit(commands, 2) {
            (self.km, self.registers[KEYMGMT_STATUS]) = (0, 0);
        }
        let Some([ksv, keys @ ..]) = keys.stream() else {
            return;
        };
        if bit(commands, 0) {
            self.registers[KSV_LOCAL_H] = (ksv >> 32) as u32;
            self.registers[KSV_LOCAL_H + 1] = *ksv as u32;
            self.registers[KEYMGMT_STATUS] |= 1;
        }
        if bit(commands, 1) && bit(self.registers[KEYMGMT_STATUS], 0) {
            let [high, low] = [0, 1].map(|word| u64::from(self.effective[KSV_REMOTE_H + word]));
            self.km = v1::km(keys, (high & 0xff) << 32 | low);
            self.registers[KEYMGMT_STATUS] |= 2;
        }
    }

    fn begin_request(&mut self) {
        let [x, y, z] = [0, 1, 2].map(|word| u64::from(self.effective[BX + word] & 0xfff_ffff));
        let repeater = z & 0x100 != 0;
        let an = (z & 0xff) << 56 | y << 28 | x;
        self.request = Some((v1::authenticate(self.km, an, repeater), repeater));
    }

    /// Whether a request was in progress.
    fn finish_request(&mut self) -> bool {
        let Some((values, repeater)) = self.request.take() else {
            return false;
        };
        self.registers[RO] = values.r0.into();
        self.registers[MO_H] = (values.m0 >> 32) as u32;
        self.registers[MO_H + 1] = values.m0 as u32;
        self.cipher = Some(v1::Cipher::new(values.ks, values.m0, repeater));
        self.frames = 0;
        true
    }

    fn xor_enabled(&self) -> bool {
        self.enabled() && bit(self.effective[CIPHER_CONTROL], 0)
    }

    pub(super) fn gate(&self) -> Gate {
        Gate {
            blank: self.enabled() && bit(self.registers[BLANK_SEL], 0),
            encrypt: self.transmitter && self.xor_enabled() && bit(self.effective[ENCRYPT_L], 0),
        }
    }

    pub(super) fn pass(&mut self, frame: &mut Frame) {
        let (gate, flags) = (self.gate(), frame.flags());
        let decrypt = !self.transmitter && self.xor_enabled() && flags.encrypted;
        self.xor_in_progress = !flags.avmute && (gate.encrypt || decrypt);
        if gate.blank && self.transmitter {
            paint(frame, self.registers[BLANK_VALUE]);
        }
        if self.xor_in_progress {
            let cipher = self
                .cipher
                .get_or_insert_with(|| v1::Cipher::new(0, 0, false));
            let (mut stream, ri) = cipher.next_frame();
            flip(frame, &mut stream);
            self.frames += 1;
            if self.frames.is_multiple_of(128) && !self.switches.has(Switch::NoRekeying) {
                self.registers[RI] = ri.into();
                self.registers[INT_STATUS] |= 2;
            }
        }
        if gate.blank && !self.transmitter {
            paint(frame, self.registers[BLANK_VALUE]);
        }
    }
}
