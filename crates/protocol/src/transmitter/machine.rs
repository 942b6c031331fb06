//! Takes an output from one phase to the next.

use std::sync::Arc;
use std::time::Duration;

use super::context::{Context, Sink};
use super::edid::{Due, Edid};
use super::interface::{Action, Config, Event, Request};
use super::phase::{Output, Phase};
use super::policy::{Attempt, History};
use super::probe::{Probe, offers_hdcp2};
use super::pulses::Pulses;
use super::ready::Readiness;
use super::{v1, v2};
use crate::port::{TransferError, offset};
use crate::srm::Revocations;
use crate::time::ms;
use crate::{Code, Demand, Fault, Link, Note, OutputMode, Random, Stream, Time, Version};

/// A list this young is kept, so that a source which starts over in haste still gets an answer.
const FRESH_LIST: Duration = ms(3000);
/// How often a sink on HDCP 1 is asked for HDCP 2 while Type 1 is wanted.
const VERSION_POLL: Duration = ms(1000);
/// How long the EDID is left out of a start that has made the sink pulse hot plug.
const EDID_POSTPONED: Duration = ms(1000);

/// What the bus is doing for us.
#[derive(Clone, Copy, PartialEq, Eq)]
enum InFlight {
    Transfer,
    Edid,
    /// HDCP2Version, beside an HDCP 1 session.
    Version,
    /// The attempt that asked for it is over.
    Abandoned,
}

/// The state machine of one output.
pub struct Transmitter {
    pub(super) cx: Context,
    pub(super) phase: Phase,
    pub(super) connected: bool,
    pub(super) history: History,
    pub(super) readiness: Readiness,
    /// What the caller wants. `cx.demand` is the same, but for a sink that is left alone.
    pub(super) asked: Demand,
    pub(super) fault: Option<Fault>,
    pub(super) output: Output,
    pulses: Pulses,
    in_flight: Option<InFlight>,
    /// The mode of the sink before hot plug last fell.
    hdmi_before: Option<bool>,
    next_version_poll: Time,
}

impl Transmitter {
    /// An unplugged output that nobody wants protected. Its engine must start blank.
    pub fn new(config: Config, rng: Random) -> Self {
        Self {
            cx: Context::new(config, rng),
            phase: Phase::Idle,
            connected: false,
            history: History::default(),
            readiness: Readiness::default(),
            asked: Demand::None,
            fault: None,
            output: Output {
                mode: OutputMode::Blank,
                streams: Vec::new(),
            },
            pulses: Pulses::default(),
            in_flight: None,
            hdmi_before: None,
            next_version_poll: Time::ZERO,
        }
    }

    /// Takes news from outside.
    pub fn handle_event(&mut self, now: Time, event: Event) {
        self.cx.now = now;
        let result = self.event(event);
        self.settle(result);
    }

    /// Takes the result of a [`Request::Transfer`] or [`Request::Send`]. `now` is when it ended.
    pub fn handle_transfer(&mut self, now: Time, result: Result<Vec<u8>, TransferError>) {
        self.cx.now = now;
        let result = match self.in_flight.take() {
            Some(InFlight::Transfer) => self.transfer(result),
            Some(InFlight::Version) if result.is_ok_and(|bytes| offers_hdcp2(&bytes)) => {
                self.cx.sink.best = Some(Version::V2);
                Ok(())
            }
            Some(InFlight::Version | InFlight::Edid | InFlight::Abandoned) | None => return,
        };
        self.settle(result);
    }

    /// Takes the result of a [`Request::Edid`]. A sink with no EDID counts as HDMI.
    pub fn handle_edid(&mut self, hdmi: bool) {
        self.handle_edid_read(self.cx.now, Some(hdmi));
    }

    /// Takes the result of a [`Request::Edid`]: whether the sink takes HDMI, or `None` if no whole
    /// EDID could be read.
    #[doc(hidden)]
    pub fn handle_edid_read(&mut self, now: Time, hdmi: Option<bool>) {
        self.cx.now = now;
        if self.in_flight.take() == Some(InFlight::Edid) {
            self.cx.sink.edid.take(now, hdmi);
            self.settle(Ok(()));
        }
    }

    /// How many device lists the sink has sent, changed or not.
    #[doc(hidden)]
    pub fn lists_received(&self) -> u64 {
        self.cx.lists_received
    }

