//! Carries news between an output's transmitter, its state and the world.

use std::collections::VecDeque;
use std::sync::Arc;

use hdcp_protocol::port::TransferError;
use hdcp_protocol::srm::Revocations;
use hdcp_protocol::transmitter;
use hdcp_protocol::v1::LinkValues;
use hdcp_protocol::video::{StreamTreatment, Treatment};
use hdcp_protocol::{
    Code, Demand, Fault, Link, OutputMode, Protection, Random, Session, Stream, Time, Version,
};

use super::bus::BusState;
use super::card::CardNews;
use super::interface::{BusRequest, Origin, OutputAction, OutputConfig, OutputEvent, SinkEdid};
use super::state::OutputState;
use crate::card::CipherReply;
use crate::demand::{BranchReport, Feed};
use crate::machines::{SessionCipher, Transmitter};
use crate::report::{LastFailure, Report, StreamReport};
use crate::show::Need;

/// A transfer's result, held until the card has told the Ri that it is to be judged by.
#[cfg_attr(test, derive(Clone, Debug))]
struct HeldTransfer {
    ended: Time,
    result: Result<Vec<u8>, TransferError>,
}

/// One output.
#[cfg_attr(test, derive(Clone, Debug))]
pub struct Output {
    machine: Transmitter,
    state: OutputState,
    bus: BusState,
    /// The software engine. It has no session on a card.
    cipher: SessionCipher,
    now: Time,
    /// What the machine was last asked for, and what was last announced and told upstream.
    demand: Demand,
    mode: Option<OutputMode>,
    upstream: Option<BranchReport>,
    held: Option<HeldTransfer>,
    /// Why hot plug cannot be read.
    line_fault: Option<Fault>,
    last_failure: LastFailure,
    report: Report,
    actions: VecDeque<OutputAction>,
}

impl Output {
    /// An unplugged output. Give it its leases and revocations before its actions are drained, so
    /// that a port which must be protected is never clear.
    pub fn new(config: OutputConfig, rng: Random) -> Self {
        let settings = config.transmitter;
        let mut output = Self {
            state: OutputState::new(
                settings.link,
                config.video,
                config.policy,
                config.streams,
                settings.relay,
            ),
            machine: Transmitter::new(settings, rng),
            bus: BusState::new(config.polls_presence),
            cipher: SessionCipher::default(),
            now: Time::ZERO,
            demand: Demand::None,
            mode: None,
            upstream: None,
            held: None,
            line_fault: None,
            last_failure: LastFailure::default(),
            report: Report::default(),
            actions: VecDeque::new(),
        };
        output.settle();
        output
    }

    /// Takes news from outside.
    pub fn handle_event(&mut self, now: Time, event: OutputEvent) {
        self.now = now;
        match event {
            OutputEvent::HotPlug(level) => self.hot_plug(level),
            OutputEvent::Leases(leases) => self.state.demands.leases = leases,
            OutputEvent::Policy(policy) => self.state.demands.policy = policy,
            OutputEvent::Feed(feed) => self.feed(feed),
            OutputEvent::Revocations(revocations) => self.revocations(revocations),
            OutputEvent::Pairing(pairing) => self.tell(transmitter::Event::Pairing(pairing)),
            OutputEvent::Message(message) => self.tell(transmitter::Event::Message(message)),
            OutputEvent::Reauthenticate => self.tell(transmitter::Event::Reauthenticate),
            OutputEvent::Failed(fault) => self.tell(transmitter::Event::Failed(fault)),
            OutputEvent::RingOpened(ring) => self.state.rings.open(ring),
            OutputEvent::RingSubmitted(last) => self.state.rings.hold(last, &self.state.demands),
            OutputEvent::RingClosed(ring) => self.state.rings.close(ring),
            OutputEvent::SwitchStream { id, on: true } => drop(self.state.switched_off.remove(&id)),
            OutputEvent::SwitchStream { id, on: false } => drop(self.state.switched_off.insert(id)),
        }
        self.settle();
    }

