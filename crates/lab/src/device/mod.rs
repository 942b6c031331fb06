//! A source, display or repeater made of the real machines, with no socket and no clock.

mod input;
mod output;
mod picture;
mod quirk;
mod setup;
mod shim;
mod witness;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use hdcp_hardware::cable::Packet;
use hdcp_protocol::srm::Revocations;
use hdcp_protocol::video::{Content, Frame, StreamPacket};
use hdcp_protocol::{
    Branch, Demand, Link, Random, Session, Status, Time, Topology, receiver, transmitter,
};
use rand_chacha::ChaCha20Rng;
use rand_core::{SeedableRng, UnwrapErr};

use self::input::Input;
use self::output::Output;
pub use self::picture::{Picture, Received};
pub use self::quirk::{Proof, Quirk};
pub use self::setup::{Setup, made_up_ids};
use crate::log::{Entry, Event, Log};
use crate::{Node, Port};

#[derive(Default)]
struct Outbox {
    packets: VecDeque<(Port, Packet)>,
    log: Log,
}

type Watcher = Box<dyn FnMut(&Received) + Send>;

/// A device as a [`Setup`] describes it. Run it in a [`crate::Network`], or [`crate::Live`].
pub struct Device {
    setup: Setup,
    input: Option<Input>,
    outputs: Vec<Output>,
    branches: Vec<Branch>,
    attempts: u64,
    outbox: Outbox,
    watcher: Option<Watcher>,
    last: Option<Received>,
    spare: Option<Vec<u8>>,
}

/// The randomness of one machine.
pub(crate) fn random(seed: Option<u64>, stream: usize) -> Random {
    let Some(seed) = seed else {
        return Box::new(UnwrapErr(getrandom::SysRng));
    };
    let mut rng = ChaCha20Rng::seed_from_u64(seed);
    rng.set_stream(stream as u64);
    Box::new(rng)
}

impl Device {
    /// A device with no cables.
    pub fn new(setup: Setup) -> Self {
        let mut device = Self {
            input: setup
                .input
                .then(|| Input::new(&setup, random(setup.seed, 0))),
            outputs: (0..setup.outputs)
                .map(|index| Output::new(&setup, index, random(setup.seed, index + 1)))
                .collect(),
            setup,
            branches: Vec::new(),
            attempts: 0,
            outbox: Outbox::default(),
            watcher: None,
            last: None,
            spare: None,
        };
        device.set_demand(Time::ZERO, device.setup.demand.clone());
        device
    }

    /// The state of a port, or the default for one that it lacks.
    pub fn status(&self, port: Port) -> Status {
        match port {
            Port::Input => self
                .input
                .as_ref()
                .map(|input| input.machine.receiver().status()),
            Port::Output(index) => self
                .outputs
                .get(index)
                .map(|output| output.machine.status()),
        }
        .unwrap_or_default()
    }

    /// The newest 16,384 things that happened at its ports.
    pub fn log(&self) -> impl DoubleEndedIterator<Item = &Entry> {
        self.outbox.log.0.iter()
    }

    /// The same, emptying the log.
    pub fn take_log(&mut self) -> Vec<Entry> {
        std::mem::take(&mut self.outbox.log.0).into()
    }

    /// The keys of the input's last session, worked out from the wire and its own keys.
    pub fn session(&self) -> Option<Session> {
        self.input.as_ref()?.shim.witness.session()
    }

    /// The last picture at its input.
    pub fn last_received(&self) -> Option<&Received> {
        self.last.as_ref()
    }

    /// Shows `watcher` each picture at its input, in place of any watcher before.
    pub fn on_picture(&mut self, watcher: impl FnMut(&Received) + Send + 'static) {
        self.watcher = Some(Box::new(watcher));
    }

    /// Misbehaves at its input: the next `times` that it can, or with `None` always.
    pub fn add_quirk(&mut self, quirk: Quirk, times: Option<u32>) {
        self.input
            .iter_mut()
            .for_each(|input| input.shim.quirks.push((quirk, times)));
    }

    /// Behaves again, from the next proof that it is asked for.
    pub fn clear_quirks(&mut self) {
        self.input
            .iter_mut()
            .for_each(|input| input.shim.quirks.clear());
    }

    /// Holds hot plug low, or lets it rise. The EDID stays readable.
    pub fn set_hot_plug(&mut self, now: Time, high: bool) {
        self.at_input(now, |input| {
            if std::mem::replace(&mut input.held_low, !high) == high {
                input.update_cable(now);
            }
        });
    }

    /// Drops hot plug for `span`.
    pub fn pulse(&mut self, now: Time, span: Duration) {
        self.at_input(now, |input| input.pulse(now, span));
    }

