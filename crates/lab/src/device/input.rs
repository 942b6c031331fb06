//! A device's input: the real receiver, its EDID, its hot-plug line and its quirks.

use std::collections::VecDeque;
use std::time::Duration;

use hdcp_hardware::cable::{EdidRom, Packet};
use hdcp_hardware::edid;
use hdcp_protocol::receiver::{Config, Effect, Event, SoftwareInput};
use hdcp_protocol::{Random, Time, port};

use super::shim::Shim;
use super::{Outbox, Setup};
use crate::{Port, log};

pub(super) struct Input {
    pub(super) machine: SoftwareInput,
    pub(super) shim: Shim,
    pub(super) plugged: bool,
    pub(super) held_low: bool,
    pulse_until: Option<Time>,
    edid: EdidRom,
    /// GVIF messages that wait for their time.
    replies: VecDeque<(Time, Vec<u8>)>,
}

impl Input {
    pub(super) fn new(setup: &Setup, rng: Random) -> Self {
        let mut config = Config::new(setup.keys.clone());
        (config.link, config.pinned) = (setup.link, setup.pinned);
        (config.features_1_1, config.hdmi) = (setup.features_1_1, setup.hdmi);
        let name = if setup.behind.is_some() || setup.outputs > 0 {
            "Lab repeater"
        } else {
            "Lab display"
        };
        Self {
            machine: SoftwareInput::new(config, rng),
            shim: Shim::new(setup.keys.clone(), setup.link, setup.quirks.clone()),
            plugged: false,
            held_low: false,
            pulse_until: None,
            edid: EdidRom::new(
                setup
                    .edid
                    .clone()
                    .unwrap_or_else(|| edid::build(name, setup.hdmi)),
            ),
            replies: VecDeque::new(),
        }
    }

    /// Tells the machine whether it has a source, after any change to that.
    pub(super) fn update_cable(&mut self, now: Time) {
        self.replies.clear();
        let on = self.plugged && !self.held_low && self.pulse_until.is_none();
        self.machine.handle_event(now, Event::Cable(on));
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
            self.shim.transfer(&mut self.machine, now, write, read)
        } else {
            self.edid.transfer(address, write, read)
        }
    }

    pub(super) fn handle_timeout(&mut self, now: Time) {
        if self.pulse_until.take_if(|until| *until <= now).is_some() {
            self.update_cable(now);
        }
        self.machine.handle_timeout(now);
    }

    pub(super) fn poll_timeout(&self) -> Option<Time> {
        let reply = self.replies.front().map(|(at, _)| *at);
        [
            self.pulse_until,
            reply,
            self.machine.receiver().poll_timeout(),
        ]
        .into_iter()
        .flatten()
        .min()
    }

    pub(super) fn drain(&mut self, now: Time, outbox: &mut Outbox) {
        if let Some(span) = self.shim.bounce.take() {
            self.pulse(now, span);
        }
        while let Some(effect) = self.machine.poll_effect() {
            match effect {
                Effect::HotPlug(high) => {
                    if high {
                        self.shim.hot_plug_rose(now);
                    }
                    outbox.log.add(now, Port::Input, log::Event::HotPlug(high));
                    outbox
                        .packets
                        .push_back((Port::Input, Packet::HotPlug(high)));
                }
                Effect::Send(message) => {
                    let (message, at) = self.shim.outgoing(now, message);
                    self.replies.extend(at.map(|at| (at, message)));
                }
                Effect::Note(note) => outbox.log.add(now, Port::Input, log::Event::Note(note)),
                _ => {}
            }
        }
        while let Some((_, message)) = self.replies.pop_front_if(|(at, _)| *at <= now) {
            outbox
                .log
                .add(now, Port::Input, log::Event::Message(message.clone()));
            outbox
                .packets
                .push_back((Port::Input, Packet::Reply(message)));
        }
    }
}
