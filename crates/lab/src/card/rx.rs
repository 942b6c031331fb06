//! The HDMI RX core: cable detect, the DDC target with its mailbox, and the count of ECC errors.

use std::collections::VecDeque;

use hdcp_hardware::cable::EdidRom;

use super::pio::Pio;
use super::{bit, set_clear};

const EDID_CAPACITY: usize = 512;
const MAX_COUNT: usize = 2047;
const ECC_LIMIT: u32 = 50;
/// The bits of DDC_STA that are cleared by writing 1.
const DDC_EVENTS: u32 = 0x19e0;

pub(super) struct RxCore {
    pio: Pio,
    control: u32,
    status: u32,
    edid: Vec<u8>,
    rom: EdidRom,
    address: u8,
    port: [u8; 256],
    write_buffer: VecDeque<u8>,
    read_buffer: VecDeque<u8>,
    aux_control: u32,
    aux_status: u32,
    ecc_errors: u32,
}

impl Default for RxCore {
    fn default() -> Self {
        Self {
            pio: Pio::default(),
            control: 0,
            status: 0,
            edid: Vec::new(),
            rom: EdidRom::default(),
            address: 0,
            // No source gives reset values, so a driver may count on none.
            port: [0xa5; 256],
            write_buffer: VecDeque::new(),
            read_buffer: VecDeque::new(),
            aux_control: 0,
            aux_status: 0,
            ecc_errors: 0,
        }
    }
}

impl RxCore {
    pub(super) fn set_cable(&mut self, present: bool) {
        self.pio.drive(0, present);
        if !present {
            self.pio.drive(1, false);
            self.pio.drive(3, false);
        }
    }

    pub(super) fn hot_plug(&self) -> bool {
        bit(self.pio.outputs, 3)
    }

    pub(super) fn interrupting(&self) -> bool {
        self.pio.interrupting()
            || bit(self.control, 1) && self.status & DDC_EVENTS != 0
            || bit(self.aux_control, 1) && self.aux_status != 0
    }

    /// Takes a frame's mode, and whether each of its packets passed the ECC.
    pub(super) fn see_frame(&mut self, hdmi: bool, packets: impl Iterator<Item = bool>) {
        self.pio.drive(1, true);
        self.pio.drive(3, hdmi);
        for good in packets.filter(|_| bit(self.aux_control, 0)) {
            self.ecc_errors = if good { 0 } else { self.ecc_errors + 1 };
            self.aux_status |= 1 << 1;
            if self.ecc_errors == ECC_LIMIT {
                self.ecc_errors = 0;
                self.aux_status |= 1 << 2;
            }
        }
    }

    pub(super) fn read(&mut self, offset: u32) -> u32 {
        let fill = |buffer: &VecDeque<u8>| buffer.len() as u32 | u32::from(buffer.is_empty()) << 11;
        match offset {
            0x104 => self.control,
            0x110 => self.status,
            0x114 => EDID_CAPACITY as u32,
            0x118 => fill(&self.write_buffer) | fill(&self.read_buffer) << 16,
            0x134 if self.address == 0x60 => self.write_buffer.pop_front().unwrap_or(0).into(),
            0x134 => self.port[self.advance()].into(),
            0x144 => self.aux_control,
            0x150 => self.aux_status,
            _ => self.pio.read(offset),
        }
    }

    pub(super) fn write(&mut self, offset: u32, value: u32) {
        match offset {
            0x104..0x110 => self.write_control(offset - 0x104, value),
            0x110 => self.status &= !(value & DDC_EVENTS),
            0x124 => self.edid.resize((value as usize).min(EDID_CAPACITY), 0),
            0x12c if self.edid.len() < EDID_CAPACITY => {
                self.edid.push(value as u8);
                self.rom = EdidRom::new(self.edid.clone());
            }
            0x130 => self.address = value as u8,
            0x134 if matches!(self.address, 0x43 | 0x80) => {
                self.read_buffer.push_back(value as u8);
                self.read_buffer.truncate(MAX_COUNT);
            }
            0x134 => self.port[self.advance()] = value as u8,
            0x144..0x150 => set_clear(&mut self.aux_control, offset - 0x144, value),
            0x150 => self.aux_status &= !value,
            _ => self.pio.write(offset, value),
        }
    }

    fn write_control(&mut self, companion: u32, value: u32) {
        set_clear(&mut self.control, companion, value);
        if bit(self.control, 6) {
            self.write_buffer.clear();
        }
        if bit(self.control, 7) {
            self.read_buffer.clear();
        }
        self.control &= !0xc0;
    }

    fn advance(&mut self) -> usize {
        let at = self.address;
        self.address = at.wrapping_add(u8::from(!matches!(at, 0x43 | 0x60 | 0x80)));
        at.into()
    }

    /// The source's side of the bus.
    pub(super) fn transfer(&mut self, address: u8, write: &[u8], read: usize) -> Option<Vec<u8>> {
        match address {
            _ if !bit(self.control, 0) => None,
            0x3a if bit(self.control, 4) => {
                if let [start, data @ ..] = write {
                    self.source_writes(*start, data);
                }
                let short = if bit(self.control, 8) { 0x70 } else { 0x08 };
                Some(self.source_reads(write.first().copied().unwrap_or(short), read))
            }
            _ if bit(self.control, 2) => self.rom.transfer(address, write, read),
            _ => None,
        }
    }

    fn source_writes(&mut self, start: u8, data: &[u8]) {
        if start == 0x60 && !data.is_empty() {
            self.write_buffer.extend(data);
            self.write_buffer.truncate(MAX_COUNT);
            self.status |= 1 << 6;
            return self.see_protocol(10);
        }
        for (at, &byte) in (start..=u8::MAX).zip(data) {
            if matches!(at, 0x10..=0x15 | 0x18..0x20) {
                self.port[usize::from(at)] = byte;
            }
            if at == 0x14 {
                self.status |= 1 << 5;
                self.see_protocol(9);
            }
        }
    }

    /// Each protocol's event is two bits above its flag.
    fn see_protocol(&mut self, flag: u32) {
        if !bit(self.status, flag) {
            self.status = self.status & !0x600 | 0b101 << flag;
        }
    }

    fn source_reads(&mut self, start: u8, count: usize) -> Vec<u8> {
        if start == 0x80 && count > 0 && !self.read_buffer.is_empty() {
            if count < self.read_buffer.len() {
                self.status |= 1 << 8;
            } else {
                self.status |= 1 << 7;
                self.port[0x70] = 0;
                self.port[0x71] &= !3;
            }
        }
        let mut at = start;
        let next = |_| match at {
            0x43 | 0x80 => self.read_buffer.pop_front().unwrap_or(0),
            _ => {
                let byte = self.port[usize::from(at)];
                at = at.wrapping_add(1);
                byte
            }
        };
        (0..count).map(next).collect()
    }
}
