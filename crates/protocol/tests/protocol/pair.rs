//! A transmitter wired to a receiver, with a virtual clock and a tap on the wire.

use std::collections::HashMap;
use std::time::Duration;

use hdcp_protocol::keys::facsimile;
use hdcp_protocol::port::TransferError;
use hdcp_protocol::receiver::{self, Effect, SoftwareInput};
use hdcp_protocol::transmitter::{self, Action, Event, Request, Transmitter};
use hdcp_protocol::v2::Pairing;
use hdcp_protocol::video::{Arrival, Content, Encryptor, Flags, Frame, Period};
use hdcp_protocol::*;
use rand_chacha::ChaCha8Rng;
use rand_core::SeedableRng;

pub(crate) fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

pub(crate) fn seeded(seed: u64) -> Random {
    Box::new(ChaCha8Rng::seed_from_u64(seed))
}

pub(crate) fn id(text: &str) -> ReceiverId {
    text.parse().unwrap()
}

pub(crate) fn source() -> transmitter::Config {
    let mut config = transmitter::Config::new(facsimile::keys(false));
    config.frame_exact = true;
    config
}

pub(crate) fn relay() -> transmitter::Config {
    let mut config = source();
    config.relay = true;
    config
}

pub(crate) fn sink(repeater: bool) -> receiver::Config {
    receiver::Config::new(facsimile::keys(repeater))
}

pub(crate) fn old_sink() -> receiver::Config {
    let mut config = sink(false);
    config.pinned = Some(Version::V1);
    config
}

pub(crate) fn picture() -> Frame {
    let mut frame = Frame::new(Flags::new(false, false, true));
    frame.push(Period::Island, &hdcp_cipher::packet::null());
    frame.push(Period::Video, &(1..=48).collect::<Vec<u8>>());
    frame
}

/// One transaction as the source saw it.
#[derive(Clone, Debug)]
pub(crate) struct Transfer {
    pub end: Time,
    pub write: Vec<u8>,
    pub read: Vec<u8>,
    pub nack: bool,
}

impl Transfer {
    /// The HDCP 2 message that it carries, in either direction.
    pub(crate) fn message(&self) -> Option<&[u8]> {
        match self.write.first() {
            Some(0x60) => Some(&self.write[1..]),
            Some(0x80) => Some(&self.read),
            _ => None,
        }
    }

    pub(crate) fn carries(&self, message_id: u8) -> bool {
        self.message()
            .is_some_and(|message| message[0] == message_id)
    }
}

type Tap = Box<dyn FnMut(&mut Transfer, &[Transfer])>;

pub(crate) struct Pair {
    pub now: Time,
    pub tx: Transmitter,
    pub engine: Encryptor,
    pub rx: SoftwareInput,
    pub pairings: HashMap<ReceiverId, Pairing>,
    pub wire: Vec<Transfer>,
    pub faults: Vec<Fault>,
    pub modes: Vec<(Time, OutputMode)>,
    pub hot_plug: Vec<(Time, bool)>,
    pub byte_time: Duration,
    /// Changes what the source reads. It is also given the wire so far.
    pub tap: Tap,
    /// Send a black frame every `frame_time`.
    pub scanning: bool,
    pub frame_time: Duration,
    /// Whether the EDID says HDMI at this time, if it can be read whole.
    pub edid: fn(Duration) -> Option<bool>,
    pub edid_reads: Vec<Time>,
    next_frame: Time,
    link: Link,
}

impl Pair {
    pub(crate) fn new(source: transmitter::Config, sink: receiver::Config) -> Self {
        Self::with_randomness(source, seeded(1), sink, seeded(2))
    }

