//! The RX core as a sink: cable detect, hot plug, EDID, link errors and the HDCP port.

use std::os::fd::BorrowedFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use hdcp_protocol::port::{PortEvent, PortUpdate, offset};
use hdcp_protocol::{Code, Fault};

use super::cipher1::take_ri;
use super::pio::{INTERRUPT_ENABLE, Inputs, OUT_CLR, OUT_SET, RUN, hdmi_core};
use super::rx_port::{DDC_CLR, DDC_CTRL, DDC_SET, RxPort};
use crate::card::{Attached, Block, Card, Core, Hold};
use crate::linux::RETRY;
use crate::{Mailbox, MailboxEvent, Watched};

const EDID_STA: u32 = 0x114;
const EDID_WP: u32 = 0x124;
const EDID_DATA: u32 = 0x12c;
const AUX_CTRL: u32 = 0x144;
const AUX_SET: u32 = 0x148;
const AUX_STA: u32 = 0x150;

const CABLE: u32 = 1 << 0;
const LINK_READY: u32 = 1 << 1;
const HDMI_MODE: u32 = 1 << 3;
const HPD: u32 = 1 << 3;
const EDID_EN: u32 = 1 << 2;
const SCDC_EN: u32 = 1 << 3;
const HDCP_EN: u32 = 1 << 4;
const SCDC_CLR: u32 = 1 << 5;
const ECC_ERROR: u32 = 1 << 2;

/// The shortest low on hot plug that a source must notice.
const HPD_LOW: Duration = Duration::from_millis(100);
/// Without an interrupt: the locality check leaves 20 ms for LC_Init and its answer.
const POLL_PORT: Duration = Duration::from_millis(2);
/// Ri' is copied by software, and the source reads it as soon as its own Ri changes.
const POLL_RI: Duration = Duration::from_millis(4);
/// For link errors, whose block would also interrupt at every packet.
const POLL_LINK: Duration = Duration::from_millis(100);

pub(crate) struct RxMailbox {
    hold: Hold<Sink>,
    edid: Vec<u8>,
    ri_is_current: Arc<AtomicBool>,
}

struct Sink {
    inputs: Inputs,
    port: RxPort,
    cipher1: Option<Core>,
    /// The levels last reported.
    cable: bool,
    hdmi: Option<bool>,
    hot_plug_wanted: bool,
    /// `None` while hot plug is high.
    low_since: Option<Instant>,
}

fn drop_hot_plug(core: &Core) {
    core.write(OUT_CLR, HPD);
    core.write(DDC_SET, SCDC_CLR);
    core.write(DDC_CLR, SCDC_CLR);
}

/// Leaves the source with nothing to talk to.
pub(super) fn withdraw(core: &Core) -> Result<(), Fault> {
    drop_hot_plug(core);
    core.write(DDC_CLR, INTERRUPT_ENABLE | HDCP_EN);
    core.read(DDC_CTRL).map(drop)
}

fn load_edid(core: &Core, edid: &[u8]) -> Result<(), Fault> {
    let capacity = core.read(EDID_STA)? as usize & 0xffff;
    if edid.len() > capacity {
        let problem = format!("holds an EDID of {capacity} bytes, not {}", edid.len());
        let fault = core.fault(Code::CardInvalid, problem);
        return Err(
            fault.with_hint("Give the input a shorter EDID, and check that this is an RX core.")
        );
    }
    core.write(DDC_CLR, EDID_EN);
    core.write(EDID_WP, 0);
    for &byte in edid {
        core.write(EDID_DATA, byte.into());
    }
    if !edid.is_empty() {
        core.write(DDC_SET, EDID_EN);
    }
    Ok(())
}

impl Sink {
    fn new(card: &Attached, edid: &[u8]) -> Result<Self, Fault> {
        let core = hdmi_core(card)?;
        withdraw(&core)?;
        let low_since = Some(Instant::now());
        core.write(DDC_SET, RUN | SCDC_EN);
        load_edid(&core, edid)?;
        let port = RxPort::new(core.clone());
        let inputs = Inputs::watch(core, CABLE | HDMI_MODE, CABLE | HDMI_MODE)?;
        if inputs.interrupt.descriptor().is_some() {
            inputs.core.write(DDC_SET, INTERRUPT_ENABLE);
        }
        inputs.core.write(DDC_SET, HDCP_EN);
        Ok(Self {
            inputs,
            port,
            cipher1: card.core(Block::Hdcp1),
            cable: false,
            hdmi: None,
            hot_plug_wanted: false,
            low_since,
        })
    }