    /// Lets time pass. Call it at [`Output::poll_timeout`] or later, and before each request.
    pub fn handle_timeout(&mut self, now: Time) {
        self.now = now;
        if self.bus.becomes_stuck(now)
            && let Some(fault) = self.bus.fault()
        {
            self.tell(transmitter::Event::Failed(fault));
        }
        self.machine.handle_timeout(now);
        self.want_ri();
        self.settle();
    }

    /// The next thing to do on the bus, if it is due and the last one has been answered.
    pub fn poll_request(&mut self, now: Time) -> Option<BusRequest> {
        if self.bus.is_busy() {
            return None;
        }
        let request = if self.bus.is_presence_due(now) {
            BusRequest::Presence
        } else {
            match self.machine.poll_request(now)? {
                transmitter::Request::Transfer { write, read } => {
                    BusRequest::Transfer { write, read }
                }
                transmitter::Request::Send(message) => BusRequest::Send(message),
                _ => BusRequest::Edid,
            }
        };
        self.bus.begin(now);
        Some(request)
    }

    /// Takes the result of a transfer or a GVIF message. `now` is when it ended.
    pub fn handle_transfer(&mut self, now: Time, result: Result<Vec<u8>, TransferError>) {
        self.now = now;
        self.bus.finish(now, result.is_ok());
        if self.want_ri() {
            self.held = Some(HeldTransfer { ended: now, result });
        } else {
            self.machine.handle_transfer(now, result);
            self.settle();
        }
    }

    /// Takes what could be read of the EDID.
    pub fn handle_edid(&mut self, now: Time, edid: Option<SinkEdid>) {
        self.now = now;
        self.bus.finish(now, edid.is_some());
        let whole = edid.as_ref().filter(|edid| edid.whole);
        self.machine
            .handle_edid_read(now, whole.map(|edid| edid.hdmi));
        if self.state.link.connected {
            self.report.sink_name = edid.map(|edid| edid.name).unwrap_or_default();
        }
        self.settle();
    }

    /// Takes the answer to [`BusRequest::Presence`].
    pub fn handle_presence(&mut self, now: Time, answer: Result<(), TransferError>) {
        self.bus.finish(now, true);
        let level = match answer {
            Ok(()) => Ok(true),
            Err(TransferError::Bus(fault)) => Err(fault),
            Err(_) => Ok(false),
        };
        self.handle_event(now, OutputEvent::HotPlug(level));
    }

    /// Takes the card's answer to [`OutputAction::Cipher`].
    pub fn handle_cipher(&mut self, now: Time, reply: CipherReply) {
        self.now = now;
        let Some(card) = &mut self.state.card else {
            return;
        };
        match card.handle_reply(now, reply) {
            CardNews::None => {}
            CardNews::Ri(ri) => {
                self.tell(transmitter::Event::LinkValues(LinkValues::new(ri, None)));
            }
            CardNews::StreamChanged => self.tell(transmitter::Event::Reauthenticate),
            CardNews::SessionLost(fault) => self.tell(transmitter::Event::Failed(fault)),
        }
        if let Some(held) = self.held.take() {
            self.machine.handle_transfer(held.ended, held.result);
        }
        self.settle();
    }

    /// Decides an HDMI or DVI frame, and hands out its cipher. `first_pixel` is channel 0 of its
    /// first pixel. Frames must be sent in the order they were begun.
    pub fn begin_frame(
        &mut self,
        now: Time,
        origin: Origin,
        avmute: bool,
        first_pixel: u8,
    ) -> Result<Treatment, Fault> {
        let mode = self.state.frame_mode(0, origin, avmute);
        let before = self.cipher.link_values();
        let treatment = self.cipher.begin_frame(mode, avmute, first_pixel);
        // AVMUTE hides the picture, so it does not count as one sent in the clear.
        let seen = if avmute { OutputMode::Blank } else { mode };
        let changed = self.state.note_frame(0, origin, seen);
        self.follow_frame(now, treatment, changed, before)
    }

