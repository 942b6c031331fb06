//! A device's output: the product's port, on a virtual bus, disk, ring and card.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use hdcp_hardware::cable::Packet;
use hdcp_hardware::edid;
use hdcp_ports::output::{
    self as port, BusRequest, Origin, OutputAction, OutputConfig, OutputEvent, RingId, SinkEdid,
    VideoPath,
};
use hdcp_ports::{BranchReport, Leases, Policy, Report};
use hdcp_protocol::port::TransferError;
use hdcp_protocol::srm::Revocations;
use hdcp_protocol::video::Frame;
use hdcp_protocol::{Link, Stream, Time, transmitter};

use super::ddc::{Finished, Job, Master};
use super::outbox::Outbox;
use super::output_card::OutputCard;
use super::pairings::{Access, Found, Pairings};
use super::picture::{Picture, fit};
use super::quirk::SourceQuirk;
use super::randomness::Randomness;
use super::ring::Ring;
use super::setup::Setup;
use crate::log::Observation;
use crate::node::PortId;

/// After a picture that it was given, an output waits this many frames for the next.
const FRAMES_OF_PATIENCE: u32 = 3;

pub(super) struct Output {
    port: port::Output,
    id: PortId,
    /// With the leases and the revocations, what a new port starts from.
    pub(super) config: OutputConfig,
    leases: Leases,
    revocations: Option<Arc<Revocations>>,
    randomness: Randomness,
    pub(super) pairings: Pairings,
    pub(super) card: Option<Box<OutputCard>>,
    ring: Option<Ring>,
    rings_opened: u64,
    ddc: Master,
    /// The bus is still at work for the port before this one.
    inherited_job: bool,
    hdmi: bool,
    frame_time: Duration,
    /// When to send a frame of its own, while hot plug is high.
    next_scan: Option<Time>,
    /// What it has yet to tell its repeater's input.
    pub(super) upstream: VecDeque<BranchReport>,
}

impl Output {
    pub(super) fn new(setup: &Setup, index: usize) -> Self {
        let video = setup.video_path();
        let mut transmitter = transmitter::Config::new(setup.keys.clone());
        transmitter.link = setup.link;
        transmitter.pinned = setup.pinned;
        transmitter.relay = setup.input;
        transmitter.frame_exact = video == VideoPath::Cable;
        transmitter.features_1_1 = setup.features_1_1 && video == VideoPath::Cable;
        let config = OutputConfig {
            transmitter,
            policy: Policy::OnDemand,
            streams: setup.streams.clone(),
            video,
            polls_presence: false,
        };
        let mut ddc = Master::new(PortId::Output(index));
        for quirk in &setup.source_quirks {
            if let SourceQuirk::KsvPieces(bytes) = quirk {
                ddc.fifo_piece = bytes.get().into();
            }
        }
        let mut randomness = Randomness::new(setup.seed, index + 1);
        Self {
            port: port::Output::new(config.clone(), randomness.next()),
            id: PortId::Output(index),
            config,
            leases: Leases::default(),
            revocations: None,
            randomness,
            pairings: Pairings::default(),
            card: (video == VideoPath::Card).then(|| OutputCard::new().into()),
            ring: None,
            rings_opened: 0,
            ddc,
            inherited_job: false,
            hdmi: setup.hdmi,
            frame_time: setup.frame_time,
            next_scan: None,
            upstream: VecDeque::new(),
        }
    }

    /// Puts a new port on the same bus and card. Its ring ends, and the sink is told nothing.
    pub(super) fn restart(&mut self, now: Time) {
        self.port = port::Output::new(self.config.clone(), self.randomness.next());
        self.ring = None;
        self.inherited_job = self.ddc.deadline().is_some();
        self.upstream.clear();
        self.pairings.cancel_lookup();
        self.tell(now, OutputEvent::Leases(self.leases));
        if let Some(revocations) = self.revocations.clone() {
            self.tell(now, OutputEvent::Revocations(revocations));
        }
        self.tell(now, OutputEvent::HotPlug(Ok(self.next_scan.is_some())));
    }

    pub(super) fn report(&self) -> &Report {
        self.port.report()
    }

    pub(super) fn streams(&self) -> &[Stream] {
        self.port.streams()
    }

