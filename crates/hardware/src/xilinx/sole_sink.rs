//! The RX core when it is ours alone: cable detect, hot plug, EDID, link errors and port events.

use std::os::fd::BorrowedFd;
use std::time::{Duration, Instant};

use hdcp_protocol::port::{PortEvent, PortUpdate};
use hdcp_protocol::{Code, Fault};

use super::pio::rx::{CABLE, HDMI_MODE, HPD, LINK_READY};
use super::pio::{Edges, INTERRUPT_ENABLE, OUT_CLR, OUT_SET, RUN, Sample};
use super::rx_port::{DDC_CLR, DDC_CTRL, DDC_SET, DDC_STA, HDCP_EN, RxPort, whole_messages};
use super::sink::{POLL_PORT, Sink};
use crate::card::Core;
use crate::{Direction, MailboxEvent};

const EDID_STA: u32 = 0x114;
const EDID_WP: u32 = 0x124;
const EDID_DATA: u32 = 0x12c;
const AUX_CTRL: u32 = 0x144;
const AUX_SET: u32 = 0x148;
const AUX_STA: u32 = 0x150;

const EDID_EN: u32 = 1 << 2;
const SCDC_EN: u32 = 1 << 3;
const SCDC_CLR: u32 = 1 << 5;
const ECC_ERROR: u32 = 1 << 2;

const AKSV: u32 = 1 << 5;
const WMSG_NEW: u32 = 1 << 6;
const RMSG_END: u32 = 1 << 7;
const RMSG_NC: u32 = 1 << 8;
const SPEAKS_2: u32 = 1 << 10;
const CHOSE_1: u32 = 1 << 11;
const CHOSE_2: u32 = 1 << 12;
const EVENTS: u32 = AKSV | WMSG_NEW | RMSG_END | RMSG_NC | CHOSE_1 | CHOSE_2;

/// The shortest low on hot plug that a source must notice.
const HPD_LOW: Duration = Duration::from_millis(100);
/// For link errors, whose block would also interrupt at every packet.
const POLL_LINK: Duration = Duration::from_millis(100);

pub(super) struct SoleSink {
    inputs: Edges,
    port: RxPort,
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

impl SoleSink {
    pub(super) fn new(core: Core, edid: &[u8]) -> Result<Self, Fault> {
        withdraw(&core)?;
        let low_since = Some(Instant::now());
        core.write(DDC_SET, RUN | SCDC_EN);
        load_edid(&core, edid)?;
        let port = RxPort::new(core.clone());
        core.write(DDC_STA, EVENTS);
        let inputs = Edges::watch(core, Direction::Input)?;
        if inputs.interrupt.descriptor().is_some() {
            inputs.core.write(DDC_SET, INTERRUPT_ENABLE);
        }
        inputs.core.write(DDC_SET, HDCP_EN);
        Ok(Self {
            inputs,
            port,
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

    /// What the source has done, oldest first; `None` if the block had no event at all.
    fn take_port_events(&mut self) -> Result<Option<Vec<PortEvent>>, Fault> {
        let port = &mut self.port;
        let status = port.core.read(DDC_STA)?;
        if status & EVENTS == 0 {
            return Ok(None);
        }
        port.core.write(DDC_STA, status & EVENTS);
        match (status & CHOSE_1 != 0, status & CHOSE_2 != 0) {
            (false, false) => {}
            (true, true) => port.set_mode_2(status & SPEAKS_2 != 0),
            (_, chose_2) => port.set_mode_2(chose_2),
        }
        let mut events = Vec::new();
        if status & (RMSG_NC | RMSG_END) != 0 && port.offered().is_some() {
            port.withdraw();
            events.push(match status & RMSG_END {
                0 => PortEvent::ReadCutShort,
                _ => PortEvent::MessageRead,
            });
        }
        if status & AKSV != 0 {
            events.push(port.take_aksv()?);
        }
        if status & WMSG_NEW != 0 {
            let written = port.take_written(port.buffers()?.written)?;
            // Anything else stays one message, for the protocol to refuse.
            events.extend(whole_messages(&written).unwrap_or(vec![PortEvent::Message(written)]));
        }
        port.flush()?;
        Ok(Some(events))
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

impl Sink for SoleSink {
    fn poll(&mut self) -> Result<Vec<MailboxEvent>, Fault> {
        let mut events = Vec::new();
        let Sample { edges, levels } = self.inputs.sample()?;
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
        let news = self.take_port_events()?;
        self.inputs.interrupt.serviced(edges != 0 || news.is_some());
        events.extend(news.into_iter().flatten().map(MailboxEvent::Port));
        Ok(events)
    }

    fn apply(&mut self, update: &PortUpdate) -> Result<(), Fault> {
        if matches!(update, PortUpdate::Offer { .. }) {
            // What is known of the last message must not be taken for news of this one.
            self.port.withdraw();
            self.port.core.write(DDC_STA, RMSG_END | RMSG_NC);
        }
        self.port.apply(update)
    }

    fn set_hot_plug(&mut self, high: bool) -> Result<(), Fault> {
        self.hot_plug_wanted = high;
        self.drive_hot_plug()
    }

    fn leave(&mut self) -> Result<(), Fault> {
        withdraw(&self.inputs.core)?;
        self.inputs.stop_interrupting()
    }

    fn port(&self) -> &RxPort {
        &self.port
    }

    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        self.inputs.interrupt.descriptor()
    }

    fn poll_interval(&self) -> Duration {
        if self.cable && self.descriptor().is_none() {
            POLL_PORT
        } else {
            POLL_LINK
        }
    }
}
