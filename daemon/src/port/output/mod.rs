//! An output: a transmitter machine with its bus, hot-plug source and engine.

mod bus;
mod card;
mod hot_plug;
mod scan;
mod stream;
mod video;
mod wire;

use std::sync::Arc;
use std::time::Duration;

use hdcp_client::service::Board;
use hdcp_client::{Protection, StreamStatus, TraceKind};
use hdcp_hardware::DdcSpec;
use hdcp_hardware::cable::Source;
use hdcp_protocol::srm::Revocations;
use hdcp_protocol::transmitter::{Action, Event, Transmitter};
use hdcp_protocol::{Branch, Code, Demand, Fault, Link, OutputMode, Stream};
use parking_lot::{Condvar, Mutex};

use self::card::Card;
pub(super) use self::scan::Relayed;
use self::video::Video;
use super::record::Record;
use super::report::Reporter;
use super::threads::{Bell, Threads};
use super::{now, random};
use crate::config::PortConfig;
use crate::leases::Tally;
use crate::store::Pairings;

/// A cable costs nothing to poll, and a tree learns of changes sooner.
const CABLE_LINK_POLL: Duration = Duration::from_millis(200);

pub(crate) struct Output {
    pub(super) config: PortConfig,
    pub(super) record: Record,
    pub(super) threads: Threads,
    core: Mutex<Core>,
    /// Wakes the bus thread.
    changed: Condvar,
    /// Wakes the hot-plug thread to end it.
    stopping: Bell,
    pairings: Arc<Pairings>,
    cable: Option<Source>,
    /// The software engine. A port has this or a card.
    video: Option<Video>,
}

struct Core {
    machine: Transmitter,
    card: Option<Card>,
    reporter: Reporter,
    leases: Tally,
    relayed: Demand,
    demand: Demand,
    /// The repeater's input, and the branch that it was last told of.
    upstream: Option<(Arc<Bell>, Branch)>,
    sink_name: String,
    /// Why hot plug cannot be read.
    line_fault: Option<Fault>,
    stopped: bool,
}

impl Output {
    pub(crate) fn start(
        config: PortConfig,
        board: Board,
        pairings: Arc<Pairings>,
        revocations: Arc<Revocations>,
        leases: Tally,
    ) -> Result<Arc<Self>, Fault> {
        let parts = config.wiring.output(config.keys.hdcp1_transmitter.clone());
        let cable = matches!(config.wiring.ddc(), DdcSpec::Cable(_)).then(Source::default);
        let mut settings = config.transmitter();
        if cable.is_some() {
            (settings.link_poll, settings.frame_exact) = (CABLE_LINK_POLL, parts.engine.is_none());
        }
        let port = Arc::new(Self {
            record: Record::default(),
            threads: Threads::default(),
            video: parts.engine.is_none().then(|| Video::new(config.link)),
            core: Mutex::new(Core {
                machine: Transmitter::new(settings, random()),
                card: parts.engine.map(Card::new),
                reporter: Reporter::new(&config, board),
                leases,
                relayed: Demand::None,
                demand: Demand::None,
                upstream: None,
                sink_name: String::new(),
                line_fault: None,
                stopped: false,
            }),
            changed: Condvar::new(),
            stopping: Bell::new()?,
            pairings,
            cable,
            config,
        });
        // The demand comes first, so that a port which must be protected is never clear.
        port.update(|core| {
            port.revise_demand(core);
            core.machine
                .handle_event(now(), Event::Revocations(revocations));
        });
        port.spawn_threads(parts.ddc, parts.hot_plug)
            .inspect_err(|_| port.stop())?;
        Ok(port)
    }

    fn spawn_threads(
        self: &Arc<Self>,
        ddc: Option<Box<dyn hdcp_hardware::Ddc>>,
        line: Option<Box<dyn hdcp_hardware::HotPlug>>,
    ) -> Result<(), Fault> {
        let polled = self.cable.is_none() && line.is_none();
        if let Some(ddc) = ddc.or_else(|| Some(Box::new(self.cable.clone()?))) {
            let port = self.clone();
            self.threads
                .spawn("bus", move || port.run_bus(ddc, polled))?;
        }
        let port = self.clone();
        match (line, self.cable.clone()) {
            (Some(line), _) => self
                .threads
                .spawn("hot-plug", move || port.watch_line(line)),
            (None, Some(cable)) => {
                self.threads
                    .spawn("cable", move || port.watch_cable(&cable))?;
                let port = self.clone();
                self.threads.spawn("scan", move || port.run_scan())
            }
            (None, None) => Ok(()),
        }
    }

    /// Changes the core, then carries out and publishes what follows.
    fn update(&self, change: impl FnOnce(&mut Core)) {
        let mut core = self.core.lock();
        if !core.stopped {
            change(&mut core);
            self.settle(&mut core);
            self.changed.notify_one();
        }
    }

    fn settle(&self, core: &mut Core) {
        loop {
            if let Some(action) = core.machine.poll_action() {
                self.perform(core, action);
            } else if let Some(fault) = core.card.as_mut().and_then(Card::take_broken_session) {
                core.machine.handle_event(now(), Event::Failed(fault));
            } else {
                return self.publish(core);
            }
        }
    }

    fn perform(&self, core: &mut Core, action: Action) {
        match action {
            Action::FindPairing(id) => core.machine.handle_event(
                now(),
                Event::Pairing(self.pairings.borrow(id, &self.config.name)),
            ),
            Action::SavePairing(pairing) => self.pairings.save(pairing, &self.config.name),
            // An admin may have forgotten it first.
            Action::ForgetPairing(id) => drop(self.pairings.forget(id)),
            Action::Note(note) => self.record.note(note),
            action => {
                if let Action::Output { mode, .. } = &action {
                    self.record.event(TraceKind::Mode, mode_name(*mode), "");
                }
                match (&self.video, &mut core.card) {
                    (Some(video), _) => video.perform(action),
                    (None, Some(card)) => card.perform(&action),
                    (None, None) => {}
                }
            }
        }
    }