    /// Gives the port news from outside.
    pub(super) fn tell(&mut self, now: Time, event: OutputEvent) {
        if let OutputEvent::Leases(leases) = event {
            self.leases = leases;
        } else if let OutputEvent::Policy(policy) = event {
            self.config.policy = policy;
        } else if let OutputEvent::Revocations(revocations) = &event {
            self.revocations = Some(revocations.clone());
        }
        if let (
            Some(ring),
            OutputEvent::Leases(_) | OutputEvent::Policy(_) | OutputEvent::Feed(_),
        ) = (&self.ring, &event)
        {
            let submitted = OutputEvent::RingSubmitted(ring.submitted);
            self.port.handle_event(now, submitted);
        }
        self.port.handle_event(now, event);
    }

    /// Closes its ring, and opens one that holds `depth` pictures if that is given.
    pub(super) fn set_ring(&mut self, now: Time, depth: Option<usize>) {
        if let Some(ring) = self.ring.take() {
            self.tell(now, OutputEvent::RingClosed(ring.submitted.ring));
        }
        if let Some(depth) = depth.filter(|_| self.card.is_none()) {
            self.rings_opened += 1;
            let id = RingId(self.rings_opened);
            self.ring = Some(Ring::new(id, depth));
            self.tell(now, OutputEvent::RingOpened(id));
        }
    }

    pub(super) fn handle_packet(&mut self, now: Time, packet: Packet, outbox: &mut Outbox) {
        match packet {
            Packet::HotPlug(high) => {
                outbox.note(now, self.id, || Observation::HotPlug(high));
                self.next_scan = high.then(|| self.next_scan.unwrap_or(now));
                self.tell(now, OutputEvent::HotPlug(Ok(high)));
            }
            Packet::Reply(message) => {
                outbox.note(now, self.id, || Observation::Message(message.clone()));
                self.tell(now, OutputEvent::Message(message));
            }
            Packet::Done(read) => {
                let answer = read.ok_or(TransferError::Nack);
                let finished = self.ddc.handle_answer(now, answer, outbox);
                self.finish(now, finished);
            }
            _ => {}
        }
    }

    fn finish(&mut self, now: Time, finished: Option<Finished>) {
        match finished {
            None => {}
            Some(_) if std::mem::take(&mut self.inherited_job) => {}
            Some(Finished::Hdcp(answer)) => self.port.handle_transfer(now, answer),
            Some(Finished::Edid(answer)) => {
                let bytes = answer.unwrap_or_default();
                let edid = edid::Sink::parse(&bytes).map(|sink| SinkEdid {
                    whole: edid::is_whole(&bytes),
                    name: sink.name,
                    hdmi: sink.hdmi,
                });
                self.port.handle_edid(now, edid);
            }
        }
    }

    pub(super) fn handle_timeout(&mut self, now: Time, outbox: &mut Outbox) {
        let finished = self.ddc.handle_timeout(now, outbox);
        self.finish(now, finished);
    }

    pub(super) fn poll_timeout(&self) -> Option<Time> {
        [
            self.port.poll_timeout().filter(|_| !self.inherited_job),
            self.ddc.deadline(),
            self.pairings.poll_timeout(),
            self.next_scan,
        ]
        .into_iter()
        .flatten()
        .min()
    }

    /// Carries out the port's actions.
    pub(super) fn drain(&mut self, now: Time, outbox: &mut Outbox) {
        loop {
            while let Some(action) = self.port.poll_action() {
                self.carry_out(now, action, outbox);
            }
            let Some(Found(pairing)) = self.pairings.poll(now) else {
                return;
            };
            self.tell(now, OutputEvent::Pairing(pairing));
        }
    }

    fn carry_out(&mut self, now: Time, action: OutputAction, outbox: &mut Outbox) {
        match action {
            OutputAction::Cipher(command) => {
                if let Some(card) = &mut self.card {
                    self.port.handle_cipher(now, card.obey(now, command));
                }
            }
            OutputAction::Upstream(report) => self.upstream.push_back(report),
            OutputAction::FindPairing(id) => self.pairings.request(Access::Find(id)),
            OutputAction::SavePairing(pairing) => self.pairings.request(Access::Save(pairing)),
            OutputAction::ForgetPairing(id) => self.pairings.request(Access::Forget(id)),
            OutputAction::Note(note) => outbox.note(now, self.id, || Observation::Note(note)),
            OutputAction::Mode(_) | OutputAction::ReleasePairing => {}
        }
    }