    pub(crate) fn with_randomness(
        source: transmitter::Config,
        a: Random,
        sink: receiver::Config,
        b: Random,
    ) -> Self {
        Self {
            now: Time::ZERO,
            link: source.link,
            engine: Encryptor::new(source.link),
            scanning: source.link == Link::Hdmi,
            tx: Transmitter::new(source, a),
            rx: SoftwareInput::new(sink, b),
            pairings: HashMap::new(),
            wire: Vec::new(),
            faults: Vec::new(),
            modes: Vec::new(),
            hot_plug: Vec::new(),
            byte_time: Duration::ZERO,
            tap: Box::new(|_, _| {}),
            frame_time: Duration::from_micros(16_667),
            edid: |_| Some(true),
            edid_reads: Vec::new(),
            next_frame: Time::ZERO,
        }
    }

    pub(crate) fn display() -> Self {
        Self::new(source(), sink(false))
    }

    /// An AV receiver with these devices directly behind it.
    pub(crate) fn av_receiver(behind: &[&str]) -> Self {
        let mut pair = Self::new(source(), sink(true));
        pair.behind(Topology::new(
            behind.iter().map(|text| id(text)).collect(),
            1,
        ));
        pair
    }

    pub(crate) fn behind(&mut self, tree: Topology) {
        self.tell_sink(receiver::Event::Branches(vec![Branch::Known(tree)]));
    }

    pub(crate) fn tapped(mut self, tap: impl FnMut(&mut Transfer, &[Transfer]) + 'static) -> Self {
        self.tap = Box::new(tap);
        self
    }

    pub(crate) fn connect(self, content_type: u8) -> Self {
        self.connect_for(Demand::of_type(content_type))
    }

    pub(crate) fn connect_for(mut self, demand: Demand) -> Self {
        self.tell(Event::Demand(demand));
        self.tell_sink(receiver::Event::Cable(true));
        self
    }

    pub(crate) fn tell(&mut self, event: Event) {
        self.tx.handle_event(self.now, event);
        self.drain();
    }

    pub(crate) fn tell_sink(&mut self, event: receiver::Event) {
        self.rx.handle_event(self.now, event);
        self.drain();
    }

    fn drain(&mut self) {
        while let Some(action) = self.tx.poll_action() {
            match action {
                Action::Load(session) => self.engine.load(&session),
                Action::Unload => self.engine.unload(),
                Action::Output { mode, streams } => {
                    self.modes.push((self.now, mode));
                    self.engine.set_output(mode, streams);
                }
                Action::FindPairing(id) => {
                    self.tell(Event::Pairing(self.pairings.get(&id).cloned()))
                }
                Action::SavePairing(pairing) => drop(self.pairings.insert(pairing.id, pairing)),
                Action::ForgetPairing(id) => drop(self.pairings.remove(&id)),
                Action::Note(Note::Failed(fault)) => self.faults.push(fault),
                _ => {}
            }
        }
        while let Some(effect) = self.rx.poll_effect() {
            match effect {
                Effect::HotPlug(high) => {
                    self.hot_plug.push((self.now, high));
                    self.tell(Event::HotPlug(high));
                }
                Effect::Send(message) => self.tell(Event::Message(message)),
                _ => {}
            }
        }
    }

    fn serve(&mut self, request: Request) {
        let (write, read) = match request {
            Request::Transfer { write, read } => (write, read),
            Request::Send(message) => ([&[0x60], &message[..]].concat(), 0),
            _ => {
                self.now = self.now + self.byte_time * 262;
                self.edid_reads.push(self.now);
                let hdmi = (self.edid)(self.now.elapsed());
                return self.tx.handle_edid_read(self.now, hdmi);
            }
        };
        let addresses = usize::from(!write.is_empty()) + usize::from(read > 0);
        self.now = self.now + self.byte_time * (addresses + write.len() + read) as u32;
        let read = self.rx.handle_transfer(
            self.now,
            &write,
            if self.link == Link::Hdmi { read } else { 0 },
        );
        let mut transfer = Transfer {
            end: self.now,
            write,
            read,
            nack: false,
        };
        (self.tap)(&mut transfer, &self.wire);
        self.now = transfer.end;
        let result = if transfer.nack {
            Err(TransferError::Nack)
        } else {
            Ok(transfer.read.clone())
        };
        self.tx.handle_transfer(self.now, result);
        self.wire.push(transfer);
    }

