//! The RX core beside a video driver, which has the EDID, hot plug, AUX and every event bit.

use std::os::fd::BorrowedFd;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use hdcp_protocol::Fault;
use hdcp_protocol::port::PortUpdate;

use super::pio::rx::{CABLE, HDMI_MODE, HPD, VIDEO_READY};
use super::pio::{IN, OUT, OUT_CLR, OUT_SET};
use super::port_levels::PortLevels;
use super::rx_port::{DDC_CLR, DDC_CTRL, DDC_SET, HDCP_EN, RxPort};
use super::sink::{InputFlags, POLL_PORT, Sink};
use crate::MailboxEvent;
use crate::card::Core;

/// Well past the 100 ms under which a source may take the low for a toggle.
const PULSE: Duration = Duration::from_millis(150);
/// The driver raises hot plug at once, so AKE_Init may follow the cable closely.
const POLL_CABLE: Duration = Duration::from_millis(10);

pub(super) struct SharedSink {
    port: RxPort,
    levels: PortLevels,
    flags: Arc<InputFlags>,
    /// As last reported.
    cable: Option<bool>,
    hdmi: Option<bool>,
    /// The port has its identity, and answers.
    open: bool,
    hot_plug_was_high: bool,
    hot_plug_wanted: bool,
    /// Since when we hold hot plug low. We raise it only where we lowered it.
    pulse_since: Option<Instant>,
}

/// Hot plug is no way to withdraw: the driver raises it at each replug.
pub(super) fn close_port(core: &Core) -> Result<(), Fault> {
    core.write(DDC_CLR, HDCP_EN);
    core.read(DDC_CTRL).map(drop)
}

impl SharedSink {
    pub(super) fn new(core: Core, flags: Arc<InputFlags>) -> Result<Self, Fault> {
        close_port(&core)?;
        let port = RxPort::new(core);
        Ok(Self {
            levels: PortLevels::new(&port)?,
            port,
            flags,
            cable: None,
            hdmi: None,
            open: false,
            hot_plug_was_high: false,
            hot_plug_wanted: true,
            pulse_since: None,
        })
    }

    fn lower_hot_plug(&mut self) {
        self.port.core.write(OUT_CLR, HPD);
        self.pulse_since = Some(Instant::now());
        self.hot_plug_was_high = false;
    }

    fn end_pulse(&mut self) -> Result<(), Fault> {
        if self.pulse_since.take().is_some() && self.port.core.read(IN)? & CABLE != 0 {
            self.port.core.write(OUT_SET, HPD);
            self.hot_plug_was_high = true;
        }
        self.port.flush()
    }

    /// `high` is the line now. If the driver has raised it in our pulse, the pulse starts again.
    fn drive_hot_plug(&mut self, high: bool) -> Result<(), Fault> {
        self.hot_plug_was_high = high;
        if self.cable != Some(true) {
            self.pulse_since = None;
        } else if high && (!self.hot_plug_wanted || self.pulse_since.is_some()) {
            self.lower_hot_plug();
            self.port.flush()?;
        } else if self.hot_plug_wanted && self.pulse_since.is_some_and(|at| at.elapsed() >= PULSE) {
            self.end_pulse()?;
        }
        Ok(())
    }

    fn hot_plug_is_high(&self) -> Result<bool, Fault> {
        Ok(self.port.core.read(OUT)? & HPD != 0)
    }

    fn follow_video(&self, is_up: bool) {
        if self.flags.video_is_up.swap(is_up, Ordering::SeqCst) && !is_up {
            self.flags.video_was_reset.store(true, Ordering::SeqCst);
        }
    }
}

impl Sink for SharedSink {
    fn poll(&mut self) -> Result<Vec<MailboxEvent>, Fault> {
        let core = &self.port.core;
        if self.open && core.read(DDC_CTRL)? & HDCP_EN == 0 {
            return Err(core.lose("was reset, or had its HDCP port closed by another"));
        }
        let (high, inputs) = (self.hot_plug_is_high()?, core.read(IN)?);
        let (cable, hdmi) = (inputs & CABLE != 0, inputs & HDMI_MODE != 0);
        let mut events = Vec::new();
        // The driver drops hot plug for a new EDID, after which the source starts over.
        if self.cable != Some(cable) || cable && self.hot_plug_was_high && !high {
            self.cable = Some(cable);
            self.hdmi = None;
            self.hot_plug_wanted = true;
            events.push(MailboxEvent::Cable(cable));
            if !cable {
                self.levels.discard_written(&self.port);
            }
        }
        self.drive_hot_plug(high)?;
        self.follow_video(inputs & VIDEO_READY != 0);
        if cable && self.hdmi.replace(hdmi) != Some(hdmi) {
            events.push(MailboxEvent::HdmiMode(hdmi));
        }
        if cable && self.open {
            let news = self.levels.poll(&mut self.port)?;
            events.extend(news.into_iter().map(MailboxEvent::Port));
        }
        Ok(events)
    }

    fn apply(&mut self, update: &PortUpdate) -> Result<(), Fault> {
        self.port.apply(update)
    }

    /// A receiver answers the news of the cable with its identity, and then with this call.
    fn set_hot_plug(&mut self, wanted: bool) -> Result<(), Fault> {
        self.hot_plug_wanted = wanted;
        if !self.open && self.cable.is_some() {
            self.open = true;
            self.port.core.write(DDC_SET, HDCP_EN);
            // A source that is there already has found no HDCP, and must look again.
            if self.hot_plug_is_high()? {
                self.lower_hot_plug();
            }
        }
        let high = self.hot_plug_is_high()?;
        let dropped_by_driver = self.hot_plug_was_high && !high;
        self.drive_hot_plug(high)?;
        // That is news for the next poll.
        self.hot_plug_was_high |= dropped_by_driver;
        Ok(())
    }

    fn leave(&mut self) -> Result<(), Fault> {
        close_port(&self.port.core)?;
        self.end_pulse()
    }

    fn port(&self) -> &RxPort {
        &self.port
    }

    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        None
    }

    fn poll_interval(&self) -> Duration {
        if self.cable == Some(true) {
            POLL_PORT
        } else {
            POLL_CABLE
        }
    }
}