    /// Decides `size` bytes of a GVIF stream, and sets their counters aside.
    pub fn begin_stream(
        &mut self,
        now: Time,
        origin: Origin,
        id: u16,
        size: usize,
    ) -> Result<StreamTreatment, Fault> {
        let mode = self.state.frame_mode(id, origin, false);
        let treatment = self.cipher.begin_stream(mode, id, size);
        let changed = self.state.note_frame(id, origin, mode);
        self.follow_frame(now, treatment, changed, None)
    }

    /// The next thing to do off the bus.
    pub fn poll_action(&mut self) -> Option<OutputAction> {
        let mode = self.state.mode(0);
        let card = self.state.card.as_mut();
        card.and_then(|card| card.next_command(self.now, mode))
            .map(OutputAction::Cipher)
            .or_else(|| self.actions.pop_front())
    }

    /// When to call [`Output::handle_timeout`] and [`Output::poll_request`] again.
    pub fn poll_timeout(&self) -> Option<Time> {
        // A request that is due must wait for the answer to `Presence`.
        let machine = self.machine.poll_timeout();
        let machine = machine.filter(|&at| !self.bus.is_busy() || at > self.now);
        let card = self.state.card.as_ref().map(|card| card.next_read());
        [machine, card, self.bus.poll_timeout()]
            .into_iter()
            .flatten()
            .min()
    }

    /// The state, once the actions have been drained.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// What this box wants now, to keep with a relayed frame while it waits.
    pub fn own_need(&self) -> Need {
        self.state.demands.own()
    }

    /// The streams of the link.
    pub fn streams(&self) -> &[Stream] {
        self.state.demands.streams()
    }

    /// Whether a request has been outstanding for too long.
    pub fn is_stuck(&self) -> bool {
        self.bus.fault().is_some()
    }

    /// Why a client's frame of the stream `id` was withheld.
    pub fn why_withheld(&self, id: u16, avmute: bool, least_type: Option<u8>) -> Fault {
        super::withheld::explain(&self.state, &self.report.status, id, avmute, least_type)
    }

    #[cfg(test)]
    pub(crate) fn machine(&self) -> &Transmitter {
        &self.machine
    }

    fn tell(&mut self, event: transmitter::Event) {
        self.machine.handle_event(self.now, event);
    }

    fn hot_plug(&mut self, level: Result<bool, Fault>) {
        let high = level == Ok(true);
        self.line_fault = level.err();
        self.tell(transmitter::Event::HotPlug(high));
        if !high && self.state.link.connected {
            self.report.sink_name.clear();
            self.actions.push_back(OutputAction::ReleasePairing);
        }
    }

    fn feed(&mut self, feed: Feed) {
        let Some(known) = &mut self.state.demands.feed else {
            return;
        };
        let attempts = feed.attempts;
        if std::mem::replace(known, feed).attempts != attempts {
            self.tell(transmitter::Event::Refresh);
        }
    }

    /// The machine judges a sink only while it authenticates. One that is known is judged here too.
    fn revocations(&mut self, revocations: Arc<Revocations>) {
        let status = &self.report.status;
        let judge = |sink| revocations.check(sink, &status.topology.devices);
        match status.receiver.map(judge) {
            Some(Err(fault)) => self.last_failure.set(self.now, fault),
            Some(Ok(())) => self.last_failure.forget(&[Code::Revoked, Code::SrmDamaged]),
            None => {}
        }
        self.tell(transmitter::Event::Revocations(revocations));
    }

    /// A card's Ri is read on both sides of each transfer. Says whether it will be.
    fn want_ri(&mut self) -> bool {
        let hdcp1 = self.state.link.keys == Some(Version::V1);
        let card = self.state.card.as_mut().filter(|_| hdcp1);
        card.is_some_and(|card| {
            card.read_now();
            card.next_read() <= self.now
        })
    }