    pub(crate) fn run(&mut self, span: Duration) -> &mut Self {
        let end = self.now + span;
        loop {
            if let Some(values) = self.engine.link_values() {
                self.tell(Event::LinkValues(values));
            }
            if self.scanning && self.next_frame <= self.now {
                self.next_frame = self.now + self.frame_time;
                self.send(Frame::black(true), Content::Black);
            } else if let Some(request) = self.tx.poll_request(self.now) {
                self.serve(request);
            } else {
                let due = [
                    self.tx.poll_timeout(),
                    self.rx.receiver().poll_timeout(),
                    self.scanning.then_some(self.next_frame),
                ];
                let Some(next) = due.into_iter().flatten().min().filter(|next| *next <= end) else {
                    break;
                };
                self.now = self.now.max(next);
                self.tx.handle_timeout(self.now);
                self.rx.handle_timeout(self.now);
            }
            self.drain();
        }
        self.now = self.now.max(end);
        self
    }

    /// Sends a frame, and gives it as the sink has it.
    pub(crate) fn send(&mut self, frame: Frame, content: Content) -> (Arrival, Frame) {
        let mut frame = self.engine.encrypt(frame, content).unwrap();
        let (arrival, _) = self.rx.handle_frame(self.now, &mut frame);
        self.drain();
        (arrival, frame)
    }

    /// Content crosses the link encrypted, and the source says so.
    #[track_caller]
    pub(crate) fn assert_protected(&mut self) {
        assert_eq!(
            self.tx.status().protection,
            Protection::Enabled,
            "{:?}",
            self.faults
        );
        assert_eq!(self.tx.status().fault, None);
        assert_eq!(
            self.send(picture(), Content::Own),
            (Arrival::Decrypted, picture())
        );
    }

    /// Content is withheld, and the source says why.
    #[track_caller]
    pub(crate) fn assert_refused(&mut self, code: Code) -> Fault {
        let status = self.tx.status();
        assert_eq!(
            (
                status.protection,
                status.fault.as_ref().map(|fault| fault.code)
            ),
            (Protection::Desired, Some(code)),
            "{:?}",
            self.faults
        );
        assert!(
            self.send(picture(), Content::Own)
                .1
                .lines()
                .flatten()
                .all(|&byte| byte == 0)
        );
        status.fault.unwrap()
    }

    /// When each message with this id ended.
    pub(crate) fn times_of(&self, message_id: u8) -> Vec<Time> {
        self.wire
            .iter()
            .filter(|transfer| transfer.carries(message_id))
            .map(|transfer| transfer.end)
            .collect()
    }

    pub(crate) fn messages(&self) -> Vec<String> {
        self.wire
            .iter()
            .filter_map(Transfer::message)
            .map(hex::encode)
            .collect()
    }

    /// When each transfer that began at this register ended.
    pub(crate) fn times_at(&self, offset: u8) -> Vec<Time> {
        self.wire
            .iter()
            .filter(|transfer| transfer.write.first() == Some(&offset))
            .map(|transfer| transfer.end)
            .collect()
    }

    /// The type in each RepeaterAuth_Stream_Manage on HDMI.
    pub(crate) fn types_told(&self) -> Vec<u8> {
        let told = self.wire.iter().filter(|transfer| transfer.carries(16));
        told.map(|transfer| transfer.write[8]).collect()
    }

    pub(crate) fn want(&mut self, content_type: u8) -> &mut Self {
        self.tell(Event::Demand(Demand::of_type(content_type)));
        self
    }

    pub(crate) fn content_started(&self) -> Option<Time> {
        self.modes
            .iter()
            .find(|(_, mode)| *mode == OutputMode::Encrypted)
            .map(|(at, _)| *at)
    }
}
