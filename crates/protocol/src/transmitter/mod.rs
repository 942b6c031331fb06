//! One output: the link states H0 and H1, the choice of version, and retries (section 2.8).
//!
//! After each `handle_*` call, drain [`Transmitter::poll_action`]. Whenever the bus is free, ask
//! [`Transmitter::poll_request`], carry the request out and give the result back.

mod channel;
mod context;
mod interface;
mod policy;
mod probe;
mod report;
mod v1;
mod v2;

use std::sync::Arc;
use std::time::Duration;

use self::context::Context;
pub use self::interface::{Action, Config, Event, Request};
use self::policy::History;
use self::probe::Probe;
use crate::port::TransferError;
use crate::time::ms;
use crate::{Code, Demand, Fault, Link, Note, OutputMode, Random, Stream, Time, Version};

/// A list this young is kept, so that a source which starts over in haste still gets an answer.
const FRESH_LIST: Duration = ms(3000);

enum Phase {
    /// H0, or H1 with nothing to do.
    Idle,
    /// H1: finding out what the sink speaks.
    Probe(Probe),
    /// A0: waiting to try again.
    Pause,
    V1(Box<v1::Authentication>),
    V2(Box<v2::Authentication>),
}

/// What the bus is doing for us.
#[derive(Clone, Copy, PartialEq, Eq)]
enum InFlight {
    Transfer,
    Edid,
    /// The attempt that asked for it is over.
    Abandoned,
}

/// The state machine of one output.
pub struct Transmitter {
    cx: Context,
    phase: Phase,
    connected: bool,
    in_flight: Option<InFlight>,
    history: History,
    /// The streams that this session carries for as long as it lasts (section 2.5.2).
    bound: Option<Vec<Stream>>,
    fault: Option<Fault>,
    output: (OutputMode, Vec<Stream>),
}

impl Transmitter {
    /// An unplugged output that nobody wants protected. Its engine must start blank.
    pub fn new(config: Config, rng: Random) -> Self {
        Self {
            cx: Context::new(config, rng),
            phase: Phase::Idle,
            connected: false,
            in_flight: None,
            history: History::default(),
            bound: None,
            fault: None,
            output: (OutputMode::Blank, Vec::new()),
        }
    }

    /// Takes news from outside.
    pub fn handle_event(&mut self, now: Time, event: Event) {
        self.cx.now = now;
        let result = match event {
            Event::HotPlug(high) => self.hot_plug(high),
            Event::Demand(Demand::Ready) => self.demand(Demand::None),
            Event::Demand(demand) => self.demand(demand),
            Event::Revocations(revocations) => self.revocations(revocations),
            Event::Reauthenticate => self.begin(),
            Event::Refresh if self.list_may_be_stale() => self.begin(),
            Event::Failed(fault) => Err(fault),
            event => match (&mut self.phase, event) {
                (Phase::V2(auth), Event::Pairing(pairing)) => auth.pairing(&mut self.cx, pairing),
                (Phase::V2(auth), Event::Message(bytes)) => auth.message(&mut self.cx, &bytes),
                (Phase::V1(auth), Event::LinkValues(values)) => {
                    auth.link_values(&mut self.cx, values);
                    Ok(())
                }
                _ => Ok(()),
            },
        };
        self.settle(result);
    }

    /// Takes the result of a [`Request::Transfer`] or [`Request::Send`]. `now` is when it ended.
    pub fn handle_transfer(&mut self, now: Time, result: Result<Vec<u8>, TransferError>) {
        self.cx.now = now;
        if self.in_flight.take() != Some(InFlight::Transfer) {
            return;
        }
        let reply = self.cx.checked(result);
        let result = match &mut self.phase {
            Phase::Probe(probe) => probe
                .transfer(&mut self.cx, reply)
                .and_then(|found| found.map_or(Ok(()), |best| self.start(best))),
            Phase::V1(auth) => auth.transfer(&mut self.cx, reply),
            Phase::V2(auth) => auth.transfer(&mut self.cx, reply),
            Phase::Idle | Phase::Pause => Ok(()),
        };
        self.settle(result);
    }

    /// Takes the result of a [`Request::Edid`]. A sink with no EDID counts as HDMI.
    pub fn handle_edid(&mut self, hdmi: bool) {
        if self.in_flight.take() == Some(InFlight::Edid) {
            self.cx.sink.edid_read = true;
            self.cx.sink.hdmi = Some(hdmi);
        }
    }

    /// Takes the result of a [`Request::Edid`]: whether the sink takes HDMI, or `None` if no whole
    /// EDID could be read.
    #[doc(hidden)]
    pub fn handle_edid_read(&mut self, now: Time, hdmi: Option<bool>) {
        self.cx.now = now;
        self.handle_edid(hdmi.unwrap_or(true));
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
        if self.cx.sink.edid_due() {
            self.in_flight = Some(InFlight::Edid);
            return Some(Request::Edid);
        }
        let request = self.cx.take_request(now)?;
        if let Phase::V1(auth) = &mut self.phase {
            auth.transfer_begins();
        }
        self.in_flight = Some(InFlight::Transfer);
        Some(request)
    }

    /// The next thing to do off the bus.
    pub fn poll_action(&mut self) -> Option<Action> {
        self.cx.actions.pop_front()
    }

    /// When to call [`Transmitter::handle_timeout`] and [`Transmitter::poll_request`] again.
    pub fn poll_timeout(&self) -> Option<Time> {
        let request = if self.cx.sink.edid_due() {
            Some(self.cx.now)
        } else {
            self.cx.request_due()
        };
        request
            .filter(|_| self.in_flight.is_none())
            .into_iter()
            .chain(self.cx.alarm)
            .min()
    }

