//! Puts a device together, and carries packets, pictures and news between its ports.

use hdcp_hardware::cable::Packet;
use hdcp_ports::Report;
use hdcp_ports::input::InputEvent;
use hdcp_ports::output::{Origin, OutputEvent};
use hdcp_protocol::video::StreamPacket;
use hdcp_protocol::{Branch, Demand, Link, Protection, Time};

use super::input::Input;
use super::outbox::Outbox;
use super::output::Output;
use super::picture::{Picture, Received};
use super::quirk::SourceQuirk;
use super::setup::Setup;
use super::wants::Wants;
use crate::log::Observation;
use crate::node::{Node, PortId};

type PictureWatcher = Box<dyn FnMut(&Received) + Send>;
type ReportWatcher = Box<dyn FnMut(Time, usize, &Report) + Send>;

/// What a watcher of an output's reports was last shown.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Announced {
    protection: Protection,
    ready: bool,
}

/// A device as a [`Setup`] describes it. Run it in a [`crate::Network`], or [`crate::Live`].
pub struct Device {
    pub(super) setup: Setup,
    pub(super) input: Option<Input>,
    pub(super) outputs: Vec<Output>,
    pub(super) outbox: Outbox,
    pub(super) picture_watcher: Option<PictureWatcher>,
    pub(super) report_watcher: Option<ReportWatcher>,
    announced: Vec<Announced>,
    pub(super) last: Option<Received>,
    /// When it last changed.
    pub(crate) now: Time,
    lower_type_at: Option<Time>,
    spare: Option<Vec<u8>>,
}

impl Device {
    /// A device with no cables.
    pub fn new(mut setup: Setup) -> Self {
        if let Some(streams) = Wants::of(&setup.demand).streams.filter(|_| !setup.input) {
            setup.streams = streams;
        }
        let outputs = (0..setup.outputs).map(|index| Output::new(&setup, index));
        let mut device = Self {
            input: setup.input.then(|| Input::new(&setup)),
            outputs: outputs.collect(),
            outbox: Outbox::new(setup.logs),
            picture_watcher: None,
            report_watcher: None,
            announced: vec![Announced::default(); setup.outputs],
            last: None,
            now: Time::ZERO,
            lower_type_at: None,
            spare: None,
            setup,
        };
        device.report_made_up_tree(Time::ZERO);
        device.set_demand(Time::ZERO, device.setup.demand.clone());
        device
    }

    /// Changes what a source asks of its outputs. A repeater follows its input.
    ///
    /// It is a change of leases. Other GVIF streams take a new port, as in a reload.
    pub fn set_demand(&mut self, now: Time, demand: Demand) {
        if self.input.is_none() {
            let wants = Wants::of(&demand);
            for output in &mut self.outputs {
                if let Some(streams) = &wants.streams
                    && *streams != output.config.streams
                {
                    output.config.streams.clone_from(streams);
                    output.restart(now);
                }
                // In this order, a port that is ready keeps its session throughout.
                let mut news = [
                    OutputEvent::Policy(wants.policy),
                    OutputEvent::Leases(wants.leases),
                ];
                if wants.streams.is_some() {
                    news.reverse();
                }
                news.into_iter().for_each(|event| output.tell(now, event));
            }
            self.setup.demand = demand;
        }
        self.settle(now);
    }

    /// Sends content of its own from every output. Black goes where it must be withheld.
    pub fn send(&mut self, now: Time, picture: Picture) {
        self.forward(now, picture, Origin::Local);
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
        self.outbox
            .note(now, PortId::Input, || Observation::Transfer {
                address,
                write: write.to_vec(),
                read: read.clone(),
            });
        self.settle(now);
        read
    }

    /// Takes a picture at its input, and passes it on. `None` if it has no input.
    pub fn receive(&mut self, now: Time, mut picture: Picture) -> Option<&Received> {
        let (arrival, origin) = self.input.as_mut()?.decrypt(now, &mut picture);
        if self.last.as_ref().map(|last| last.arrival) != Some(arrival) {
            self.outbox
                .note(now, PortId::Input, || Observation::Video(arrival));
        }
        if !self.outputs.is_empty() {
            self.forward(now, picture.clone(), origin);
        }
        self.settle(now);
        let received = Received {
            at: now,
            arrival,
            picture,
        };
        if let Some(watcher) = &mut self.picture_watcher {
            watcher(&received);
        }
        if let Some(Picture::Frame(frame)) = self.last.replace(received).map(|last| last.picture) {
            self.spare = Some(frame.into_bytes());
        }
        self.last.as_ref()
    }

    pub(super) fn at_input(&mut self, now: Time, act: impl FnOnce(&mut Input)) {
        self.input.as_mut().map(act);
        self.settle(now);
    }

    pub(super) fn at_output(&mut self, now: Time, index: usize, act: impl FnOnce(&mut Output)) {
        self.outputs.get_mut(index).map(act);
        self.settle(now);
    }

    pub(super) fn report_made_up_tree(&mut self, now: Time) {
        if let Some(input) = &mut self.input {
            let behind = self.setup.behind.clone();
            let event = InputEvent::Branch {
                output: self.outputs.len(),
                report: behind.map(Branch::Known).unwrap_or_default().into(),
            };
            input.sink.handle_event(now, event);
        }
    }

    fn forward(&mut self, now: Time, picture: Picture, origin: Origin) {
        let copies = std::iter::repeat_n(picture, self.outputs.len());
        for (output, picture) in self.outputs.iter_mut().zip(copies) {
            output.send(now, picture, origin, &mut self.outbox);
        }
    }

