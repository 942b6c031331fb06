//! What the threads of a kernel port share.

use std::sync::Arc;

use hdcp_client::SrmSummary;
use hdcp_hardware::SleepWatch;
use hdcp_hardware::edid::Sink;
use hdcp_ports::kernel::KernelPort;
use hdcp_protocol::{Code, Fault};
use parking_lot::{Condvar, Mutex};

use crate::config::PortConfig;
use crate::port::clock::now;
use crate::port::record::Record;
use crate::port::reporter::Reporter;
use crate::port::runner::Context;
use crate::port::threads::Waker;

/// What is known of the connector, and decides nothing.
#[derive(Default)]
pub(super) struct Facts {
    pub(super) connector_id: Option<u32>,
    pub(super) driver: String,
    pub(super) sink: Option<Sink>,
}

pub(super) struct Running {
    pub(super) core: KernelPort,
    pub(super) facts: Facts,
    /// Why uevents cannot be heard. No reading is then believed, since a replug would be missed.
    pub(super) deaf: Option<Fault>,
    pub(super) reporter: Reporter,
    /// Any new SRM counts, even one that revokes nobody new: the driver may have had an older list.
    srms: Vec<SrmSummary>,
    sleep: SleepWatch,
}

impl Running {
    /// Asked with each reading too, since the supervisor can hear of a resume a second late.
    pub(super) fn notice_resume(&mut self) {
        if self.sleep.slept() {
            let fault = Fault::new(Code::Suspended, "the system was suspended");
            self.core.restart(Some(fault));
        }
    }
}

pub(super) struct Shared {
    pub(super) config: PortConfig,
    context: Arc<Context>,
    pub(super) record: Record,
    /// `None` before the launch and after the stop.
    pub(super) running: Mutex<Option<Running>>,
    pub(super) wake_calls: Condvar,
    pub(super) wake_uevents: Waker,
}

impl Shared {
    pub(super) fn new(config: PortConfig, context: Arc<Context>) -> Result<Self, Fault> {
        Ok(Self {
            config,
            context,
            record: Record::default(),
            running: Mutex::default(),
            wake_calls: Condvar::new(),
            wake_uevents: Waker::new()?,
        })
    }

    pub(super) fn connector(&self) -> &str {
        self.config.wiring.kernel_connector().unwrap_or_default()
    }

    pub(super) fn start(&self) {
        let mut lock = self.running.lock();
        let running = lock.insert(Running {
            core: KernelPort::new(self.config.policy()),
            facts: Facts::default(),
            deaf: None,
            sleep: SleepWatch::new(),
            reporter: Reporter::new(&self.config, self.context.status.clone()),
            srms: self.context.store.srms.summaries(),
        });
        self.refresh(running);
        self.post(running);
    }

    /// The connector is left as it is: turning encryption off could bare a picture that still plays.
    pub(super) fn stop(&self) {
        if let Some(mut running) = self.running.lock().take() {
            running.reporter.stopping = true;
            running.core.restart(None);
            self.post(&mut running);
        }
        self.wake_calls.notify_one();
        self.wake_uevents.wake();
    }

    pub(super) fn update<T>(&self, change: impl FnOnce(&mut Running) -> T) -> Option<T> {
        let mut lock = self.running.lock();
        let running = lock.as_mut()?;
        let result = change(running);
        self.post(running);
        self.wake_calls.notify_one();
        Some(result)
    }

    pub(super) fn refresh(&self, running: &mut Running) {
        let leases = self.context.leases.on(&self.config.name);
        running.core.set_leases(now(), leases.count);
        running.reporter.set_leases(leases);
        let srms = self.context.store.srms.summaries();
        if srms != running.srms {
            running.srms = srms;
            running.core.restart(None);
        }
    }

    pub(super) fn post(&self, running: &mut Running) {
        let Running { core, facts, .. } = running;
        std::iter::from_fn(|| core.poll_note()).for_each(|note| self.record.note(note));
        let mut report = core.report(now());
        let sink = facts.sink.as_ref().filter(|_| report.status.connected);
        report.sink_name = sink.map_or_else(String::new, |sink| sink.name.clone());
        // A DisplayPort display has no HDMI block in its EDID, and is no DVI display for that.
        let is_dvi = !self.connector().contains("DP") && sink.is_some_and(|sink| !sink.hdmi);
        report.status.hdmi = Some(report.status.connected && !is_dvi);
        running.reporter.post_with(&self.record, &report, |port| {
            port.connector_id = facts.connector_id.unwrap_or(0);
            port.driver.clone_from(&facts.driver);
            port.writer = core.writer().name().into();
            port.request = core.request().content_type;
            port.request_serial = core.request().serial;
        });
    }
}