    /// A rise that would cut the low short is left to a later poll.
    fn drive_hot_plug(&mut self) -> Result<(), Fault> {
        let core = &self.inputs.core;
        match (self.hot_plug_wanted && self.cable, self.low_since) {
            (true, Some(since)) if since.elapsed() >= HPD_LOW => {
                core.write(OUT_SET, HPD);
                self.low_since = None;
            }
            (false, None) => {
                drop_hot_plug(core);
                self.low_since = Some(Instant::now());
            }
            _ => return Ok(()),
        }
        self.port.flush()
    }

    fn poll(&mut self, ri_is_current: &AtomicBool) -> Result<Vec<MailboxEvent>, Fault> {
        let mut events = Vec::new();
        let (edges, levels) = self.inputs.sample()?;
        if self.cable && (edges | !levels) & CABLE != 0 {
            self.cable = false;
            events.push(MailboxEvent::Cable(false));
            self.drive_hot_plug()?;
        }
        if !self.cable && levels & CABLE != 0 {
            (self.cable, self.hdmi) = (true, None);
            events.push(MailboxEvent::Cable(true));
        }
        self.drive_hot_plug()?;
        let hdmi = levels & HDMI_MODE != 0;
        if self.cable && self.hdmi.replace(hdmi) != Some(hdmi) {
            events.push(MailboxEvent::HdmiMode(hdmi));
        }
        if levels & LINK_READY != 0 && self.take_ecc_error()? {
            events.push(MailboxEvent::SyncLost);
        }
        let news = self.port.poll()?;
        self.inputs.interrupt.serviced(edges != 0 || news.is_some());
        for event in news.into_iter().flatten() {
            if matches!(event, PortEvent::Aksv { .. }) {
                ri_is_current.store(false, Ordering::SeqCst);
            }
            events.push(MailboxEvent::Port(event));
        }
        if let Some(core) = &self.cipher1
            && ri_is_current.load(Ordering::SeqCst)
            && let Some(ri) = take_ri(core)?
        {
            self.port.write(offset::RI, &ri.to_le_bytes());
            self.port.flush()?;
        }
        Ok(events)
    }

    fn take_ecc_error(&self) -> Result<bool, Fault> {
        let core = &self.inputs.core;
        if core.read(AUX_CTRL)? & RUN == 0 {
            core.write(AUX_SET, RUN);
        }
        let failed = core.read(AUX_STA)? & ECC_ERROR != 0;
        if failed {
            core.write(AUX_STA, ECC_ERROR);
        }
        Ok(failed)
    }
}

impl RxMailbox {
    pub(crate) fn new(card: Arc<Card>, edid: Vec<u8>, ri_is_current: Arc<AtomicBool>) -> Self {
        Self {
            hold: Hold::new(card),
            edid,
            ri_is_current,
        }
    }

    fn with<T>(&mut self, step: impl FnOnce(&mut Sink) -> Result<T, Fault>) -> Result<T, Fault> {
        self.hold.with(|card, _| Sink::new(card, &self.edid), step)
    }
}

impl Mailbox for RxMailbox {
    fn poll(&mut self) -> Result<Vec<MailboxEvent>, Fault> {
        let ri_is_current = self.ri_is_current.clone();
        self.with(|sink| sink.poll(&ri_is_current))
    }

    fn apply(&mut self, update: &PortUpdate) -> Result<(), Fault> {
        self.with(|sink| sink.port.apply(update))
    }

    fn set_hot_plug(&mut self, high: bool) -> Result<(), Fault> {
        self.with(|sink| {
            sink.hot_plug_wanted = high;
            sink.drive_hot_plug()
        })
    }
}

impl Watched for RxMailbox {
    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        self.hold.state()?.inputs.interrupt.descriptor()
    }

    fn poll_interval(&self) -> Option<Duration> {
        Some(match self.hold.state() {
            None => RETRY,
            Some(sink) if sink.cable && self.descriptor().is_none() => POLL_PORT,
            Some(_) if self.ri_is_current.load(Ordering::SeqCst) => POLL_RI,
            Some(_) => POLL_LINK,
        })
    }
}

impl Drop for RxMailbox {
    fn drop(&mut self) {
        self.hold.release(|sink| {
            withdraw(&sink.inputs.core)?;
            sink.inputs.stop_interrupting()
        });
    }
}
