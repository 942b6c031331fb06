//! The PIO block of both HDMI cores, and the TX core's hot plug.

use std::os::fd::BorrowedFd;
use std::sync::Arc;
use std::time::Duration;

use hdcp_protocol::{Code, Fault};

use crate::card::{Attached, Block, Card, Core, Hold, Interrupt, Plan};
use crate::linux::RETRY;
use crate::{HotPlug, Level, Watched};

const ID: u32 = 0x40;
const CTRL: u32 = 0x44;
const CTRL_SET: u32 = 0x48;
const CTRL_CLR: u32 = 0x4c;
pub(super) const OUT_SET: u32 = 0x58;
pub(super) const OUT_CLR: u32 = 0x5c;
const IN: u32 = 0x64;
const IN_EVT: u32 = 0x68;
const IN_EVT_RE: u32 = 0x6c;
const IN_EVT_FE: u32 = 0x70;
const HPD_TIMEGRID: u32 = 0x74;
const TOGGLE_CONF: u32 = 0x78;
const CONNECT_CONF: u32 = 0x7c;

/// The same two bits start every block of the HDMI cores and let it interrupt.
pub(super) const RUN: u32 = 1 << 0;
pub(super) const INTERRUPT_ENABLE: u32 = 1 << 1;

const TX_HPD: u32 = 1 << 2;
const TX_HPD_TOGGLE: u32 = 1 << 8;

/// Edges are latched, so polling misses none.
const POLL: Duration = Duration::from_millis(250);

/// The HDMI core, identified.
pub(super) fn hdmi_core(card: &Attached) -> Result<Core, Fault> {
    let core = card.core(Block::Hdmi).ok_or_else(|| {
        Fault::new(
            Code::ConfigInvalid,
            "the port does not use the card's HDMI core",
        )
    })?;
    match core.read(ID)? {
        id if id >> 16 == 0x2200 => Ok(core),
        id => {
            let problem = format!("is no HDMI core: PIO_ID is {id:#010x}, not 0x2200xxxx");
            Err(core.fault(Code::CardInvalid, problem))
        }
    }
}

/// Some of the block's inputs. The others are left to the video driver.
pub(super) struct Inputs {
    pub(super) core: Core,
    pub(super) interrupt: Interrupt,
    watched: u32,
}

impl Inputs {
    pub(super) fn watch(core: Core, rising: u32, falling: u32) -> Result<Self, Fault> {
        let interrupt = core.interrupt();
        core.modify(IN_EVT_RE, 0, rising)?;
        core.modify(IN_EVT_FE, 0, falling)?;
        core.write(IN_EVT, rising | falling);
        core.write(CTRL_SET, RUN);
        if interrupt.descriptor().is_some() {
            core.write(CTRL_SET, INTERRUPT_ENABLE);
        }
        Ok(Self {
            core,
            interrupt,
            watched: rising | falling,
        })
    }

    /// The edges since the last call, then the levels.
    pub(super) fn sample(&self) -> Result<(u32, u32), Fault> {
        if self.core.read(CTRL)? & RUN == 0 {
            return Err(self.core.lose("was reset or stopped by another"));
        }
        let edges = self.core.read(IN_EVT)? & self.watched;
        if edges != 0 {
            self.core.write(IN_EVT, edges);
        }
        Ok((edges, self.core.read(IN)?))
    }

    pub(super) fn stop_interrupting(&self) -> Result<(), Fault> {
        if self.interrupt.descriptor().is_some() {
            self.core.write(CTRL_CLR, INTERRUPT_ENABLE);
        }
        self.core.read(CTRL).map(drop)
    }
}

pub(crate) struct TxHotPlug {
    hold: Hold<Inputs>,
    was_high: bool,
}

impl TxHotPlug {
    pub(crate) fn new(card: Arc<Card>) -> Self {
        Self {
            hold: Hold::new(card),
            was_high: false,
        }
    }
}

fn watch_hpd(card: &Attached, plan: &Plan) -> Result<Inputs, Fault> {
    let core = hdmi_core(card)?;
    // AMD's values, in ticks of 1 ms: a low pulse of 50 to 99 is a toggle.
    core.write(HPD_TIMEGRID, plan.clock_hz / 1000);
    core.write(TOGGLE_CONF, 99 << 16 | 50);
    core.write(CONNECT_CONF, 10 << 16 | 100);
    Inputs::watch(core, TX_HPD | TX_HPD_TOGGLE, TX_HPD)
}

impl HotPlug for TxHotPlug {
    fn sample(&mut self) -> Result<Level, Fault> {
        let was_high = std::mem::take(&mut self.was_high);
        self.hold.with(watch_hpd, |inputs| {
            let (edges, levels) = inputs.sample()?;
            inputs.interrupt.serviced(edges != 0);
            self.was_high = levels & TX_HPD != 0;
            Ok(Level {
                high: self.was_high,
                dropped: was_high && edges != 0,
            })
        })
    }
}

impl Watched for TxHotPlug {
    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        self.hold.state()?.interrupt.descriptor()
    }

    fn poll_interval(&self) -> Option<Duration> {
        // A card that is absent, or has been reset, raises no interrupt.
        let polled = self.hold.state().is_some() && self.descriptor().is_none();
        Some(if polled { POLL } else { RETRY })
    }
}

impl Drop for TxHotPlug {
    fn drop(&mut self) {
        self.hold.release(|inputs| inputs.stop_interrupting());
    }
}
