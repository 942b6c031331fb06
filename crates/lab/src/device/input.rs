//! A device's input: the product's port, its EDID, its hot-plug line and its quirks.

use std::collections::VecDeque;
use std::time::Duration;

use hdcp_hardware::cable::Packet;
use hdcp_hardware::edid;
use hdcp_ports::Feed;
use hdcp_ports::input::{InputAction, InputEvent};
use hdcp_ports::output::Origin;
use hdcp_protocol::video::Arrival;
use hdcp_protocol::{Time, port};

use super::edid_port::EdidPort;
use super::link_check::Steps;
use super::outbox::Outbox;
use super::picture::Picture;
use super::setup::Setup;
use super::shim::Shim;
use super::sink::Sink;
use crate::log::Observation;
use crate::node::PortId;

pub(super) struct Input {
    pub(super) sink: Sink,
    pub(super) shim: Shim,
    pub(super) plugged: bool,
    pub(super) held_low: bool,
    pulse_until: Option<Time>,
    edid: EdidPort,
    /// GVIF messages that wait for their time.
    replies: VecDeque<(Time, Vec<u8>)>,
    /// The end of a transfer that is being stretched.
    pub(super) late_answer: Option<(Time, Packet)>,
}

impl Input {
    pub(super) fn new(setup: &Setup) -> Self {
        let name = if setup.behind.is_some() || setup.outputs > 0 {
            "Lab repeater"
        } else {
            "Lab display"
        };
        let edid = setup.edid.clone();
        Self {
            sink: Sink::new(setup),
            shim: Shim::new(setup.keys.clone(), setup.link, setup.quirks.clone()),
            plugged: false,
            held_low: false,
            pulse_until: None,
            edid: EdidPort::new(edid.unwrap_or_else(|| edid::build(name, setup.hdmi))),
            replies: VecDeque::new(),
            late_answer: None,
        }
    }

    /// Tells the port whether it has a source, after any change to that.
    pub(super) fn update_cable(&mut self, now: Time) {
        self.replies.clear();
        self.late_answer.take_if(|_| !self.plugged);
        let on = self.plugged && !self.held_low && self.pulse_until.is_none();
        self.sink.handle_event(now, InputEvent::Cable(Ok(on)));
    }

    pub(super) fn pulse(&mut self, now: Time, span: Duration) {
        self.pulse_until = Some(now + span);
        self.update_cable(now);
    }

    pub(super) fn transfer(
        &mut self,
        now: Time,
        address: u8,
        write: &[u8],
        read: usize,
    ) -> Option<Vec<u8>> {
        if address == port::ADDRESS {
            self.shim.link_check.source_reads_list = write == [port::offset::KSV_FIFO];
            self.shim.transfer(&mut self.sink, now, write, read)
        } else {
            self.edid.transfer(now, address, write, read)
        }
    }

    /// Decrypts a picture in place.
    pub(super) fn decrypt(&mut self, now: Time, picture: &mut Picture) -> (Arrival, Origin) {
        let check = &mut self.shim.link_check;
        if let Picture::Frame(frame) = picture {
            match check.frame_arrives(frame, &mut self.shim.quirks) {
                Steps::None => return (Arrival::Undecryptable, Origin::Idle),
                Steps::One => {}
                Steps::Two => drop(self.sink.decrypt(now, &mut picture.clone())),
            }
        }
        let ri = |sink: &mut Sink| {
            let bytes = sink.handle_transfer(now, &[port::offset::RI], 2);
            [bytes[0], bytes[1]]
        };
        let before = check.lags().then(|| ri(&mut self.sink));
        let result = self.sink.decrypt(now, picture);
        if let Some(old) = before.filter(|old| *old != ri(&mut self.sink)) {
            check.ri_changed(now, old);
        }
        result
    }

    pub(super) fn handle_timeout(&mut self, now: Time) {
        if self.pulse_until.take_if(|until| *until <= now).is_some() {
            self.update_cable(now);
        }
        self.sink.handle_timeout(now);
    }

    pub(super) fn poll_timeout(&self) -> Option<Time> {
        [
            self.pulse_until,
            self.replies.front().map(|(at, _)| *at),
            self.late_answer.as_ref().map(|(at, _)| *at),
            self.sink.poll_timeout(),
        ]
        .into_iter()
        .flatten()
        .min()
    }

    /// Carries out the port's actions, as far as the next that is for the output of that index.
    pub(super) fn poll_feed(&mut self, now: Time, outbox: &mut Outbox) -> Option<(usize, Feed)> {
        if let Some((_, answer)) = self.late_answer.take_if(|(at, _)| *at <= now) {
            outbox.send(PortId::Input, answer);
        }
        if let Some(span) = self.shim.firmware.bounce.take() {
            self.pulse(now, span);
        }
        while let Some(action) = self.sink.poll_action(now) {
            match action {
                InputAction::Feed { output, feed } => return Some((output, feed)),
                InputAction::HotPlug(high) => self.drive_hot_plug(now, high, outbox),
                InputAction::Send(message) => {
                    let (message, at) = self.shim.outgoing(now, message);
                    self.replies.extend(at.map(|at| (at, message)));
                }
                InputAction::Note(note) => {
                    outbox.note(now, PortId::Input, || Observation::Note(note))
                }
                InputAction::Cipher(_) | InputAction::Port(_) => {}
            }
        }
        while let Some((_, message)) = self.replies.pop_front_if(|(at, _)| *at <= now) {
            outbox.note(now, PortId::Input, || Observation::Message(message.clone()));
            outbox.send(PortId::Input, Packet::Reply(message));
        }
        None
    }

    fn drive_hot_plug(&mut self, now: Time, high: bool, outbox: &mut Outbox) {
        if high {
            self.shim.firmware.hot_plug_rose(now);
            self.edid.hot_plug_rose(now, &mut self.shim.quirks);
        }
        outbox.note(now, PortId::Input, || Observation::HotPlug(high));
        outbox.send(PortId::Input, Packet::HotPlug(high));
    }
}
