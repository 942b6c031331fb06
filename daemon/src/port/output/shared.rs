//! An output's core behind its lock, and the carrying out of its actions.

use std::collections::BTreeMap;
use std::sync::Arc;

use hdcp_client::TraceKind;
use hdcp_client::ring::{Backlog, Stopper};
use hdcp_hardware::Engine;
use hdcp_hardware::cable::Plug;
use hdcp_ports::output::{Origin, Output, OutputAction, OutputEvent, RingId, RingPosition};
use hdcp_ports::{BranchReport, Feed};
use hdcp_protocol::srm::Revocations;
use hdcp_protocol::video::Content;
use hdcp_protocol::{Fault, OutputMode, Time};
use parking_lot::{Condvar, Mutex, MutexGuard};

use super::schedule::Schedule;
use crate::config::PortConfig;
use crate::port::cipher;
use crate::port::clock::now;
use crate::port::record::Record;
use crate::port::repeater::{Picture, RepeaterOutput, Upstream};
use crate::port::reporter::Reporter;
use crate::port::runner::Context;
use crate::port::threads::{Threads, Waker};

/// What an output's threads share.
pub(super) struct Shared {
    pub(super) config: PortConfig,
    pub(super) context: Arc<Context>,
    pub(super) record: Record,
    pub(super) threads: Threads,
    pub(super) cable: Option<Plug>,
    /// It is held to begin a frame, never while one is encrypted or sent. Empty unless the port runs.
    pub(super) running: Mutex<Option<Running>>,
    pub(super) wake_bus: Condvar,
    pub(super) wake_scan: Condvar,
    pub(super) wake_hot_plug: Waker,
}

pub(super) struct OpenRing {
    pub(super) backlog: Backlog,
    pub(super) stopper: Stopper,
}

pub(super) struct Running {
    pub(super) core: Output,
    /// Dropping it blanks the card and wipes its keys.
    engine: Option<Box<dyn Engine>>,
    pub(super) reporter: Reporter,
    pub(super) schedule: Schedule,
    pub(super) rings: BTreeMap<RingId, OpenRing>,
    pub(super) rings_opened: u64,
    /// The list that the core was last given.
    revocations: Option<Arc<Revocations>>,
    upstream: Option<Upstream>,
    branch: BranchReport,
    /// HDMI or DVI, while there is a sink to send to.
    pub(super) hdmi: Option<bool>,
}

impl Running {
    pub(super) fn new(core: Output, engine: Option<Box<dyn Engine>>, reporter: Reporter) -> Self {
        Self {
            core,
            engine,
            reporter,
            schedule: Schedule::default(),
            rings: BTreeMap::new(),
            rings_opened: 0,
            revocations: None,
            upstream: None,
            branch: BranchReport::default(),
            hdmi: None,
        }
    }

    pub(super) fn tell(&mut self, event: OutputEvent) {
        self.core.handle_event(now(), event);
    }

    /// Changes what is wanted, after telling the core which frames were submitted before that.
    pub(super) fn change_demand(&mut self, event: OutputEvent) {
        for (&ring, open) in &self.rings {
            let position = open.backlog.submitted();
            let last = OutputEvent::RingSubmitted(RingPosition { ring, position });
            self.core.handle_event(now(), last);
        }
        self.tell(event);
    }
}

impl Shared {
    pub(super) fn is_running(&self) -> bool {
        self.running.lock().is_some()
    }

    /// Gives the core news, then carries out and publishes what follows.
    pub(super) fn update<T>(&self, change: impl FnOnce(&mut Running) -> T) -> Option<T> {
        let mut running = self.running.lock();
        let running = running.as_mut()?;
        let result = change(running);
        self.settle(running);
        self.wake_bus.notify_one();
        Some(result)
    }

    pub(super) fn tell(&self, event: OutputEvent) {
        self.update(|running| running.tell(event));
    }

