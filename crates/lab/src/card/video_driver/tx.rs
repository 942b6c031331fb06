//! `xlnx-drm-hdmi`: the plug, the DDC traffic and the stream of an output. A mode set follows each
//! plug, as under a console or a compositor.

use std::collections::VecDeque;

use super::interface::{DriverReport, DriverTask};
use super::interrupts::Handler;
use super::transfer::{Progress, Transfer};
use crate::card::pio::RESETS;
use crate::card::registers::bit;
use crate::card::switches::Defects;
use crate::card::tx::TxCore;

const EDID: u8 = 0x50;
const SCDC: u8 = 0x54;
const EDID_HEADER: [u8; 8] = [0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0];
const OUTPUT_RESET: u32 = 1 << 22;
const CLOCK_HZ: u32 = 100_000_000;
/// A step moves a byte, which takes 90 µs.
const STEPS_PER_MILLISECOND: usize = 11;
/// RUN is clear for this many steps between two transfers.
const GAP: u32 = 3;
const PHY_RESTART_MILLISECONDS: u32 = 60;

enum Job {
    Transfer(Transfer, Purpose),
    Gap { steps: u32 },
    Sleep { milliseconds: u32 },
    SetUpScdc,
    AssertResets,
    LinkReady(bool),
}

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Edid,
    FindScdc,
    Other,
}

#[derive(Default)]
pub(in crate::card) struct TxDriver {
    handler: Handler<()>,
    jobs: VecDeque<Job>,
    edid_after: Option<u32>,
    has_scdc: bool,
    off: bool,
    /// RUN was clear when the driver set it, and has been set since.
    holds_run: bool,
    daemon_saw_run: bool,
    report: DriverReport,
}

/// For the registers on which no defect bears.
fn write(core: &mut TxCore, offset: u32, value: u32) {
    core.write(offset, value, Defects::default());
}

impl TxDriver {
    pub(in crate::card) fn new(core: &mut TxCore) -> Self {
        core.pio.outputs = 0;
        core.pio.drive(0, false);
        Self::default()
    }

    pub(in crate::card) fn report(&self) -> DriverReport {
        DriverReport {
            busy: !self.jobs.is_empty() || self.edid_after.is_some() || self.handler.is_running(),
            bytes_read: match self.jobs.front() {
                Some(Job::Transfer(transfer, _)) => transfer.bytes_read(),
                _ => 0,
            },
            ..self.report.clone()
        }
    }

    pub(in crate::card) fn begin(&mut self, core: &mut TxCore, task: DriverTask) {
        match task {
            DriverTask::Probe => self.probe(core),
            DriverTask::ChangeMode => self.set_mode(),
            DriverTask::Edid => self.read_edid(),
            DriverTask::EdidAfter(accesses) => self.edid_after = Some(accesses),
            DriverTask::Off => {
                self.off = true;
                write(core, 0x5c, OUTPUT_RESET);
            }
            DriverTask::On => {
                self.off = false;
                write(core, 0x58, OUTPUT_RESET);
            }
            DriverTask::Suspend => write(core, 0x4c, 2),
            DriverTask::Resume => write(core, 0x48, 2),
        }
    }

    fn probe(&mut self, core: &mut TxCore) {
        for (offset, value) in [
            (0x4c, 0b11),
            (0x6c, 0xd0d),
            (0x70, 0x205),
            (0x74, CLOCK_HZ / 1000),
            (0x78, 0x0063_0032),
            (0x7c, 0x000a_0064),
            (0x84, (CLOCK_HZ / 200_000) << 16),
            (0x58, 1 << 3),
            (0x48, 0b11),
        ] {
            write(core, offset, value);
        }
        self.handler.installed = true;
        if core.pio.input(2) {
            self.plugged();
        }
    }

    fn queue(&mut self, transfer: Transfer, purpose: Purpose) {
        let gap = Job::Gap { steps: GAP };
        self.jobs.extend([Job::Transfer(transfer, purpose), gap]);
    }

    fn read_edid(&mut self) {
        self.queue(Transfer::write(EDID, &[0]), Purpose::Other);
        self.queue(Transfer::read(EDID, 256), Purpose::Edid);
    }

    fn plugged(&mut self) {
        self.read_edid();
        self.read_edid();
        let version = Transfer::write(SCDC, &[0x02, 1]).with_stop();
        self.queue(version, Purpose::FindScdc);
        self.jobs.push_back(Job::SetUpScdc);
        self.set_mode();
    }

    fn set_mode(&mut self) {
        let milliseconds = PHY_RESTART_MILLISECONDS;
        self.jobs.extend([
            Job::SetUpScdc,
            Job::AssertResets,
            Job::LinkReady(false),
            Job::Sleep { milliseconds },
            Job::LinkReady(true),
        ]);
    }

