//! The HDMI TX core: hot plug, the DDC master and the video mask.

use std::collections::VecDeque;

use hdcp_hardware::Ddc;

use super::pio::{Pio, RESETS};
use super::registers::{bit, set_clear};
use super::switches::{Defects, Switch, Switches};

const DONE: u32 = 1 << 3;
const TIMEOUT: u32 = 1 << 4;
const ACK: u32 = 1 << 5;
const FIFO_DEPTH: usize = 16;

pub(super) struct TxCore {
    pub(super) pio: Pio,
    pub(super) switches: Switches,
    /// The hot-plug pin, and for how many milliseconds it has been so.
    pin: bool,
    pin_age: u32,
    mask: u32,
    sink: Box<dyn Ddc>,
    control: u32,
    flags: u32,
    /// The command being assembled.
    command: Vec<u32>,
    /// A stuck master takes nothing out of its command FIFO.
    stuck_entries: usize,
    /// What a read has brought. The bus waits while more than a FIFO's worth is unread.
    data: VecDeque<u8>,
    reading: bool,
    after_start: bool,
    /// The acknowledged address byte.
    peer: Option<u8>,
    /// A write is kept until it is known whether a read follows it in the same transaction.
    written: Vec<u8>,
}

impl TxCore {
    pub(super) fn new(sink: Box<dyn Ddc>) -> Self {
        // Until a video driver is added, firmware is taken to keep the video running.
        let mut pio = Pio::default();
        pio.outputs = RESETS;
        pio.drive(0, true);
        Self {
            pio,
            switches: Switches::default(),
            pin: false,
            pin_age: 0,
            mask: 0,
            sink,
            control: 0,
            flags: 0,
            command: Vec::new(),
            stuck_entries: 0,
            data: VecDeque::new(),
            reading: false,
            after_start: false,
            peer: None,
            written: Vec::new(),
        }
    }

    pub(super) fn set_hot_plug(&mut self, high: bool) {
        if !self.switches.has(Switch::FilteredHotPlug) {
            self.pio.drive(2, high);
        } else if high != self.pin {
            if high && self.pio.input(2) && (50..100).contains(&self.pin_age) {
                self.toggle_hot_plug();
            }
            self.pin_age = 0;
        }
        self.pin = high;
    }

    pub(super) fn tick(&mut self) {
        self.pin_age = self.pin_age.saturating_add(1);
        if self.pin_age >= if self.pin { 10 } else { 100 } {
            self.pio.drive(2, self.pin);
        }
    }

    pub(super) fn has_video(&self) -> bool {
        self.pio.input(0) && self.pio.outputs & RESETS == RESETS
    }

    pub(super) fn masks_video(&self) -> bool {
        bit(self.mask, 0)
    }

    pub(super) fn toggle_hot_plug(&mut self) {
        self.pio.drive(8, true);
        self.pio.drive(8, false);
    }

    pub(super) fn interrupting(&self) -> bool {
        self.pio.interrupting()
    }

    pub(super) fn read(&mut self, offset: u32) -> u32 {
        if self.reading && self.data.len() <= FIFO_DEPTH {
            self.reading = false;
            self.flags |= DONE;
        }
        match offset {
            0x84 => self.control,
            0x90 => {
                self.flags
                    | u32::from(self.stuck_entries >= FIFO_DEPTH) << 8
                    | u32::from(self.data.is_empty()) << 9
                    | (self.data.len().min(FIFO_DEPTH) as u32) << 24
            }
            0x144 => self.mask,
            0x98 => self.data.pop_front().unwrap_or(0).into(),
            _ => self.pio.read(offset),
        }
    }

    pub(super) fn write(&mut self, offset: u32, value: u32, defects: Defects) {
        match offset {
            0x84..0x90 => set_clear(&mut self.control, offset - 0x84, value),
            0x90 => self.flags &= !(value & (DONE | TIMEOUT)),
            0x94 if defects.ddc_times_out || self.switches.has(Switch::OtherDdcTokens) => {
                self.flags |= TIMEOUT;
            }
            0x144..0x150 if !self.switches.has(Switch::NoVideoMask) => {
                set_clear(&mut self.mask, offset - 0x144, value);
            }
            // Without a divider the bus has no clock.
            0x94 if defects.ddc_hangs || self.control >> 16 == 0 => self.stuck_entries += 1,
            0x94 => {
                self.command.push(value);
                self.execute(defects);
            }
            _ => self.pio.write(offset, value),
        }
        if !bit(self.control, 0) {
            (self.stuck_entries, self.reading) = (0, false);
            self.command.clear();
            self.data.truncate(FIFO_DEPTH);
        }
    }

    fn execute(&mut self, defects: Defects) {
        let command = std::mem::take(&mut self.command);
        match command[..] {
            _ if !bit(self.control, 0) => {}
            [0x100] => self.after_start = true,
            [0x101] => {
                self.deliver(&mut []);
                self.peer = None;
                self.flags |= DONE;
            }
            [0x102, high, low] => {
                let mut bytes = vec![0xff; (high << 8 | low) as usize & 0xffff];
                if self.peer.is_some_and(|byte| byte & 1 == 1) {
                    self.deliver(&mut bytes);
                }
                if defects.ddc_overruns {
                    bytes.truncate(FIFO_DEPTH);
                }
                self.data.extend(bytes);
                self.reading = true;
            }
            [0x103, high, low, ref bytes @ ..] if bytes.len() == (high << 8 | low) as usize => {
                bytes.iter().for_each(|&byte| self.send(byte as u8));
                self.flags = self.flags & !ACK | DONE | self.peer.map_or(0, |_| ACK);
            }
            [0x102 | 0x103, ..] => self.command = command,
            _ => self.flags |= TIMEOUT,
        }
    }

    fn send(&mut self, byte: u8) {
        if !std::mem::take(&mut self.after_start) {
            self.written.extend(self.peer.map(|_| byte));
        } else if self
            .peer
            .is_some_and(|peer| peer & 1 == 0 && peer | 1 == byte)
        {
            self.peer = Some(byte);
        } else {
            self.deliver(&mut []);
            let acknowledged = self.sink.transfer(byte >> 1, &[], &mut []).is_ok();
            self.peer = acknowledged.then_some(byte);
        }
    }

    fn deliver(&mut self, read: &mut [u8]) {
        let written = std::mem::take(&mut self.written);
        if let Some(peer) = self.peer
            && written.len() + read.len() > 0
        {
            // A sink that leaves after acknowledging its address leaves the wires high.
            let _ = self.sink.transfer(peer >> 1, &written, read);
        }
    }
}
