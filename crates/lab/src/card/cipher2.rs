//! The HDCP 2.2 cipher core.

use hdcp_cipher::v2::Cipher;
use hdcp_protocol::video::Frame;

use super::gate::{Gate, flip, paint};
use super::registers::{bit, set_clear};
use super::switches::{Switch, Switches};

const RUN: u32 = 0;
const MODE: u32 = 2;
const ENCRYPT: u32 = 3;
const BLANK: u32 = 4;

#[derive(Default)]
pub(super) struct Cipher2 {
    control: u32,
    encrypted: bool,
    /// The registers from 0x50 to 0x74.
    keys: [u32; 10],
    /// Only clearing RUN zeroes it: new keys do not.
    frames: u64,
    /// Made from the keys and the count when next needed.
    cipher: Option<Cipher>,
    pub(super) switches: Switches,
}

/// The number whose least significant word comes first, as bytes from the most significant.
fn value<const N: usize>(words: &[u32]) -> [u8; N] {
    let sum = words
        .iter()
        .rev()
        .fold(0, |sum, &w| sum << 32 | u128::from(w));
    std::array::from_fn(|index| (sum >> (8 * (N - 1 - index))) as u8)
}

impl Cipher2 {
    pub(super) fn read(&self, offset: u32) -> u32 {
        let has = |switch| self.switches.has(switch);
        match offset {
            0x00 => 0x2200_0100,
            0x40 => self.control,
            0x4c => u32::from(self.encrypted && !has(Switch::NoEncryptedFlag)) << 2,
            0x50..0x78 if has(Switch::KeysReadBack) || has(Switch::KeysSurviveZeros) => {
                self.latched(offset)
            }
            // inputCtr between two frames: the frame number lies above 26 bits of data number.
            0x78 => (self.frames << 26) as u32,
            0x7c => (self.frames >> 6) as u32,
            _ => 0,
        }
    }

    pub(super) fn latched(&self, offset: u32) -> u32 {
        match offset {
            0x50..0x78 => self.keys[(offset as usize - 0x50) / 4],
            _ => self.read(offset),
        }
    }

    pub(super) fn write(&mut self, offset: u32, value: u32) {
        match offset {
            0x44 | 0x48 => set_clear(&mut self.control, offset - 0x40, value & 0x3f),
            0x50..0x78 if value == 0 && self.switches.has(Switch::KeysSurviveZeros) => {}
            0x50..0x78 => {
                self.keys[(offset as usize - 0x50) / 4] = value;
                self.cipher = None;
            }
            _ => {}
        }
        if self.switches.has(Switch::NoBlanking) {
            self.control &= !(1 << BLANK);
        }
        if !bit(self.control, RUN) {
            self.encrypted = false;
            if !self.switches.has(Switch::RunKeepsCounters) {
                self.zero_counters();
            }
        }
    }

    fn zero_counters(&mut self) {
        self.frames = 0;
        self.cipher = None;
    }

    /// The video driver has asserted the subsystem's resets.
    pub(super) fn video_reset(&mut self) {
        self.encrypted = false;
        if self.switches.has(Switch::ResetsClearKeys) {
            self.keys = [0; 10];
            self.cipher = None;
        }
        if self.switches.has(Switch::ResetsClearCounters) {
            self.zero_counters();
        }
        if self.switches.has(Switch::ResetsClearControl) {
            self.write(0x48, u32::MAX);
        }
    }

    pub(super) fn gate(&self) -> Gate {
        let running = bit(self.control, RUN);
        Gate {
            blank: running && bit(self.control, BLANK),
            encrypt: running && bit(self.control, ENCRYPT) && !bit(self.control, MODE),
        }
    }

    /// The ks and riv that the registers hold.
    fn session(&self) -> ([u8; 16], [u8; 8]) {
        (value(&self.keys[..4]), value(&self.keys[8..]))
    }

    pub(super) fn pass(&mut self, frame: &mut Frame) {
        let gate = self.gate();
        let receiving = bit(self.control, RUN) && bit(self.control, MODE);
        let flags = frame.flags();
        self.encrypted = !flags.avmute && (gate.encrypt || receiving && flags.encrypted);
        if gate.blank && !receiving {
            paint(frame, 0);
        }
        if self.encrypted {
            let (ks, riv) = self.session();
            let cipher = self.cipher.get_or_insert_with(|| {
                let mut cipher = Cipher::new(&ks, &value(&self.keys[4..8]), &riv);
                (0..self.frames).for_each(|_| drop(cipher.next_frame()));
                cipher
            });
            self.frames += 1;
            match cipher.next_frame() {
                Ok(mut stream) => flip(frame, &mut stream),
                Err(_) => paint(frame, 0),
            }
        }
        if gate.blank && receiving {
            paint(frame, 0);
        }
    }
}