    /// Follows up a frame: a new Ri or Pj, a change of status, or a counter that has run out.
    fn follow_frame<T>(
        &mut self,
        now: Time,
        treatment: Result<T, Fault>,
        changed: bool,
        before: Option<LinkValues>,
    ) -> Result<T, Fault> {
        self.now = now;
        let values = self.cipher.link_values().filter(|&new| Some(new) != before);
        if let Some(values) = values {
            self.tell(transmitter::Event::LinkValues(values));
        }
        if let Err(fault) = &treatment {
            self.tell(transmitter::Event::Failed(fault.clone()));
        }
        if changed || values.is_some() || treatment.is_err() {
            self.settle();
        }
        treatment
    }

    /// Follows every step: brings the machine in line with what is wanted, and the rest with the machine.
    fn settle(&mut self) {
        let demand = self.state.demand();
        if demand != self.demand {
            self.demand.clone_from(&demand);
            self.state.passing_clear.clear();
            self.tell(transmitter::Event::Demand(demand));
        }
        while let Some(action) = self.machine.poll_action() {
            self.take(action);
        }
        self.revise_report();
        let first = self.streams().first().map_or(0, |stream| stream.id);
        let mode = self.state.mode(first);
        if self.mode.replace(mode) != Some(mode) {
            self.actions.push_back(OutputAction::Mode(mode));
        }
        if self.state.demands.feed.is_some() {
            self.tell_upstream();
        }
    }

    fn take(&mut self, action: transmitter::Action) {
        let passed_on = match action {
            transmitter::Action::Load(session) => return self.load(session),
            transmitter::Action::Unload => return self.unload(),
            transmitter::Action::Output { mode, streams } => {
                self.state.link.cipher_runs = mode.encrypts();
                self.state.link.flowing = streams;
                return;
            }
            transmitter::Action::FindPairing(id) => OutputAction::FindPairing(id),
            transmitter::Action::SavePairing(pairing) => OutputAction::SavePairing(pairing),
            transmitter::Action::ForgetPairing(id) => OutputAction::ForgetPairing(id),
            transmitter::Action::Note(note) => OutputAction::Note(note),
            _ => return,
        };
        self.actions.push_back(passed_on);
    }

    fn load(&mut self, session: Session) {
        let hdcp1 = matches!(session, Session::V1(_));
        self.state.link.keys = Some(if hdcp1 { Version::V1 } else { Version::V2 });
        match &mut self.state.card {
            Some(card) => card.load(session),
            None => self.cipher = SessionCipher::new(&session, self.state.kind),
        }
        if let Some(values) = self.cipher.link_values() {
            self.tell(transmitter::Event::LinkValues(values));
        }
    }

    fn unload(&mut self) {
        self.state.link.keys = None;
        self.cipher = SessionCipher::default();
        if let Some(card) = &mut self.state.card {
            card.unload();
        }
    }

    fn revise_report(&mut self) {
        let mut status = self.machine.status();
        self.state.link.follow(&status);
        let state = &self.state;
        status.protection = state.protection();
        status.content_type = state.content_type();
        status.fault = (self.bus.fault())
            .or_else(|| self.line_fault.clone())
            .or_else(|| state.fault(status.fault.take()));
        self.report.ready = state.link.authenticated && self.demand == Demand::Ready;
        let succeeded = status.protection == Protection::Enabled
            || self.report.ready && self.report.status.version.is_none();
        let fault = status.fault.as_ref();
        self.last_failure
            .follow(self.now, status.connected, succeeded, fault);
        self.report.last_failure = self.last_failure.get().cloned();
        if state.kind == Link::Gvif {
            let asked = Some(self.demand.streams()).filter(|streams| !streams.is_empty());
            let streams = asked.unwrap_or(state.demands.streams()).iter();
            self.report.streams = streams
                .map(|stream| StreamReport {
                    id: stream.id,
                    content_type: stream.content_type,
                    encrypted: state.is_encrypted(stream.id),
                })
                .collect();
        }
        self.report.status = status;
    }

    fn tell_upstream(&mut self) {
        let report = BranchReport {
            branch: self.machine.branch(),
            lists: self.machine.lists_received(),
            black_for_source: self.state.is_black_for_source(),
        };
        if self.upstream.as_ref() != Some(&report) {
            self.upstream = Some(report.clone());
            self.actions.push_back(OutputAction::Upstream(report));
        }
    }
}