    /// What a source sends by itself on an output.
    fn own_pictures(&self, output: &Output) -> Vec<Picture> {
        let Some(frame) = self.setup.picture.as_ref().filter(|_| self.input.is_none()) else {
            return Vec::new();
        };
        let picture = Picture::Frame(frame.clone());
        if self.setup.link != Link::Gvif {
            return vec![picture];
        }
        let piece = |id| Picture::Stream(StreamPacket::new(id, Vec::new(), picture.pixels()));
        output.streams().iter().map(|it| piece(it.id)).collect()
    }

    /// Follows every change: lets the ports tell each other and use their buses, until all is said.
    pub(super) fn settle(&mut self, now: Time) {
        self.now = now;
        loop {
            self.feed_outputs(now);
            let mut told = false;
            for (index, output) in self.outputs.iter_mut().enumerate() {
                output.work(now, &mut self.outbox);
                while let Some((report, input)) =
                    output.upstream.pop_front().zip(self.input.as_mut())
                {
                    let output = index;
                    (input.sink).handle_event(now, InputEvent::Branch { output, report });
                    told = true;
                }
            }
            if !told {
                break;
            }
        }
        self.announce(now);
        self.plan_lower_type(now);
    }

    fn feed_outputs(&mut self, now: Time) {
        while let Some(input) = &mut self.input
            && let Some((index, feed)) = input.poll_feed(now, &mut self.outbox)
        {
            if let Some(output) = self.outputs.get_mut(index) {
                output.tell(now, OutputEvent::Feed(feed));
                output.drain(now, &mut self.outbox);
            }
        }
    }

    fn announce(&mut self, now: Time) {
        let Some(watcher) = &mut self.report_watcher else {
            return;
        };
        for (index, (output, last)) in self.outputs.iter().zip(&mut self.announced).enumerate() {
            let report = output.report();
            let news = Announced {
                protection: report.status.protection,
                ready: report.ready,
            };
            if std::mem::replace(last, news) != news {
                watcher(now, index, report);
            }
        }
    }

    fn plan_lower_type(&mut self, now: Time) {
        for quirk in &self.setup.source_quirks {
            if let (SourceQuirk::LowerType(after), Some(output)) = (*quirk, self.outputs.first()) {
                let status = &output.report().status;
                let high = self.input.is_none()
                    && status.protection == Protection::Enabled
                    && status.content_type != 0;
                self.lower_type_at = high.then(|| self.lower_type_at.unwrap_or(now + after));
            }
        }
    }

    fn lower_type(&mut self, now: Time) {
        let mut streams = self.setup.demand.streams().to_vec();
        streams.iter_mut().for_each(|it| it.content_type = 0);
        self.set_demand(now, Demand::Streams(streams));
    }

    fn answer_transfer(&mut self, now: Time, address: u8, write: &[u8], read: usize) {
        // The answer goes before anything that it causes.
        let position = self.outbox.packets.len();
        let done = Packet::Done(self.transfer(now, address, write, read));
        if let Some(input) = &mut self.input
            && let Some(span) = input.shim.firmware.stretch.take()
        {
            input.late_answer = Some((now + span, done));
        } else {
            self.outbox.packets.insert(position, (PortId::Input, done));
        }
    }

    fn handle_input_packet(&mut self, now: Time, packet: Packet) {
        match packet {
            Packet::Transfer {
                address,
                write,
                read,
            } => self.answer_transfer(now, address, &write, read.into()),
            Packet::Frame(frame) => drop(self.receive(now, Picture::Frame(frame))),
            Packet::Stream(piece) => drop(self.receive(now, Picture::Stream(piece))),
            Packet::Message(message) => {
                let seen = || Observation::Message(message.clone());
                self.outbox.note(now, PortId::Input, seen);
                self.at_input(now, |input| {
                    input.shim.deliver(&mut input.sink, now, message)
                });
            }
            _ => {}
        }
    }
}

impl Node for Device {
    fn handle_plug(&mut self, now: Time, port: PortId, plugged: bool) {
        match port {
            PortId::Input => self.at_input(now, |input| {
                input.plugged = plugged;
                input.update_cable(now);
            }),
            PortId::Output(_) if plugged => {}
            PortId::Output(_) => {
                self.handle_packet(now, port, Packet::HotPlug(false));
                self.handle_packet(now, port, Packet::Done(None));
            }
        }
    }

    fn handle_packet(&mut self, now: Time, port: PortId, packet: Packet) {
        match port {
            PortId::Input => self.handle_input_packet(now, packet),
            PortId::Output(index) => {
                if let Some(output) = self.outputs.get_mut(index) {
                    output.handle_packet(now, packet, &mut self.outbox);
                    self.settle(now);
                }
            }
        }
    }

    fn handle_timeout(&mut self, now: Time) {
        if self.lower_type_at.take_if(|at| *at <= now).is_some() {
            self.lower_type(now);
        }
        if let Some(input) = &mut self.input {
            input.handle_timeout(now);
        }
        for output in &mut self.outputs {
            output.handle_timeout(now, &mut self.outbox);
        }
        self.settle(now);
        let mut scanned = false;
        for index in 0..self.outputs.len() {
            if self.outputs[index].is_scan_due(now) {
                let pictures = self.own_pictures(&self.outputs[index]);
                self.outputs[index].scan(now, pictures, &mut self.outbox);
                scanned = true;
            }
        }
        if scanned {
            self.settle(now);
        }
    }

    fn poll_packet(&mut self) -> Option<(PortId, Packet)> {
        self.outbox.packets.pop_front()
    }

    fn poll_timeout(&self) -> Option<Time> {
        let input = self.input.as_ref().and_then(Input::poll_timeout);
        self.outputs
            .iter()
            .filter_map(Output::poll_timeout)
            .chain(input)
            .chain(self.lower_type_at)
            .min()
    }

    fn spare_buffer(&mut self) -> Option<Vec<u8>> {
        self.spare.take()
    }
}
