//! The TX core's hot plug.

use std::os::fd::BorrowedFd;
use std::sync::Arc;
use std::time::Duration;

use hdcp_protocol::Fault;

use super::hdmi::{Hdmi, Owner, hdmi_core};
use super::pio::{Edges, IN, Sample, tx};
use crate::card::{Attached, Core, Hold};
use crate::linux::RETRY;
use crate::{Direction, HotPlug, Level, Watched};

const HPD_TIMEGRID: u32 = 0x74;
const TOGGLE_CONF: u32 = 0x78;
const CONNECT_CONF: u32 = 0x7c;

/// The core may filter the line, so that an unplug of 100 ms shows for only 10.
const POLL_WHILE_HIGH: Duration = Duration::from_millis(4);
const POLL_WHILE_LOW: Duration = Duration::from_millis(20);

pub(super) struct TxHotPlug {
    hdmi: Arc<Hdmi>,
    hold: Hold<Line>,
    was_high: bool,
}

struct Line {
    core: Core,
    /// `None` beside a video driver, whose edges they are.
    edges: Option<Edges>,
}

impl Line {
    fn new(card: &Attached) -> Result<Self, Fault> {
        let core = hdmi_core(card)?;
        Ok(Self { core, edges: None })
    }

    fn sample(&mut self, hdmi: &Hdmi) -> Result<Sample, Fault> {
        if hdmi.owner(&self.core)? != Owner::Daemon {
            self.edges = None;
            let levels = self.core.read(IN)?;
            return Ok(Sample { edges: 0, levels });
        }
        let edges = match &mut self.edges {
            Some(edges) => edges,
            None => {
                // AMD's values, in ticks of 1 ms: a low pulse of 50 to 99 is a toggle.
                self.core.write(HPD_TIMEGRID, hdmi.clock_hz / 1000);
                self.core.write(TOGGLE_CONF, 99 << 16 | 50);
                self.core.write(CONNECT_CONF, 10 << 16 | 100);
                (self.edges).insert(Edges::watch(self.core.clone(), Direction::Output)?)
            }
        };
        let sample = edges.sample()?;
        edges.interrupt.serviced(sample.edges != 0);
        Ok(sample)
    }
}

impl TxHotPlug {
    pub(super) fn new(hdmi: Arc<Hdmi>) -> Self {
        Self {
            hold: Hold::new(hdmi.card.clone()),
            hdmi,
            was_high: false,
        }
    }
}

impl HotPlug for TxHotPlug {
    fn sample(&mut self) -> Result<Level, Fault> {
        let was_high = std::mem::take(&mut self.was_high);
        let sample = self.hold.with(Line::new, |line| line.sample(&self.hdmi))?;
        self.was_high = sample.levels & tx::HPD != 0;
        Ok(Level {
            high: self.was_high,
            dropped: was_high && (sample.edges != 0 || !self.was_high),
        })
    }
}

impl Watched for TxHotPlug {
    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        self.hold.state()?.edges.as_ref()?.interrupt.descriptor()
    }

    fn poll_interval(&self) -> Option<Duration> {
        // A card that is absent, or has been reset, raises no interrupt.
        Some(
            if self.hold.state().is_none() || self.descriptor().is_some() {
                RETRY
            } else if self.was_high {
                POLL_WHILE_HIGH
            } else {
                POLL_WHILE_LOW
            },
        )
    }
}

impl Drop for TxHotPlug {
    fn drop(&mut self) {
        self.hold.release(|line| match &line.edges {
            Some(edges) if self.hdmi.owner(&line.core)? == Owner::Daemon => {
                edges.stop_interrupting()
            }
            _ => Ok(()),
        });
    }
}
