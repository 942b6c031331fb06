//! One DDC transfer of the TX driver, a register access at a time.

use std::collections::VecDeque;

use crate::card::registers::bit;
use crate::card::switches::Defects;
use crate::card::tx::TxCore;

/// The looks at an empty data FIFO that make about 12 ms.
const DATA_PATIENCE: u32 = 132;

#[derive(Clone, Copy)]
enum Step {
    Write(u32, u32),
    Push(u32),
    /// It has no deadline.
    AwaitDone,
    AwaitAck,
    TakeByte,
}

pub(super) enum Progress {
    Going,
    Done(Vec<u8>),
    Failed,
}

pub(super) struct Transfer {
    steps: VecDeque<Step>,
    read: Vec<u8>,
    empty_looks: u32,
}

impl Transfer {
    fn to(address_byte: u8) -> Self {
        let mut transfer = Self {
            steps: [Step::Write(0x88, 1), Step::Write(0x90, 0b11 << 3)].into(),
            read: Vec::new(),
            empty_looks: 0,
        };
        transfer.steps.push_back(Step::Push(0x100));
        transfer.send(&[address_byte]);
        transfer
    }

    pub(super) fn write(address: u8, bytes: &[u8]) -> Self {
        let mut transfer = Self::to(address << 1);
        transfer.send(bytes);
        transfer
    }

    pub(super) fn read(address: u8, length: u32) -> Self {
        let mut transfer = Self::to(address << 1 | 1);
        let command = [0x102, length >> 8, length & 0xff];
        transfer.steps.extend(command.map(Step::Push));
        transfer.steps.extend((0..length).map(|_| Step::TakeByte));
        transfer.steps.push_back(Step::AwaitDone);
        transfer.with_stop()
    }

    pub(super) fn with_stop(mut self) -> Self {
        self.steps.extend([Step::Push(0x101), Step::AwaitDone]);
        self
    }

    pub(super) fn bytes_read(&self) -> usize {
        self.read.len()
    }

    fn send(&mut self, bytes: &[u8]) {
        let command = [0x103, 0, bytes.len() as u32].into_iter();
        let entries = command.chain(bytes.iter().map(|&byte| byte.into()));
        self.steps.extend(entries.map(Step::Push));
        self.steps.push_back(Step::AwaitAck);
    }

    /// However it ends, it clears RUN.
    pub(super) fn step(&mut self, core: &mut TxCore, defects: Defects) -> Progress {
        let progress = match self.steps.front() {
            None => Progress::Done(std::mem::take(&mut self.read)),
            Some(&step) => match self.try_step(core, step, defects) {
                Some(finished) => {
                    self.steps.drain(..usize::from(finished));
                    return Progress::Going;
                }
                None => Progress::Failed,
            },
        };
        core.write(0x8c, 1, defects);
        progress
    }

    /// Whether the step is finished; `None` if the transfer is given up.
    fn try_step(&mut self, core: &mut TxCore, step: Step, defects: Defects) -> Option<bool> {
        let (running, status) = (bit(core.read(0x84), 0), core.read(0x90));
        match step {
            Step::Write(offset, value) => core.write(offset, value, defects),
            _ if !running => return None,
            Step::Push(_) if bit(status, 8) => return Some(false),
            Step::Push(entry) => core.write(0x94, entry, defects),
            Step::AwaitDone | Step::AwaitAck if status & 0b11 << 3 == 0 => return Some(false),
            Step::AwaitDone | Step::AwaitAck => {
                core.write(0x90, status & 0b11 << 3, defects);
                let refused = matches!(step, Step::AwaitAck) && !bit(status, 5);
                return (!refused && !bit(status, 4)).then_some(true);
            }
            Step::TakeByte if bit(status, 9) => {
                self.empty_looks += 1;
                return (self.empty_looks < DATA_PATIENCE).then_some(false);
            }
            Step::TakeByte => self.read.push(core.read(0x98) as u8),
        }
        Some(true)
    }
}