    /// [`Shared::update`] for each frame, which seldom gives the bus anything to do.
    pub(super) fn begin<T>(
        &self,
        id: u16,
        origin: Origin,
        begin: impl FnOnce(&mut Running) -> Result<T, Fault>,
    ) -> Option<Result<T, Fault>> {
        let mut running = self.running.lock();
        let running = running.as_mut()?;
        let timeout = running.core.poll_timeout();
        if origin != Origin::Idle {
            running.schedule.postpone_black(now(), id);
        }
        let result = begin(running);
        self.settle(running);
        if running.core.poll_timeout() != timeout {
            self.wake_bus.notify_one();
        }
        Some(result)
    }

    /// Gives the core the leases and revocations that hold now.
    pub(super) fn refresh(&self, running: &mut Running) {
        let revocations = self.context.revocations();
        let known = running.revocations.replace(revocations.clone());
        if !known.is_some_and(|known| Arc::ptr_eq(&known, &revocations)) {
            running.tell(OutputEvent::Revocations(revocations));
        }
        let leases = self.context.leases.on(&self.config.name);
        running.change_demand(OutputEvent::Leases(leases.count));
        running.reporter.set_leases(leases);
    }

    pub(super) fn settle(&self, running: &mut Running) {
        while let Some(action) = running.core.poll_action() {
            self.carry_out(running, action);
        }
        let report = running.core.report();
        running.reporter.post(&self.record, report);
        let hdmi = report.status.hdmi.filter(|_| report.status.connected);
        let new_streams = running.schedule.set_streams(running.core.streams());
        if std::mem::replace(&mut running.hdmi, hdmi) != hdmi || new_streams {
            self.wake_scan.notify_one();
        }
    }

    fn carry_out(&self, running: &mut Running, action: OutputAction) {
        let pairings = &self.context.store.pairings;
        let name = &self.config.name;
        match action {
            OutputAction::Cipher(command) => {
                let engine = running.engine.as_deref_mut();
                let reply = engine.map_or(Ok(None), |engine| cipher::carry_out(engine, &command));
                running.core.handle_cipher(now(), reply);
            }
            OutputAction::Mode(mode) => {
                self.record.event(TraceKind::Mode, mode_name(mode), "");
                if mode.encrypts() {
                    running.schedule.hurry();
                    self.wake_scan.notify_one();
                }
            }
            OutputAction::Upstream(report) => {
                if let Some(upstream) = &running.upstream {
                    upstream.send(report.clone());
                }
                running.branch = report;
            }
            OutputAction::FindPairing(id) => {
                running.tell(OutputEvent::Pairing(pairings.borrow(id, name)));
            }
            OutputAction::SavePairing(pairing) => pairings.save(pairing, name),
            // An admin may have forgotten it first.
            OutputAction::ForgetPairing(id) => drop(pairings.forget(id)),
            OutputAction::ReleasePairing => pairings.release(name),
            OutputAction::Note(note) => self.record.note(note),
        }
    }
}

impl RepeaterOutput for Shared {
    fn report_to(&self, upstream: Upstream) {
        self.update(|running| {
            upstream.send(running.branch.clone());
            running.upstream = Some(upstream);
        });
    }

    fn feed(&self, feed: Feed) {
        self.update(|running| running.change_demand(OutputEvent::Feed(feed)));
    }

    fn relay(&self, picture: Picture, content: Content) {
        if self.cable.is_some()
            && let Some(running) = &mut *self.running.lock()
        {
            let own = running.core.own_need();
            (running.schedule).queue(picture, Origin::Relayed { content, own });
            self.wake_scan.notify_one();
        }
    }
}

/// Lets go of the lock until `wake` is notified or `due` has come.
pub(super) fn sleep(wake: &Condvar, lock: &mut MutexGuard<'_, Option<Running>>, due: Option<Time>) {
    match due {
        Some(due) => drop(wake.wait_for(lock, due - now())),
        None => wake.wait(lock),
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
