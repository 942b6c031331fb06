//! The HDMI RX core: cable detect, the DDC target with its mailbox, and the count of ECC errors.

use std::collections::VecDeque;

use hdcp_hardware::cable::EdidRom;

use super::pio::Pio;
use super::registers::{bit, set_clear};
use super::switches::{Switch, Switches};

const EDID_CAPACITY: usize = 512;
const MAX_COUNT: usize = 2047;
const ECC_LIMIT: u32 = 50;
/// The bits of DDC_STA that are cleared by writing 1.
const DDC_EVENTS: u32 = 0x19e0;
/// At 100 kHz.
const BYTES_PER_MILLISECOND: usize = 11;

/// A step of a source's write.
enum Arrival {
    MessageByte(u8),
    MessageEnd,
    Register { offset: u8, byte: u8 },
}

pub(super) struct RxCore {
    pub(super) pio: Pio,
    pub(super) switches: Switches,
    /// Without the PHY's clock input no video arrives.
    pub(super) phy_on: bool,
    /// What is still on its way over the bus.
    arriving: VecDeque<Arrival>,
    /// The read buffer holds a KSV list.
    listing: bool,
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
            switches: Switches::default(),
            phy_on: true,
            arriving: VecDeque::new(),
            listing: false,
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
            self.lose_link();
            self.pio.drive(3, false);
        }
    }

    pub(super) fn lose_link(&mut self) {
        self.pio.drive(1, false);
        self.pio.drive(2, false);
    }

    pub(super) fn tick(&mut self) {
        self.arrive(BYTES_PER_MILLISECOND);
    }

    /// Whether a source would find HDCP2Version or Bcaps set.
    pub(super) fn has_identity(&self) -> bool {
        self.port[0x50] == 4 || self.port[0x50] == 0 && bit(self.port[0x40].into(), 7)
    }

    fn ddc_interrupting(&self) -> bool {
        bit(self.control, 1) && self.status & DDC_EVENTS != 0
    }

    fn aux_interrupting(&self) -> bool {
        bit(self.aux_control, 1) && self.aux_status != 0
    }

    pub(super) fn hot_plug(&self) -> bool {
        bit(self.pio.outputs, 3)
    }

    pub(super) fn interrupting(&self) -> bool {
        self.pio.interrupting() || self.ddc_interrupting() || self.aux_interrupting()
    }

    /// Takes a frame's mode, and whether each of its packets passed the ECC.
    pub(super) fn see_frame(&mut self, hdmi: bool, packets: impl Iterator<Item = bool>) {
        if !self.phy_on {
            return;
        }
        self.pio.drive(1, true);
        self.pio.drive(3, hdmi);
        self.pio.drive(2, bit(self.pio.outputs, 0));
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
            0x110 => {
                let busy = !self.arriving.is_empty();
                self.status | u32::from(self.ddc_interrupting()) | u32::from(busy) << 2
            }
            0x114 => EDID_CAPACITY as u32,
            0x118 => fill(&self.write_buffer) | fill(&self.read_buffer) << 16,
            0x134 if self.address == 0x60 && self.at_fifo() => {
                self.write_buffer.pop_front().unwrap_or(0).into()
            }
            0x134 => self.port[self.advance()].into(),
            0x144 => self.aux_control,
            0x150 => self.aux_status | u32::from(self.aux_interrupting()),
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
            0x134 if self.is_read_only() => drop(self.advance()),
            0x134 if self.address != 0x60 && self.at_fifo() => {
                self.listing = self.address == 0x43;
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
        let survives = self.listing && self.switches.has(Switch::KsvFifoSurvives);
        if bit(self.control, 7) && !survives {
            self.read_buffer.clear();
        }
        self.control &= !0xc0;
    }

    fn at_fifo(&self) -> bool {
        matches!(self.address, 0x43 | 0x60 | 0x80) && !self.switches.has(Switch::NoFifos)
    }

    fn is_read_only(&self) -> bool {
        matches!(self.address, 0x10..=0x14 | 0x18..0x20) && self.switches.has(Switch::AksvReadOnly)
    }

    fn advance(&mut self) -> usize {
        let at = self.address;
        self.address = at.wrapping_add(u8::from(!self.at_fifo()));
        at.into()
    }

    /// The source's side of the bus.
    pub(super) fn transfer(&mut self, address: u8, write: &[u8], read: usize) -> Option<Vec<u8>> {
        self.arrive(usize::MAX);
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
            let bytes = data.iter().copied().map(Arrival::MessageByte);
            self.arriving.extend(bytes.chain([Arrival::MessageEnd]));
        } else {
            let bytes = (start..=u8::MAX).zip(data);
            self.arriving
                .extend(bytes.map(|(offset, &byte)| Arrival::Register { offset, byte }));
        }
        if !self.switches.has(Switch::CountsDuringWrite) {
            self.arrive(usize::MAX);
        }
    }

    /// Lets up to `steps` of the source's write happen.
    pub(super) fn arrive(&mut self, steps: usize) {
        for _ in 0..steps.min(self.arriving.len()) {
            match self.arriving.pop_front() {
                Some(Arrival::MessageByte(byte)) => {
                    self.write_buffer.push_back(byte);
                    self.write_buffer.truncate(MAX_COUNT);
                }
                Some(Arrival::MessageEnd) => {
                    self.status |= 1 << 6;
                    self.see_protocol(10);
                }
                Some(Arrival::Register { offset, byte }) => {
                    if matches!(offset, 0x10..=0x15 | 0x18..0x20) {
                        self.port[usize::from(offset)] = byte;
                    }
                    if offset == 0x14 {
                        self.status |= 1 << 5;
                        self.see_protocol(9);
                    }
                }
                None => {}
            }
        }
    }

    /// Each protocol's event is two bits above its flag.
    fn see_protocol(&mut self, flag: u32) {
        if !bit(self.status, flag) && !self.switches.has(Switch::NoProtocolFlags) {
            self.status = self.status & !0x600 | 0b101 << flag;
        }
    }

    fn source_reads(&mut self, start: u8, count: usize) -> Vec<u8> {
        if start == 0x80 && count > 0 && !self.read_buffer.is_empty() {
            if count < self.read_buffer.len() {
                self.status |= 1 << 8;
                if self.switches.has(Switch::ShortReadEmpties) {
                    self.read_buffer.truncate(count);
                }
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
