//! The PIO block of both HDMI cores.

use hdcp_protocol::Fault;

use crate::Direction;
use crate::card::{Core, Interrupt};

pub(super) const ID: u32 = 0x40;
const CTRL: u32 = 0x44;
const CTRL_SET: u32 = 0x48;
const CTRL_CLR: u32 = 0x4c;
pub(super) const OUT: u32 = 0x54;
pub(super) const OUT_SET: u32 = 0x58;
pub(super) const OUT_CLR: u32 = 0x5c;
pub(super) const IN: u32 = 0x64;
const IN_EVT: u32 = 0x68;
const IN_EVT_RE: u32 = 0x6c;
const IN_EVT_FE: u32 = 0x70;

/// The same two bits start every block of the HDMI cores and let it interrupt.
pub(super) const RUN: u32 = 1 << 0;
pub(super) const INTERRUPT_ENABLE: u32 = 1 << 1;

/// The TX core's inputs, and its four active-low resets among the outputs.
pub(super) mod tx {
    pub(in crate::xilinx) const LINK_READY: u32 = 1 << 0;
    pub(in crate::xilinx) const HPD: u32 = 1 << 2;
    pub(super) const VSYNC: u32 = 1 << 3;
    pub(super) const HPD_TOGGLE: u32 = 1 << 8;
    pub(in crate::xilinx) const RESETS: u32 = 1 | 0b111 << 20;
}

/// The RX core's inputs, and hot plug among its outputs.
pub(super) mod rx {
    pub(in crate::xilinx) const CABLE: u32 = 1 << 0;
    pub(in crate::xilinx) const LINK_READY: u32 = 1 << 1;
    pub(in crate::xilinx) const VIDEO_READY: u32 = 1 << 2;
    pub(in crate::xilinx) const HDMI_MODE: u32 = 1 << 3;
    pub(super) const SCDC_SETTINGS: u32 = 0b11 << 7;
    pub(in crate::xilinx) const HPD: u32 = 1 << 3;
}

/// The rising edges that we watch when the core is ours.
fn our_rising_edges(direction: Direction) -> u32 {
    match direction {
        Direction::Output => tx::HPD | tx::HPD_TOGGLE,
        Direction::Input => rx::CABLE | rx::HDMI_MODE,
    }
}

/// Who has started the block, as far as reading can tell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum StartedBy {
    VideoDriver,
    Daemon,
    Unknown,
}

/// An interrupt that is enabled and is not ours is somebody's, but a handler disables it while it
/// runs. The edges that AMD's driver watches always show.
pub(super) fn started_by(
    core: &Core,
    direction: Direction,
    we_have_interrupt: bool,
) -> Result<StartedBy, Fault> {
    let (control, rising) = (core.read(CTRL)?, core.read(IN_EVT_RE)?);
    let ours = our_rising_edges(direction);
    let amds = ours
        | match direction {
            Direction::Output => tx::LINK_READY | tx::VSYNC,
            Direction::Input => rx::LINK_READY | rx::VIDEO_READY | rx::SCDC_SETTINGS,
        };
    Ok(if control & RUN == 0 {
        StartedBy::Unknown
    } else if rising & amds == amds || control & INTERRUPT_ENABLE != 0 && !we_have_interrupt {
        StartedBy::VideoDriver
    } else if rising == ours {
        StartedBy::Daemon
    } else {
        StartedBy::Unknown
    })
}

/// The block's latched edges and its interrupt, for a core that is ours alone.
pub(super) struct Edges {
    pub(super) core: Core,
    pub(super) interrupt: Interrupt,
    watched: u32,
}

pub(super) struct Sample {
    /// Since the last sample.
    pub(super) edges: u32,
    pub(super) levels: u32,
}

impl Edges {
    pub(super) fn watch(core: Core, direction: Direction) -> Result<Self, Fault> {
        let interrupt = core.interrupt();
        let watched = our_rising_edges(direction);
        let falling = match direction {
            Direction::Output => tx::HPD,
            Direction::Input => watched,
        };
        core.modify(IN_EVT_RE, 0, watched)?;
        core.modify(IN_EVT_FE, 0, falling)?;
        core.write(IN_EVT, watched);
        core.write(CTRL_SET, RUN);
        if interrupt.descriptor().is_some() {
            core.write(CTRL_SET, INTERRUPT_ENABLE);
        }
        Ok(Self {
            core,
            interrupt,
            watched,
        })
    }

    pub(super) fn sample(&self) -> Result<Sample, Fault> {
        if self.core.read(CTRL)? & RUN == 0 {
            return Err(self.core.lose("was reset or stopped by another"));
        }
        let edges = self.core.read(IN_EVT)? & self.watched;
        if edges != 0 {
            self.core.write(IN_EVT, edges);
        }
        let levels = self.core.read(IN)?;
        Ok(Sample { edges, levels })
    }

    pub(super) fn stop_interrupting(&self) -> Result<(), Fault> {
        if self.interrupt.descriptor().is_some() {
            self.core.write(CTRL_CLR, INTERRUPT_ENABLE);
        }
        self.core.read(CTRL).map(drop)
    }
}