    /// Lets time pass. Call it at [`Transmitter::poll_timeout`] or later.
    pub fn handle_timeout(&mut self, now: Time) {
        self.cx.now = now;
        if self.cx.alarm.take_if(|at| *at <= now).is_none() {
            return;
        }
        let result = match &mut self.phase {
            Phase::Pause => self.begin(),
            Phase::V2(auth) => auth.alarm(&mut self.cx),
            Phase::Idle | Phase::Probe(_) | Phase::V1(_) => Ok(()),
        };
        self.settle(result);
    }

    /// The next thing to do on the bus, if it is due and the last one has been answered.
    pub fn poll_request(&mut self, now: Time) -> Option<Request> {
        if self.in_flight.is_some() {
            return None;
        }
        self.cx.now = self.cx.now.max(now);
        let is_due = |at: Option<Time>| at.is_some_and(|at| at <= self.cx.now);
        let (in_flight, request) = if is_due(self.edid_due()) {
            (InFlight::Edid, Request::Edid)
        } else if is_due(self.version_poll_due()) {
            self.next_version_poll = now + VERSION_POLL;
            let write = vec![offset::HDCP2_VERSION];
            (InFlight::Version, Request::Transfer { write, read: 1 })
        } else {
            let request = self.cx.take_request(now)?;
            if let Phase::V1(auth) = &mut self.phase {
                auth.transfer_begins();
            }
            (InFlight::Transfer, request)
        };
        self.in_flight = Some(in_flight);
        if !self.phase.is_established() {
            self.pulses.note_transfer(now);
        }
        Some(request)
    }

    /// The next thing to do off the bus.
    pub fn poll_action(&mut self) -> Option<Action> {
        self.cx.actions.pop_front()
    }

    /// When to call [`Transmitter::handle_timeout`] and [`Transmitter::poll_request`] again.
    pub fn poll_timeout(&self) -> Option<Time> {
        [
            self.edid_due(),
            self.version_poll_due(),
            self.cx.request_due(),
        ]
        .into_iter()
        .flatten()
        .filter(|_| self.in_flight.is_none())
        .chain(self.cx.alarm)
        .min()
    }

    fn edid_due(&self) -> Option<Time> {
        match self.cx.sink.edid.due {
            Due::Never => None,
            Due::Now => Some(self.cx.now),
            Due::InGap(from) => self.cx.gap_from(from),
        }
    }

    fn version_poll_due(&self) -> Option<Time> {
        let wanted = self.phase.is_established() && self.is_short_of_hdcp2();
        self.cx.gap_from(self.next_version_poll).filter(|_| wanted)
    }

    /// Whether the session is in HDCP 1, while Type 1 is wanted and the port could speak HDCP 2.
    fn is_short_of_hdcp2(&self) -> bool {
        self.phase.version() == Some(Version::V1)
            && self.cx.wants_type_1()
            && self.cx.config.speaks(Version::V2)
    }

    fn event(&mut self, event: Event) -> Result<(), Fault> {
        let (cx, phase) = (&mut self.cx, &mut self.phase);
        match event {
            Event::HotPlug(high) => self.hot_plug(high),
            Event::Demand(demand) => self.demand(demand),
            Event::Revocations(revocations) => self.revocations(revocations),
            Event::Reauthenticate => self.begin(),
            Event::Refresh => self.refresh(),
            Event::Failed(fault) => Err(fault),
            Event::Pairing(pairing) if let Phase::V2(auth) = phase => auth.pairing(cx, pairing),
            Event::Message(bytes) if let Phase::V2(auth) = phase => auth.message(cx, &bytes),
            Event::LinkValues(values) if let Phase::V1(auth) = phase => {
                auth.link_values(cx, values)
            }
            Event::Pairing(_) | Event::Message(_) | Event::LinkValues(_) => Ok(()),
        }
    }

    fn transfer(&mut self, result: Result<Vec<u8>, TransferError>) -> Result<(), Fault> {
        if result.is_ok() {
            self.cx.sink.note_answer();
        }
        let reply = self.cx.checked(result);
        match &mut self.phase {
            Phase::Probe(probe) => probe
                .transfer(&mut self.cx, reply)?
                .map_or(Ok(()), |best| self.start(best)),
            Phase::V1(auth) => auth.transfer(&mut self.cx, reply),
            Phase::V2(auth) => auth.transfer(&mut self.cx, reply),
            Phase::Idle | Phase::Pause => Ok(()),
        }
    }