    /// Scrambling and the clock ratio are each read, changed and written, ahead of the other jobs.
    fn set_up_scdc(&mut self) {
        let later = std::mem::take(&mut self.jobs);
        for _ in 0..2 {
            self.queue(Transfer::write(SCDC, &[0x20]), Purpose::Other);
            self.queue(Transfer::read(SCDC, 1), Purpose::Other);
            self.queue(
                Transfer::write(SCDC, &[0x20, 0]).with_stop(),
                Purpose::Other,
            );
        }
        self.jobs.extend(later);
    }

    pub(in crate::card) fn tick(&mut self, core: &mut TxCore, defects: Defects) {
        self.handler.tick();
        if let Some(Job::Sleep { milliseconds }) = self.jobs.front_mut() {
            *milliseconds = milliseconds.saturating_sub(1);
        }
        (0..STEPS_PER_MILLISECOND).for_each(|_| self.work(core, defects));
    }

    /// What the driver does between two register accesses of the daemon.
    pub(in crate::card) fn step(&mut self, core: &mut TxCore, defects: Defects) {
        if self.edid_after == Some(0) {
            self.read_edid();
        }
        self.edid_after = self.edid_after.and_then(|left| left.checked_sub(1));
        self.work(core, defects);
    }

    fn work(&mut self, core: &mut TxCore, defects: Defects) {
        let Some(mut job) = self.jobs.pop_front() else {
            return;
        };
        let was_running = bit(core.read(0x84), 0);
        match &mut job {
            Job::Transfer(transfer, purpose) => match transfer.step(core, defects) {
                Progress::Going => self.jobs.push_front(job),
                Progress::Done(bytes) => self.finished(*purpose, Some(&bytes)),
                Progress::Failed => self.finished(*purpose, None),
            },
            Job::Gap { steps: 0 } | Job::Sleep { milliseconds: 0 } => {}
            Job::Gap { steps } => {
                *steps -= 1;
                self.jobs.push_front(job);
            }
            Job::Sleep { .. } => self.jobs.push_front(job),
            Job::SetUpScdc if self.has_scdc => self.set_up_scdc(),
            Job::SetUpScdc => {}
            Job::AssertResets => write(core, 0x5c, RESETS),
            Job::LinkReady(high) => core.pio.drive(0, *high),
        }
        self.holds_run = bit(core.read(0x84), 0) && (self.holds_run || !was_running);
    }

    fn finished(&mut self, purpose: Purpose, read: Option<&[u8]>) {
        match purpose {
            Purpose::Edid => {
                let is_whole = |edid: &[u8]| {
                    let sum: u32 = edid[..128].iter().map(|&byte| u32::from(byte)).sum();
                    edid.starts_with(&EDID_HEADER) && sum.is_multiple_of(256)
                };
                self.report.edids_read += u32::from(read.is_some_and(is_whole));
            }
            Purpose::FindScdc => self.has_scdc = read.is_some(),
            Purpose::Other => {}
        }
    }

    pub(in crate::card) fn take_interrupt(&mut self, core: &mut TxCore) {
        if core.interrupting() && self.handler.is_free() {
            self.handler.enter((), core.switches);
            write(core, 0x4c, 2);
        }
        if self.handler.take_due().is_none() {
            return;
        }
        let events = core.read(0x68);
        write(core, 0x68, events);
        let (link_ready, connected) = (core.pio.input(0), core.pio.input(2));
        let stream_down = bit(events, 0) && !link_ready;
        if stream_down || bit(events, 2) || bit(events, 8) {
            write(core, 0x8c, 1);
        }
        if stream_down || bit(events, 2) && !connected {
            write(core, 0x5c, RESETS);
        }
        if bit(events, 0) && link_ready {
            let held = if connected && !self.off {
                0
            } else {
                OUTPUT_RESET
            };
            write(core, 0x58, RESETS & !held);
        }
        if bit(events, 2) {
            self.jobs.clear();
            if connected {
                self.plugged();
            }
        } else if bit(events, 8) {
            self.jobs.push_back(Job::SetUpScdc);
        }
        write(core, 0x48, 2);
    }

    /// Sees a read of the daemon.
    pub(in crate::card) fn watch_read(&mut self, core: &mut TxCore, offset: u32) {
        if offset == 0x84 {
            self.daemon_saw_run = self.holds_run && bit(core.read(0x84), 0);
        }
    }

    /// Sees a write of the daemon before it takes effect.
    pub(in crate::card) fn watch_write(&mut self, offset: u32, value: u32) {
        let allowed = match offset {
            0x88 | 0x8c | 0x148 | 0x14c => value == 1,
            0x90 | 0x94 => true,
            _ => false,
        };
        if !allowed {
            self.report.forbid(offset, value);
        }
        if offset == 0x88 && self.daemon_saw_run {
            let violation = "the daemon began a transfer while it saw the video driver's RUN";
            self.report.complain(violation.into());
        }
        self.holds_run &= offset != 0x8c;
    }
}
