//! The PIO block of both HDMI cores.

use super::registers::{bit, set_clear};

/// The four resets among the outputs, which are active low.
pub(super) const RESETS: u32 = 1 | 0b111 << 20;

#[derive(Default)]
pub(super) struct Pio {
    control: u32,
    pub(super) outputs: u32,
    inputs: u32,
    events: u32,
    rising: u32,
    falling: u32,
    /// The TX core's three hot-plug timing registers.
    timing: [u32; 3],
}

impl Pio {
    pub(super) fn read(&self, offset: u32) -> u32 {
        match offset {
            0x40 => 0x2200_0001,
            0x44 => self.control,
            0x50 => u32::from(self.interrupting()) | u32::from(self.events != 0) << 1,
            0x54 => self.outputs,
            0x64 => self.inputs,
            0x68 => self.events,
            0x6c => self.rising,
            0x70 => self.falling,
            0x74..0x80 => self.timing[(offset as usize - 0x74) / 4],
            _ => 0,
        }
    }

    pub(super) fn write(&mut self, offset: u32, value: u32) {
        match offset {
            0x44..0x50 => set_clear(&mut self.control, offset - 0x44, value),
            0x54..0x60 => set_clear(&mut self.outputs, offset - 0x54, value),
            0x68 => self.events &= !value,
            0x6c => self.rising = value,
            0x70 => self.falling = value,
            0x74..0x80 => self.timing[(offset as usize - 0x74) / 4] = value,
            _ => {}
        }
    }

    pub(super) fn drive(&mut self, input: u32, high: bool) {
        if bit(self.inputs, input) != high {
            self.inputs ^= 1 << input;
            let latching = if high { self.rising } else { self.falling };
            if bit(self.control, 0) {
                self.events |= latching & 1 << input;
            }
        }
    }

    pub(super) fn input(&self, number: u32) -> bool {
        bit(self.inputs, number)
    }

    pub(super) fn interrupting(&self) -> bool {
        bit(self.control, 1) && self.events != 0
    }
}