    /// Does what is due, and puts the port's next request on the cable.
    pub(super) fn work(&mut self, now: Time, outbox: &mut Outbox) {
        self.drain(now, outbox);
        if self.inherited_job || self.port.poll_timeout().is_none_or(|at| at > now) {
            return;
        }
        self.port.handle_timeout(now);
        self.drain(now, outbox);
        match self.port.poll_request(now) {
            Some(BusRequest::Transfer { write, read }) => {
                self.ddc.start(now, Job::Hdcp { write, read }, outbox)
            }
            Some(BusRequest::Send(message)) => {
                outbox.note(now, self.id, || Observation::Message(message.clone()));
                outbox.send(self.id, Packet::Message(message));
                self.port.handle_transfer(now, Ok(Vec::new()));
            }
            Some(BusRequest::Edid) if self.config.transmitter.link == Link::Gvif => {
                let edid = SinkEdid {
                    name: String::new(),
                    hdmi: true,
                    whole: true,
                };
                self.port.handle_edid(now, Some(edid));
            }
            Some(BusRequest::Edid) => self.ddc.start(now, Job::Edid, outbox),
            Some(BusRequest::Presence) => self.port.handle_presence(now, Ok(())),
            None => {}
        }
        self.drain(now, outbox);
    }

    /// Takes a picture to send. This box's own go through its ring, if it has one.
    pub(super) fn send(&mut self, now: Time, picture: Picture, origin: Origin, out: &mut Outbox) {
        if let Some(next_scan) = &mut self.next_scan {
            *next_scan = now + self.frame_time * FRAMES_OF_PATIENCE;
        }
        self.submit(now, picture, origin, out);
    }

    /// Whether it is time for a frame, though no picture has come. Then call [`Output::scan`].
    pub(super) fn is_scan_due(&self, now: Time) -> bool {
        self.next_scan.is_some_and(|at| at <= now)
    }

    /// Sends these pictures of its own, or else one that has waited, or else black.
    pub(super) fn scan(&mut self, now: Time, pictures: Vec<Picture>, outbox: &mut Outbox) {
        self.next_scan = Some(now + self.frame_time);
        if pictures.is_empty() {
            let waiting = self.ring.as_mut().and_then(Ring::take);
            let black = || (Picture::Frame(Frame::black(true)), Origin::Idle);
            let (picture, origin) = waiting.unwrap_or_else(black);
            self.emit(now, picture, origin, outbox);
        }
        for picture in pictures {
            self.submit(now, picture, Origin::Local, outbox);
        }
    }

    fn submit(&mut self, now: Time, picture: Picture, origin: Origin, outbox: &mut Outbox) {
        let leaving = match &mut self.ring {
            Some(ring) if origin == Origin::Local => ring.submit(picture),
            Some(_) | None => Some((picture, origin)),
        };
        if let Some((picture, origin)) = leaving {
            self.emit(now, picture, origin, outbox);
        }
    }

    fn emit(&mut self, now: Time, picture: Picture, origin: Origin, outbox: &mut Outbox) {
        if self.next_scan.is_none() {
            return;
        }
        let (link, hdmi) = (self.config.transmitter.link, self.report().status.hdmi);
        let packet = match (picture, link, hdmi) {
            (Picture::Frame(frame), Link::Hdmi, Some(hdmi)) => self
                .encrypt(now, fit(frame, hdmi && self.hdmi), origin)
                .map(Packet::Frame),
            (Picture::Stream(piece), Link::Gvif, _) => (self.port)
                .begin_stream(now, origin, piece.id, piece.data.len())
                .and_then(|treatment| treatment.apply(piece.id, piece.data))
                .map(Packet::Stream)
                .ok(),
            _ => None,
        };
        if let Some(packet) = packet {
            outbox.send(self.id, packet);
        }
    }

    fn encrypt(&mut self, now: Time, frame: Frame, origin: Origin) -> Option<Frame> {
        if let Some(card) = &mut self.card {
            return card.pass(now, frame);
        }
        let flags = frame.flags();
        if self.config.video == VideoPath::Ring && self.ring.is_none() {
            // With no video process, the card scans black that nothing encrypts.
            return Some(Frame::black(flags.hdmi));
        }
        let treatment = (self.port).begin_frame(now, origin, flags.avmute, frame.first_pixel());
        treatment.and_then(|treatment| treatment.apply(frame)).ok()
    }
}