    /// Changes the made-up tree behind it. With none, and no real sink, it is no repeater.
    pub fn set_behind(&mut self, now: Time, behind: Option<Topology>) {
        self.setup.behind = behind;
        self.settle(now);
    }

    /// Starts a new session on an output, or asks the input's source for one.
    pub fn reauthenticate(&mut self, now: Time, port: Port) {
        match (port, &mut self.input) {
            (Port::Input, Some(input)) => input
                .machine
                .handle_event(now, receiver::Event::Reauthenticate),
            (Port::Output(index), _) if index < self.outputs.len() => self.outputs[index]
                .machine
                .handle_event(now, transmitter::Event::Reauthenticate),
            _ => {}
        }
        self.settle(now);
    }

    /// Changes what a source asks of its outputs. A repeater follows its input.
    pub fn set_demand(&mut self, now: Time, demand: Demand) {
        if self.input.is_none() {
            self.setup.demand = demand.clone();
            self.tell_outputs(now, &transmitter::Event::Demand(demand));
        }
        self.settle(now);
    }

    /// Puts a revocation list in force on its outputs.
    pub fn set_revocations(&mut self, now: Time, revocations: Arc<Revocations>) {
        self.tell_outputs(now, &transmitter::Event::Revocations(revocations));
        self.settle(now);
    }

    /// Gives an output a pairing, as if it had met that receiver before.
    pub(crate) fn add_pairing(&mut self, output: usize, pairing: hdcp_protocol::v2::Pairing) {
        self.outputs[output].pairings.insert(pairing.id, pairing);
    }

    /// Makes its outputs forget their pairings.
    pub fn forget_pairings(&mut self) {
        self.outputs
            .iter_mut()
            .for_each(|output| output.pairings.clear());
    }

    /// Switches a GVIF stream on or off at its outputs.
    pub fn switch_stream(&mut self, id: u16, on: bool) {
        self.outputs
            .iter_mut()
            .for_each(|output| output.engine.switch(id, on));
    }

    /// Changes what a source sends 60 times a second in place of black.
    pub fn set_picture(&mut self, picture: Option<Frame>) {
        self.setup.picture = picture;
    }

    /// Sends content of its own from every output. Black goes where it must be withheld.
    pub fn send(&mut self, now: Time, picture: Picture) {
        self.forward(now, picture, Content::Own);
        self.settle(now);
    }

    /// Answers an I2C transaction at its input. `None` is a NACK.
    pub fn transfer(
        &mut self,
        now: Time,
        address: u8,
        write: &[u8],
        read: usize,
    ) -> Option<Vec<u8>> {
        let read = self.input.as_mut()?.transfer(now, address, write, read);
        self.outbox.log.add(
            now,
            Port::Input,
            Event::Transfer {
                address,
                write: write.to_vec(),
                read: read.clone(),
            },
        );
        self.settle(now);
        read
    }

    /// Takes a picture at its input, and passes it on. `None` if it has no input.
    pub fn receive(&mut self, now: Time, mut picture: Picture) -> Option<&Received> {
        let machine = &mut self.input.as_mut()?.machine;
        let (arrival, content) = match &mut picture {
            Picture::Frame(frame) => machine.handle_frame(now, frame),
            Picture::Stream(piece) => machine.handle_stream(now, piece),
        };
        if self
            .last
            .as_ref()
            .is_none_or(|last| last.arrival != arrival)
        {
            self.outbox.log.add(now, Port::Input, Event::Video(arrival));
        }
        if !self.outputs.is_empty() {
            self.forward(now, picture.clone(), content);
        }
        self.settle(now);
        let received = Received {
            at: now,
            arrival,
            picture,
        };
        self.watcher
            .iter_mut()
            .for_each(|watcher| watcher(&received));
        if let Some(Received {
            picture: Picture::Frame(frame),
            ..
        }) = self.last.replace(received)
        {
            self.spare = Some(frame.into_bytes());
        }
        self.last.as_ref()
    }

    fn at_input(&mut self, now: Time, act: impl FnOnce(&mut Input)) {
        self.input.as_mut().map(act);
        self.settle(now);
    }

    fn tell_outputs(&mut self, now: Time, event: &transmitter::Event) {
        self.outputs
            .iter_mut()
            .for_each(|output| output.machine.handle_event(now, event.clone()));
    }

    fn forward(&mut self, now: Time, picture: Picture, content: Content) {
        let copies = std::iter::repeat_n(picture, self.outputs.len());
        for (output, picture) in self.outputs.iter_mut().zip(copies) {
            output.send(now, picture, content, 3, &mut self.outbox);
        }
    }