    fn hot_plug(&mut self, high: bool) -> Result<(), Fault> {
        if high == self.connected {
            return Ok(());
        }
        self.connected = high;
        self.in_flight = self.in_flight.map(|_| InFlight::Abandoned);
        self.history = History::default();
        self.readiness.hot_plug(self.cx.now, high);
        let before = std::mem::take::<Sink>(&mut self.cx.sink);
        // Why the last link was lost holds until the next is up.
        self.fault.take_if(|fault| fault.code != Code::Unplugged);
        if high {
            self.hot_plug_rose();
        } else {
            self.hdmi_before = before.edid.hdmi;
            self.hot_plug_fell();
        }
        self.cx.demand = self.borne_demand();
        self.history.note_type(&self.cx.demand);
        self.begin()
    }

    fn hot_plug_rose(&mut self) {
        self.cx.sink.note_hot_plug();
        let Some(fault) = self.pulses.rose(self.cx.now) else {
            return;
        };
        // The sink needs steady video during the wait, and no EDID read that could upset it.
        if self.cx.config.link == Link::Hdmi {
            let hdmi = self.hdmi_before.unwrap_or(true);
            self.cx.sink.edid = Edid::assumed(hdmi, self.pulses.start_at + EDID_POSTPONED);
        }
        self.record(fault);
    }

    fn hot_plug_fell(&mut self) {
        self.pulses.fell(self.cx.now);
        if self.cx.wants_protection() {
            self.record(Fault::new(Code::Unplugged, "hot plug dropped"));
        } else if self.cx.demand == Demand::Ready && self.pulses.is_hopeless() {
            self.readiness.give_up();
        } else if self.cx.demand == Demand::Ready && self.cx.is_loaded() {
            self.readiness.upset(self.cx.now);
        }
    }

    fn record(&mut self, fault: Fault) {
        self.cx.note(Note::Failed(fault.clone()));
        self.fault = Some(fault);
    }

    fn borne_demand(&self) -> Demand {
        if self.asked == Demand::Ready && self.readiness.leaves_alone() {
            Demand::None
        } else {
            self.asked.clone()
        }
    }

    /// A session outlives every change of demand but the one to none.
    fn demand(&mut self, demand: Demand) -> Result<(), Fault> {
        if let Some(id) = Stream::repeated_id(demand.streams()) {
            self.asked = Demand::Link;
            self.cx.demand = Demand::Link;
            return Err(Fault::new(
                Code::InvalidArgument,
                format!("two streams have the StreamID {id}"),
            ));
        }
        if demand == self.asked {
            return Ok(());
        }
        if self.asked == Demand::Ready {
            self.readiness.lease_came();
        }
        self.readiness.begins_to_idle(self.cx.now);
        self.asked = demand;
        let borne = self.borne_demand();
        let before = std::mem::replace(&mut self.cx.demand, borne);
        self.history.note_type(&self.cx.demand);
        let switched = before == Demand::None || !self.cx.wants_session();
        // A repeater's source changes its demand as it retries, which must not hurry a slow sink.
        let impatient = !self.cx.config.relay || before == Demand::Ready;
        if switched || impatient && matches!(self.phase, Phase::Pause) {
            self.fault
                .take_if(|fault| switched && fault.code != Code::HotPlugLoop);
            self.fault.take_if(|fault| fault.code == Code::Type1Unmet);
            self.history.demand_changed();
            return self.begin();
        }
        if let Phase::V2(auth) = &mut self.phase {
            auth.demand_changed(&mut self.cx);
        }
        Ok(())
    }

    fn revocations(&mut self, revocations: Arc<Revocations>) -> Result<(), Fault> {
        self.cx.revocations = revocations;
        // An idle port that was refused may have a long pause ahead.
        if self.cx.demand == Demand::Ready && matches!(self.phase, Phase::Pause) {
            return self.begin();
        }
        self.cx.check_revocations()
    }

    fn refresh(&mut self) -> Result<(), Fault> {
        self.history.source_started_over();
        if self.list_may_be_stale() {
            return self.begin();
        }
        Ok(())
    }

    /// An HDCP 1 repeater cannot report that a device has left, and nor can any repeater above it.
    fn list_may_be_stale(&self) -> bool {
        let tree = &self.cx.sink.topology;
        let old = |at: Time| self.cx.now - at >= FRESH_LIST;
        self.cx.listed_at.is_some_and(old)
            && match self.phase.authenticated(&self.cx) {
                Some(Version::V1) => true,
                Some(Version::V2) => tree.hdcp1 && tree.depth >= 2,
                None => false,
            }
    }

    /// Ends whatever is under way. Content stops before the keys go.
    fn stop(&mut self, next: Phase) {
        self.phase = next;
        self.update_output();
        self.cx.end_attempt();
        if let Some(in_flight @ (InFlight::Transfer | InFlight::Version)) = &mut self.in_flight {
            *in_flight = InFlight::Abandoned;
        }
    }

