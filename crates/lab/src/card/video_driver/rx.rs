//! `xilinx-hdmi-rx`: the cable, hot plug, the EDID and the stream of an input.

use hdcp_hardware::edid;

use super::interface::{DriverReport, DriverTask};
use super::interrupts::Handler;
use crate::card::registers::bit;
use crate::card::rx::RxCore;

const HPD: u32 = 1 << 3;
const HDCP_EN: u32 = 1 << 4;
/// HDCP_EN, WMSG_CLR, RMSG_CLR and HDCP_MODE.
const LEFT_TO_THE_DAEMON: u32 = 0x1d0;
/// The SET registers of the PIO, DDC and AUX blocks. CLR follows each.
const CONTROL_SETS: [u32; 3] = [0x48, 0x108, 0x148];
const TIMING_DETECTOR_PERIOD: u64 = 16;
/// How long a source takes over a change of mode.
const RETRAINING: u64 = 50;

#[derive(Default)]
struct Asking {
    pio: bool,
    ddc: bool,
    aux: bool,
}

/// Times are in milliseconds.
#[derive(Default)]
pub(in crate::card) struct RxDriver {
    now: u64,
    handler: Handler<Asking>,
    suspended: bool,
    timing_interrupt: bool,
    raise_hot_plug_at: Option<u64>,
    link_stable_at: Option<u64>,
    retrained_at: Option<u64>,
    report: DriverReport,
}

fn enable_interrupts(core: &mut RxCore, enabled: bool) {
    for set in CONTROL_SETS {
        core.write(if enabled { set } else { set + 4 }, 2);
    }
}

fn load_edid(core: &mut RxCore) {
    core.write(0x124, 0);
    for byte in edid::build("Video driver", true) {
        core.write(0x12c, byte.into());
    }
    core.write(0x108, 1 << 2);
}

fn clear_scdc(core: &mut RxCore) {
    core.write(0x108, 1 << 5);
    core.write(0x10c, 1 << 5);
}

fn follow_cable(core: &mut RxCore) {
    let present = core.pio.input(0);
    core.phy_on = present;
    core.write(if present { 0x58 } else { 0x5c }, HPD);
    if !present {
        clear_scdc(core);
    }
}

impl RxDriver {
    pub(in crate::card) fn new(core: &mut RxCore) -> Self {
        core.phy_on = false;
        Self::default()
    }

    pub(in crate::card) fn report(&self) -> DriverReport {
        let timers = [
            self.raise_hot_plug_at,
            self.link_stable_at,
            self.retrained_at,
        ];
        DriverReport {
            busy: timers.iter().any(Option::is_some),
            ..self.report.clone()
        }
    }

    pub(in crate::card) fn begin(&mut self, core: &mut RxCore, task: DriverTask) {
        match task {
            DriverTask::Probe => self.probe(core),
            DriverTask::ChangeMode => {
                core.phy_on = false;
                core.lose_link();
                self.retrained_at = Some(self.now + RETRAINING);
            }
            DriverTask::Edid | DriverTask::EdidAfter(_) | DriverTask::On => {
                core.write(0x5c, HPD);
                load_edid(core);
                self.raise_hot_plug_at = Some(self.now + 100);
            }
            DriverTask::Off => {
                core.write(0x5c, HPD);
                self.raise_hot_plug_at = None;
            }
            DriverTask::Suspend | DriverTask::Resume => {
                self.suspended = task == DriverTask::Suspend;
                enable_interrupts(core, !self.suspended);
            }
        }
    }

    fn probe(&mut self, core: &mut RxCore) {
        for clear in [0x4c, 0x10c, 0x14c] {
            core.write(clear, 1);
        }
        core.write(0x6c, 0x58f);
        core.write(0x70, 0x18d);
        core.write(0x48, 1);
        core.write(0x108, 1 | 1 << 3);
        clear_scdc(core);
        load_edid(core);
        core.write(0x58, 1 << 21);
        core.lose_link();
        follow_cable(core);
        enable_interrupts(core, true);
        self.handler.installed = true;
    }

    pub(in crate::card) fn tick(&mut self, core: &mut RxCore) {
        self.now += 1;
        self.handler.tick();
        let now = self.now;
        let due = |timer: &mut Option<u64>| timer.take_if(|at| *at <= now).is_some();
        if due(&mut self.raise_hot_plug_at) {
            core.write(0x58, HPD);
        }
        if due(&mut self.link_stable_at) && core.pio.input(1) {
            core.write(0x58, 1 | 1 << 20);
            core.write(0x148, 1);
        }
        if due(&mut self.retrained_at) {
            core.phy_on = core.pio.input(0);
        }
        self.timing_interrupt |= core.pio.input(2) && now.is_multiple_of(TIMING_DETECTOR_PERIOD);
    }

    pub(in crate::card) fn take_interrupt(&mut self, core: &mut RxCore) {
        let raised = core.interrupting() || self.timing_interrupt && !self.suspended;
        if raised && self.handler.is_free() {
            self.timing_interrupt = false;
            let [pio, ddc, aux] = [0x50, 0x110, 0x150].map(|status| bit(core.read(status), 0));
            self.handler.enter(Asking { pio, ddc, aux }, core.switches);
            enable_interrupts(core, false);
        }
        let Some(asking) = self.handler.take_due() else {
            return;
        };
        if asking.pio {
            self.serve_pio(core);
        }
        if asking.ddc {
            core.write(0x110, 0x19e0);
        }
        if asking.aux {
            core.write(0x150, 0b110 | 1 << 25);
        }
        enable_interrupts(core, true);
    }

    fn serve_pio(&mut self, core: &mut RxCore) {
        let events = core.read(0x68);
        core.write(0x68, events);
        if bit(events, 0) {
            follow_cable(core);
        }
        let was_up = bit(core.pio.outputs, 22);
        if bit(events, 2) && !core.pio.input(2) || was_up && events & 0b1100 != 0 {
            core.write(0x5c, 1 | 1 << 20 | 1 << 22);
            core.write(0x14c, 1);
            core.lose_link();
        } else if bit(events, 2) {
            core.write(0x58, 1 << 22);
        }
        if bit(events, 1) {
            self.link_stable_at = Some(self.now + 10);
        }
    }

    /// Sees a write of the daemon before it takes effect.
    pub(in crate::card) fn watch_write(&mut self, core: &mut RxCore, offset: u32, value: u32) {
        let allowed = match offset {
            0x58 | 0x5c => value == HPD,
            0x108 | 0x10c => value & !LEFT_TO_THE_DAEMON == 0,
            0x130 | 0x134 => true,
            _ => false,
        };
        if !allowed {
            self.report.forbid(offset, value);
        }
        if offset == 0x108 && value & HDCP_EN != 0 && !core.has_identity() {
            let violation = "the daemon opened the HDCP port before its identity was in it";
            self.report.complain(violation.into());
        }
    }
}