    /// Sends an output's own picture, as nothing else has come for it.
    fn scan(&mut self, now: Time, index: usize) {
        let (frame, content) = match &self.setup.picture {
            Some(picture) if self.input.is_none() => (picture.clone(), Content::Own),
            _ => (Frame::black(true), Content::Black),
        };
        let (output, picture) = (&mut self.outputs[index], Picture::Frame(frame));
        if self.setup.link == Link::Gvif && content == Content::Own {
            for stream in self.setup.demand.streams() {
                let piece = StreamPacket::new(stream.id, Vec::new(), picture.pixels());
                output.send(now, Picture::Stream(piece), content, 1, &mut self.outbox);
            }
        }
        output.send(now, picture, content, 1, &mut self.outbox);
    }

    /// Follows every change: lets the input and the outputs tell each other, then uses the buses.
    fn settle(&mut self, now: Time) {
        while let Some(input) = &mut self.input {
            let attempts = input.machine.receiver().attempts();
            let started_over = std::mem::replace(&mut self.attempts, attempts) != attempts;
            for output in &mut self.outputs {
                if started_over {
                    output
                        .machine
                        .handle_event(now, transmitter::Event::Refresh);
                }
                let demand = input
                    .machine
                    .receiver()
                    .demand_for(&output.machine.branch());
                output
                    .machine
                    .handle_event(now, transmitter::Event::Demand(demand));
                output.drain(now, &mut self.outbox);
            }
            let real = self.outputs.iter().map(|output| output.machine.branch());
            let branches: Vec<Branch> = real
                .chain(self.setup.behind.clone().map(Branch::Known))
                .collect();
            if branches == self.branches {
                input.drain(now, &mut self.outbox);
                break;
            }
            self.branches.clone_from(&branches);
            input
                .machine
                .handle_event(now, receiver::Event::Branches(branches));
        }
        for output in &mut self.outputs {
            output.drain(now, &mut self.outbox);
            output.request(now, &mut self.outbox);
        }
    }
}

impl Node for Device {
    fn handle_plug(&mut self, now: Time, port: Port, plugged: bool) {
        match port {
            Port::Input => self.at_input(now, |input| {
                input.plugged = plugged;
                input.update_cable(now);
            }),
            Port::Output(_) if plugged => {}
            Port::Output(_) => {
                self.handle_packet(now, port, Packet::HotPlug(false));
                // An EDID's second block is asked for only if its first came.
                self.handle_packet(now, port, Packet::Done(None));
            }
        }
    }

    fn handle_packet(&mut self, now: Time, port: Port, packet: Packet) {
        match (port, packet) {
            (
                Port::Input,
                Packet::Transfer {
                    address,
                    write,
                    read,
                },
            ) => {
                // The answer goes before anything that it causes.
                let position = self.outbox.packets.len();
                let done = Packet::Done(self.transfer(now, address, &write, read.into()));
                self.outbox.packets.insert(position, (port, done));
            }
            (Port::Input, Packet::Frame(frame)) => drop(self.receive(now, Picture::Frame(frame))),
            (Port::Input, Packet::Stream(piece)) => drop(self.receive(now, Picture::Stream(piece))),
            (Port::Input, Packet::Message(message)) => {
                self.outbox
                    .log
                    .add(now, port, Event::Message(message.clone()));
                self.at_input(now, |input| {
                    input.shim.deliver(&mut input.machine, now, message)
                });
            }
            (Port::Output(index), packet) if index < self.outputs.len() => {
                self.outputs[index].handle_packet(now, packet, &mut self.outbox);
                self.settle(now);
            }
            _ => {}
        }
    }

    fn handle_timeout(&mut self, now: Time) {
        self.input
            .iter_mut()
            .for_each(|input| input.handle_timeout(now));
        self.outputs
            .iter_mut()
            .for_each(|output| output.handle_timeout(now, &mut self.outbox));
        self.settle(now);
        for index in 0..self.outputs.len() {
            if self.outputs[index].next_scan.is_some_and(|at| at <= now) {
                self.scan(now, index);
                self.outputs[index].request(now, &mut self.outbox);
            }
        }
    }

    fn poll_packet(&mut self) -> Option<(Port, Packet)> {
        self.outbox.packets.pop_front()
    }

    fn poll_timeout(&self) -> Option<Time> {
        let input = self.input.as_ref().and_then(Input::poll_timeout);
        self.outputs
            .iter()
            .filter_map(Output::poll_timeout)
            .chain(input)
            .min()
    }

    fn spare_buffer(&mut self) -> Option<Vec<u8>> {
        self.spare.take()
    }
}