    fn begin(&mut self) -> Result<(), Fault> {
        self.stop(Phase::Idle);
        if !self.connected {
            return Ok(());
        }
        if self.cx.now < self.pulses.start_at {
            self.phase = Phase::Pause;
            self.cx.alarm = Some(self.pulses.start_at);
            return Ok(());
        }
        self.history.began(self.cx.now);
        self.readiness.begins_to_idle(self.cx.now);
        if self.cx.wants_session() {
            self.cx.note(Note::Attempt);
        }
        // Clear video waits for the mode.
        if !self.cx.wants_protection() {
            self.cx.refresh_edid();
        }
        if self.cx.config.link == Link::Gvif {
            self.cx.sink.note_answer();
            return self.start(Version::V2);
        }
        self.phase = Phase::Probe(Probe::start(&mut self.cx));
        Ok(())
    }

    /// H1 to A0: the sink's best version is known.
    fn start(&mut self, best: Version) -> Result<(), Fault> {
        self.cx.sink.best = Some(best);
        if best == Version::V2 {
            // Video must start now, and the EDID would cost the picture 25 ms (it is read after SKE).
            self.cx.sink.edid.hdmi.get_or_insert(true);
        }
        if !self.cx.wants_session() {
            self.phase = Phase::Idle;
            self.fault = None;
            return Ok(());
        }
        self.phase = match self.history.choose(&self.cx, best)? {
            Version::V1 => Phase::V1(Box::new(v1::Authentication::start(&mut self.cx))),
            Version::V2 => Phase::V2(Box::new(v2::Authentication::start(&mut self.cx))),
        };
        Ok(())
    }

    /// Whether a sound session cannot do what is wanted now, and a new one could.
    fn is_outgrown(&self) -> bool {
        match &self.phase {
            Phase::V1(auth) => {
                let has_hdcp2 = self.cx.sink.best == Some(Version::V2);
                has_hdcp2 && self.is_short_of_hdcp2() || auth.is_outgrown(&self.cx)
            }
            Phase::V2(auth) => auth.is_outgrown(&self.cx),
            Phase::Idle | Phase::Probe(_) | Phase::Pause => false,
        }
    }

    /// Follows every step: handles its failure, and brings the output in line with the state.
    fn settle(&mut self, mut result: Result<(), Fault>) {
        if result.is_ok() && self.is_outgrown() {
            result = self.begin();
        }
        if let Err(fault) = result {
            self.fail(fault);
        }
        if self.phase.is_established() {
            self.history.succeeded();
            self.pulses.forget();
        }
        if self.phase.authenticated(&self.cx).is_some() {
            self.fault = None;
            self.pulses.note_tree(&self.cx.sink.topology);
        }
        self.update_output();
    }

    fn fail(&mut self, fault: Fault) {
        if !self.connected {
            return;
        }
        // The type can change before the first wait is over, and the session was as sound then.
        let refused_a_change = matches!(fault.code, Code::StreamMismatch | Code::StreamTimeout)
            && matches!(&self.phase, Phase::V2(auth) if auth.had_a_type_confirmed());
        let attempt = Attempt {
            version: self.phase.version(),
            established: self.phase.is_established() || refused_a_change,
        };
        if matches!(self.phase, Phase::Probe(_)) {
            self.cx.sink.note_silence();
        }
        if matches!(fault.code, Code::MaxDevices | Code::MaxDepth) {
            self.pulses.forget();
        }
        let dropped = matches!(fault.code, Code::ReauthRequested | Code::RiMismatch);
        if self.cx.demand == Demand::Ready
            && attempt.established
            && dropped
            && self.cx.sink.repeater
        {
            self.readiness.upset(self.cx.now);
            self.cx.demand = self.borne_demand();
        }
        self.stop(Phase::Pause);
        self.cx.want_edid();
        self.cx.alarm = self.history.failed(&mut self.cx, attempt, &fault);
        // A sink without HDCP is no fault while nobody wants a session.
        if self.cx.wants_session() || !matches!(fault.code, Code::NoResponse | Code::NotCapable) {
            self.cx.note(Note::Failed(fault.clone()));
            self.fault = Some(self.history.explain(attempt.version, fault));
        }
    }

    fn update_output(&mut self) {
        let output = self.phase.output(&self.cx, self.output.mode);
        if output != self.output {
            self.output = output.clone();
            let Output { mode, streams } = output;
            self.cx.actions.push_back(Action::Output { mode, streams });
        }
    }
}