    fn hot_plug(&mut self, high: bool) -> Result<(), Fault> {
        if high == self.connected {
            return Ok(());
        }
        self.connected = high;
        self.in_flight = self.in_flight.map(|_| InFlight::Abandoned);
        self.history = History::default();
        self.cx.sink = Default::default();
        // Why the last link was lost holds until the next is up.
        self.fault.take_if(|fault| fault.code != Code::Unplugged);
        if !high && self.cx.is_desired() {
            let fault = Fault::new(Code::Unplugged, "hot plug dropped");
            self.cx.note(Note::Failed(fault.clone()));
            self.fault = Some(fault);
        }
        self.begin()
    }

    fn demand(&mut self, demand: Demand) -> Result<(), Fault> {
        if let Some(id) = Stream::repeated_id(demand.streams()) {
            self.cx.demand = Demand::Link;
            return Err(Fault::new(
                Code::InvalidArgument,
                format!("two streams have the StreamID {id}"),
            ));
        }
        let before = std::mem::replace(&mut self.cx.demand, demand);
        if before == self.cx.demand {
            return Ok(());
        }
        let streams = self.cx.demand.streams();
        let retyped =
            !streams.is_empty() && self.bound.as_ref().is_some_and(|bound| bound != streams);
        // A sink that fell back to 1.4 gets a new chance at the version that Type 1 needs.
        let hopeless = matches!(self.phase, Phase::V1(_)) && self.cx.refuses_hdcp1();
        let waiting = matches!(self.phase, Phase::Pause) && !self.cx.config.relay;
        if before == Demand::None || !self.cx.is_desired() || retyped || hopeless || waiting {
            self.fault.take_if(|fault| {
                before == Demand::None || !self.cx.is_desired() || fault.code == Code::Type1Unmet
            });
            self.history.demand_changed();
            return self.begin();
        }
        if let Phase::V2(auth) = &mut self.phase {
            auth.demand_changed(&mut self.cx);
        }
        Ok(())
    }

    fn revocations(&mut self, revocations: Arc<crate::srm::Revocations>) -> Result<(), Fault> {
        self.cx.revocations = revocations;
        match self.phase {
            Phase::V1(_) | Phase::V2(_) => self.cx.check_revocations(),
            Phase::Idle | Phase::Probe(_) | Phase::Pause => Ok(()),
        }
    }

    /// An HDCP 1 repeater cannot report that a device has left, and nor can any repeater above it.
    fn list_may_be_stale(&self) -> bool {
        let tree = &self.cx.sink.topology;
        let old = |at: Time| self.cx.now - at >= FRESH_LIST;
        self.cx.listed_at.is_some_and(old)
            && match self.authenticated() {
                Some(Version::V1) => true,
                Some(Version::V2) => tree.hdcp1 && tree.depth >= 2,
                None => false,
            }
    }

    /// Ends whatever is under way. Content stops before the keys go.
    fn stop(&mut self, next: Phase) {
        self.phase = next;
        self.bound = None;
        self.update_output();
        self.cx.end_attempt();
        if self.in_flight == Some(InFlight::Transfer) {
            self.in_flight = Some(InFlight::Abandoned);
        }
    }

    fn begin(&mut self) -> Result<(), Fault> {
        self.stop(Phase::Idle);
        if !self.connected {
            return Ok(());
        }
        self.history.began(self.cx.now);
        if self.cx.is_desired() {
            self.cx.note(Note::Attempt);
        } else {
            self.cx.want_edid();
        }
        if self.cx.config.link == Link::Gvif {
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
            self.cx.sink.hdmi.get_or_insert(true);
        }
        if !self.cx.is_desired() {
            (self.phase, self.fault) = (Phase::Idle, None);
            return Ok(());
        }
        self.phase = match self.history.choose(&self.cx, best)? {
            Version::V1 => Phase::V1(Box::new(v1::Authentication::start(&mut self.cx))),
            Version::V2 => Phase::V2(Box::new(v2::Authentication::start(&mut self.cx))),
        };
        Ok(())
    }

    /// Follows every step: handles its failure, and brings the output in line with the state.
    fn settle(&mut self, result: Result<(), Fault>) {
        if let Err(fault) = result {
            self.fail(fault);
        }
        if self.authenticated().is_some() {
            self.history.succeeded();
            self.fault = None;
        }
        let streams = self.cx.demand.streams();
        if matches!(self.phase, Phase::V1(_) | Phase::V2(_)) && !streams.is_empty() {
            self.bound.get_or_insert_with(|| streams.to_vec());
        }
        self.update_output();
    }

    fn fail(&mut self, fault: Fault) {
        let version = match self.phase {
            Phase::V1(_) => Some(Version::V1),
            Phase::V2(_) => Some(Version::V2),
            Phase::Idle | Phase::Probe(_) | Phase::Pause => None,
        };
        if !self.connected {
            return;
        }
        self.stop(Phase::Pause);
        self.cx.want_edid();
        self.cx.alarm = self.history.failed(&mut self.cx, version, &fault);
        // A sink without HDCP is no fault while nobody wants protection.
        if self.cx.is_desired() || !matches!(fault.code, Code::NoResponse | Code::NotCapable) {
            self.cx.note(Note::Failed(fault.clone()));
            self.fault = Some(self.history.explain(version, fault));
        }
    }

    fn update_output(&mut self) {
        let output = self.wanted_output();
        if output != self.output {
            self.output = output.clone();
            self.cx.actions.push_back(Action::Output {
                mode: output.0,
                streams: output.1,
            });
        }
    }
}
