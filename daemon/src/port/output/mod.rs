//! An output's runner: the core with its bus, hot-plug source and engine.

mod buffer;
mod bus;
mod hot_plug;
mod ring;
mod scan;
mod schedule;
mod shared;
mod staging;

use std::sync::Arc;
use std::time::Duration;

use hdcp_client::ring::Handles;
use hdcp_hardware::cable::Plug;
use hdcp_hardware::{Ddc, DdcSpec, EngineSpec, HotPlug};
use hdcp_ports::Policy;
use hdcp_ports::output::{Output, OutputConfig, OutputEvent, VideoPath};
use hdcp_protocol::{Fault, Link};
use parking_lot::{Condvar, Mutex};

use self::shared::{Running, Shared};
use super::clock::{now, random};
use super::record::Record;
use super::repeater::RepeaterOutput;
use super::reporter::Reporter;
use super::runner::{Context, Health, LOCK_PATIENCE, Runner, unsupported};
use super::threads::{Threads, Waker};
use crate::config::PortConfig;

/// A cable costs nothing to poll, and a tree learns of changes sooner.
const CABLE_LINK_POLL: Duration = Duration::from_millis(200);

pub(super) struct OutputRunner(Arc<Shared>);

impl OutputRunner {
    pub(super) fn new(config: PortConfig, context: Arc<Context>) -> Result<Self, Fault> {
        Ok(Self(Arc::new(Shared {
            cable: matches!(config.wiring.ddc(), DdcSpec::Cable(_)).then(Plug::default),
            config,
            context,
            record: Record::default(),
            threads: Threads::default(),
            running: Mutex::default(),
            wake_bus: Condvar::new(),
            wake_scan: Condvar::new(),
            wake_hot_plug: Waker::new()?,
        })))
    }

    fn video_path(&self) -> VideoPath {
        if *self.0.config.wiring.engine() != EngineSpec::Software {
            VideoPath::Card
        } else if self.0.cable.is_some() {
            VideoPath::Cable
        } else {
            VideoPath::Ring
        }
    }

    fn core(&self, has_line: bool) -> Output {
        let Shared { config, cable, .. } = &*self.0;
        let video = self.video_path();
        let mut transmitter = config.transmitter();
        if cable.is_some() {
            transmitter.link_poll = CABLE_LINK_POLL;
            transmitter.frame_exact = video == VideoPath::Cable;
        }
        let config = OutputConfig {
            transmitter,
            policy: config.policy(),
            streams: config.streams.clone(),
            video,
            polls_presence: cable.is_none() && !has_line,
        };
        Output::new(config, random())
    }

    fn spawn(&self, name: &str, work: impl FnOnce(&Shared) + Send + 'static) -> Result<(), Fault> {
        let port = self.0.clone();
        self.0.threads.spawn(name, move || work(&port))
    }

    fn spawn_threads(
        &self,
        ddc: Option<Box<dyn Ddc>>,
        line: Option<Box<dyn HotPlug>>,
    ) -> Result<(), Fault> {
        if let Some(ddc) = ddc.or_else(|| Some(Box::new(self.0.cable.clone()?))) {
            self.spawn("bus", |port| bus::run(port, ddc))?;
        }
        if let Some(line) = line {
            self.spawn("hot-plug", |port| hot_plug::watch_line(port, line))?;
        }
        if self.0.cable.is_some() {
            self.spawn("cable", hot_plug::watch_cable)?;
        }
        if self.video_path() == VideoPath::Cable {
            self.spawn("scan", scan::run)?;
        }
        Ok(())
    }
}

impl Runner for OutputRunner {
    fn name(&self) -> &str {
        &self.0.config.name
    }

    fn record(&self) -> &Record {
        &self.0.record
    }

    fn threads(&self) -> &Threads {
        &self.0.threads
    }

    fn launch(self: Arc<Self>) -> Result<(), Fault> {
        let port = &self.0;
        let keys = port.config.keys.hdcp1_transmitter.clone();
        let parts = port.config.wiring.output(keys);
        let core = self.core(parts.hot_plug.is_some());
        let reporter = Reporter::new(&port.config, port.context.status.clone());
        {
            // The leases come before any action, so a port that must be protected is never clear.
            let mut lock = port.running.lock();
            let running = lock.insert(Running::new(core, parts.engine, reporter));
            port.refresh(running);
            port.settle(running);
        }
        self.spawn_threads(parts.ddc, parts.hot_plug)
    }

    fn refresh(&self) {
        self.0.update(|running| self.0.refresh(running));
    }

    fn set_policy(&self, policy: Policy) {
        (self.0).update(|running| {
            running.reporter.set_policy(policy);
            running.change_demand(OutputEvent::Policy(policy));
        });
    }

    fn reauthenticate(&self) {
        self.0.tell(OutputEvent::Reauthenticate);
    }

    fn fail(&self, fault: Fault) {
        self.0.tell(OutputEvent::Failed(fault));
    }

    /// Keeps the core's time while its bus thread cannot.
    fn supervise(&self) -> Health {
        let Some(mut lock) = self.0.running.try_lock_for(LOCK_PATIENCE) else {
            return Health::Locked;
        };
        let Some(running) = lock.as_mut() else {
            return Health::Alive;
        };
        if running.core.poll_timeout().is_some_and(|due| due <= now()) {
            running.core.handle_timeout(now());
            self.0.settle(running);
            self.0.wake_bus.notify_one();
        }
        if running.core.is_stuck() {
            Health::Stuck
        } else {
            Health::Alive
        }
    }

    fn stop(&self) {
        let port = &self.0;
        let mut lock = port.running.lock();
        if let Some(mut running) = lock.take() {
            running.reporter.stopping = true;
            running.tell(OutputEvent::HotPlug(Ok(false)));
            port.settle(&mut running);
            running.rings.values().for_each(|ring| ring.stopper.stop());
        }
        drop(lock);
        port.wake_bus.notify_one();
        port.wake_scan.notify_one();
        port.wake_hot_plug.wake();
        port.cable.iter().for_each(Plug::close);
    }

    fn open_stream(self: Arc<Self>, buffers: u32, bytes: u64) -> Result<Handles, Fault> {
        if self.video_path() == VideoPath::Card {
            return Err(unsupported(self.name(), "encrypts on its card")
                .with_hint("Send the frames to the card itself."));
        }
        ring::open(&self.0, buffers, bytes)
    }

    fn switch_stream(&self, id: u16, on: bool) -> Result<(), Fault> {
        if self.0.config.link != Link::Gvif {
            return Err(unsupported(self.name(), "is not a GVIF link"));
        }
        let switched = self.0.update(|running| {
            ring::check_stream(&self.0, running, id)?;
            running.tell(OutputEvent::SwitchStream { id, on });
            Ok(())
        });
        switched.unwrap_or_else(|| Err(ring::stopped(&self.0)))
    }

    fn repeater_output(&self) -> Option<Arc<dyn RepeaterOutput>> {
        Some(self.0.clone())
    }
}