    fn publish(&self, core: &mut Core) {
        let status = core.machine.status();
        if let Some(video) = &self.video {
            video.set_signal(status.connected.then_some(status.hdmi).flatten());
        }
        let Core {
            reporter,
            card,
            line_fault,
            leases,
            sink_name,
            demand,
            ..
        } = core;
        let flowing = status.streams.clone();
        reporter.post(&self.record, status, |port| {
            (port.leases, port.sink_name) = (leases.count(), sink_name.clone());
            if let Some(fault) = line_fault.as_ref().or(card.as_ref().and_then(Card::fault)) {
                port.last_error = Some(fault.clone());
            }
            if port.protection == Protection::Enabled
                && card.as_ref().is_some_and(|card| !card.is_encrypting())
            {
                port.protection = Protection::Desired;
            }
            // A repeater's source can stop encrypting, and leave its session standing.
            let encrypted = |stream: &Stream| {
                !self
                    .video
                    .as_ref()
                    .is_some_and(|video| video.passes_clear(stream.id))
            };
            if port.protection == Protection::Enabled && !flowing.iter().any(encrypted) {
                port.protection = Protection::Undesired;
            }
            if let (Link::Gvif, Some(video)) = (self.config.link, &self.video) {
                let state = |stream: &Stream| {
                    StreamStatus::new(
                        stream.id,
                        stream.content_type,
                        flowing.contains(stream) && video.is_on(stream.id) && encrypted(stream),
                    )
                };
                port.streams = self.streams(demand).iter().map(state).collect();
            }
        });
        if let Some((bell, told)) = &mut core.upstream {
            let branch = core.machine.branch();
            if branch != *told {
                *told = branch;
                bell.ring();
            }
        }
    }

    /// The streams of the link: those that are wanted, or else those of the config.
    fn streams<'a>(&'a self, demand: &'a Demand) -> &'a [Stream] {
        Some(demand.streams())
            .filter(|streams| !streams.is_empty())
            .unwrap_or(&self.config.streams)
    }

    /// Joins the config, the leases and the repeater's source. The strictest wins.
    fn revise_demand(&self, core: &mut Core) {
        let own = self.config.always.max(core.leases.content_type());
        core.demand = own.map_or_else(
            || core.relayed.clone(),
            |least| {
                let mut streams = self.streams(&core.relayed).to_vec();
                streams
                    .iter_mut()
                    .for_each(|stream| stream.content_type = stream.content_type.max(least));
                Demand::Streams(streams)
            },
        );
        if let Some(video) = &self.video {
            video.set_plan(self.streams(&core.demand), own.is_some());
        }
        core.machine
            .handle_event(now(), Event::Demand(core.demand.clone()));
    }

    pub(super) fn tell(&self, event: Event) {
        self.update(|core| core.machine.handle_event(now(), event));
    }

    pub(crate) fn revoke(&self, revocations: Arc<Revocations>) {
        self.tell(Event::Revocations(revocations));
    }

    pub(crate) fn set_leases(&self, leases: Tally) {
        self.update(|core| {
            core.leases = leases;
            self.revise_demand(core);
        });
    }

    pub(crate) fn switch_stream(&self, id: u16, on: bool) -> Result<(), Fault> {
        let name = &self.config.name;
        let video = self
            .video
            .as_ref()
            .filter(|_| self.config.link == Link::Gvif);
        let video = video
            .ok_or_else(|| Fault::new(Code::NotSupported, format!("{name} is not a GVIF link")))?;
        self.check_stream(id)?;
        self.update(|_| video.switch(id, on));
        Ok(())
    }

    fn check_stream(&self, id: u16) -> Result<(), Fault> {
        if self
            .streams(&self.core.lock().demand)
            .iter()
            .any(|stream| stream.id == id)
        {
            return Ok(());
        }
        Err(Fault::new(
            Code::NotFound,
            format!("{} has no stream {id}", self.config.name),
        )
        .with_hint("`hdcpctl status` lists a GVIF port's streams. HDMI has only stream 0."))
    }

    /// Rings `bell` whenever [`Output::branch`] changes.
    pub(super) fn report_to(&self, bell: Arc<Bell>) {
        self.update(|core| core.upstream = Some((bell, core.machine.branch())));
    }

    pub(super) fn branch(&self) -> Branch {
        self.core.lock().machine.branch()
    }

    /// What the repeater's source wants of this output.
    pub(super) fn relay_demand(&self, demand: Demand) {
        if self.core.lock().relayed != demand {
            self.update(|core| {
                core.relayed = demand;
                self.revise_demand(core);
            });
        }
    }

    pub(super) fn ping(&self) {
        drop(self.core.lock());
    }

    pub(super) fn stop(&self) {
        self.update(|core| {
            core.reporter.retiring = true;
            core.machine.handle_event(now(), Event::HotPlug(false));
            // Dropping the engine blanks the card and wipes its keys.
            (core.card, core.stopped) = (None, true);
        });
        self.pairings.release(&self.config.name);
        self.stopping.ring();
        self.video.iter().for_each(Video::stop);
        self.cable.iter().for_each(Source::close);
    }
}

fn mode_name(mode: OutputMode) -> &'static str {
    match (mode.encrypts(), mode.shows_content()) {
        (false, true) => "clear",
        (false, false) => "blank",
        (true, false) => "encrypted-blank",
        (true, true) => "encrypted",
    }
}
