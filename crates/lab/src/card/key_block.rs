//! The HDCP 1.x key management block, with one table.

use super::registers::bit;
use super::switches::{Switch, Switches};

pub(super) struct KeyBlock {
    pub(super) rows: [u64; 41],
    control: u32,
    table_control: u32,
    /// Once set, nothing lifts it.
    read_locked: bool,
    data: u64,
    /// An access takes until the status has been read once; a write before then is lost.
    busy: bool,
    pub(super) switches: Switches,
}

impl Default for KeyBlock {
    fn default() -> Self {
        Self {
            rows: [0; 41],
            control: 0,
            table_control: 0,
            read_locked: false,
            data: 0,
            busy: false,
            switches: Switches::default(),
        }
    }
}

impl KeyBlock {
    /// What the cipher core receives.
    pub(super) fn stream(&self) -> Option<&[u64; 41]> {
        (bit(self.control, 0) && !bit(self.control, 31)).then_some(&self.rows)
    }

    pub(super) fn read(&mut self, offset: u32) -> u32 {
        match offset {
            0x00 => 0x0001_0000,
            0x04 => 1 << 8 | 41,
            0x0c => self.control,
            0x20 => self.table_control,
            0x24 => std::mem::take(&mut self.busy).into(),
            0x2c => (self.data >> 32) as u32,
            0x30 => self.data as u32,
            _ => 0,
        }
    }

    pub(super) fn write(&mut self, offset: u32, value: u32) {
        match offset {
            0x0c => self.control = value,
            _ if self.busy || bit(self.control, 31) => {}
            0x20 => {
                self.table_control = value;
                self.read_locked |= bit(value, 31);
            }
            0x28 => self.access(value as usize),
            0x2c => self.data = u64::from(value) << 32 | self.data & 0xffff_ffff,
            0x30 => self.data = self.data >> 32 << 32 | u64::from(value),
            _ => {}
        }
    }

    fn access(&mut self, row: usize) {
        self.busy = true;
        let ignored = self.data == 0 && self.switches.has(Switch::KeyTableSurvivesZeros);
        match self.rows.get_mut(row) {
            Some(_) if ignored => {}
            Some(row) if bit(self.table_control, 0) => *row = self.data,
            Some(row) if bit(self.table_control, 1) && !self.read_locked => self.data = *row,
            _ => self.data = 0,
        }
    }
}
