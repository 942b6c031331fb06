//! An input's mailbox: the sink that fits the core's owner, and Ri'.

use std::os::fd::BorrowedFd;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use hdcp_protocol::Fault;
use hdcp_protocol::port::{PortEvent, PortUpdate, offset};

use super::cipher1::take_ri;
use super::hdmi::{Hdmi, Owner, hdmi_core};
use super::layout::HDCP1;
use super::shared_sink::SharedSink;
use super::sink::{InputFlags, Sink};
use super::sole_sink::SoleSink;
use crate::card::{Core, Hold};
use crate::linux::RETRY;
use crate::{Mailbox, MailboxEvent, Watched};

/// Ri' is copied by software, and the source reads it as soon as its own Ri changes.
const POLL_RI: Duration = Duration::from_millis(4);

pub(super) struct RxMailbox {
    hold: Hold<Served>,
    setup: Setup,
}

struct Setup {
    hdmi: Arc<Hdmi>,
    edid: Vec<u8>,
    flags: Arc<InputFlags>,
}

struct Served {
    sink: Box<dyn Sink>,
    is_sole: bool,
    cipher1: Option<Core>,
}

impl Setup {
    fn serve(&self, core: Core) -> Result<Served, Fault> {
        let is_sole = self.hdmi.owner(&core)? == Owner::Daemon;
        Ok(Served {
            cipher1: core.card.core(HDCP1),
            sink: if is_sole {
                Box::new(SoleSink::new(core, &self.edid)?)
            } else {
                Box::new(SharedSink::new(core, self.flags.clone())?)
            },
            is_sole,
        })
    }

    fn follow_owner(&self, served: &mut Served) -> Result<(), Fault> {
        let core = &served.sink.port().core;
        if served.is_sole != (self.hdmi.owner(core)? == Owner::Daemon) {
            *served = self.serve(core.clone())?;
        }
        Ok(())
    }

    fn poll(&self, served: &mut Served) -> Result<Vec<MailboxEvent>, Fault> {
        self.follow_owner(served)?;
        let events = served.sink.poll()?;
        let is_aksv = |event: &_| matches!(event, MailboxEvent::Port(PortEvent::Aksv { .. }));
        if events.iter().any(is_aksv) {
            self.flags.ri_is_current.store(false, Ordering::SeqCst);
        }
        if let Some(core) = &served.cipher1
            && self.flags.ri_is_current.load(Ordering::SeqCst)
            && let Some(ri) = take_ri(core)?
        {
            let port = served.sink.port();
            port.write(offset::RI, &ri.to_le_bytes());
            port.flush()?;
        }
        Ok(events)
    }
}

impl RxMailbox {
    pub(super) fn new(hdmi: Arc<Hdmi>, edid: Vec<u8>, flags: Arc<InputFlags>) -> Self {
        Self {
            hold: Hold::new(hdmi.card.clone()),
            setup: Setup { hdmi, edid, flags },
        }
    }

    fn with<T>(
        &mut self,
        step: impl FnOnce(&Setup, &mut Served) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        self.hold.with(
            |card| self.setup.serve(hdmi_core(card)?),
            |served| step(&self.setup, served),
        )
    }
}

impl Mailbox for RxMailbox {
    fn poll(&mut self) -> Result<Vec<MailboxEvent>, Fault> {
        self.with(Setup::poll)
    }

    fn apply(&mut self, update: &PortUpdate) -> Result<(), Fault> {
        self.with(|_, served| served.sink.apply(update))
    }

    fn set_hot_plug(&mut self, high: bool) -> Result<(), Fault> {
        self.with(|_, served| served.sink.set_hot_plug(high))
    }
}

impl Watched for RxMailbox {
    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        self.hold.state()?.sink.descriptor()
    }

    fn poll_interval(&self) -> Option<Duration> {
        Some(match self.hold.state() {
            None => RETRY,
            Some(served) if self.setup.flags.ri_is_current.load(Ordering::SeqCst) => {
                served.sink.poll_interval().min(POLL_RI)
            }
            Some(served) => served.sink.poll_interval(),
        })
    }
}

impl Drop for RxMailbox {
    fn drop(&mut self) {
        self.hold.release(|served| {
            self.setup.follow_owner(served)?;
            served.sink.leave()
        });
    }
}
