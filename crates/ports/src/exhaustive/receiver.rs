//! A repeater's receiver with no cryptography. Its source's messages are one byte and an argument.

use std::collections::VecDeque;

use hdcp_protocol::port::{PortEvent, PortUpdate};
use hdcp_protocol::receiver::{Action, Config, Effect, Event};
use hdcp_protocol::*;

use super::transmitter::session;

/// Starts a session. The answer says that the last one is over, and whether there is a new one.
pub(super) const AUTHENTICATE: u8 = 0;
/// Acknowledges the sinks that are known.
pub(super) const ACKNOWLEDGE: u8 = 1;
/// Names a type. The answer is M', after which the source sends that type.
pub(super) const MANAGE: u8 = 2;

#[derive(Clone, Debug, Default)]
struct Agreed {
    acknowledged: Option<Vec<ReceiverId>>,
    content_type: Option<u8>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Receiver {
    asked: bool,
    agreed: Option<Agreed>,
    branches: Vec<Branch>,
    actions: VecDeque<Action>,
}

fn sink_of(branch: &Branch) -> Option<ReceiverId> {
    match branch {
        Branch::Known(tree) => tree.devices.first().copied(),
        _ => None,
    }
}

impl Receiver {
    pub(crate) fn new(_: Config, _: Random) -> Self {
        Self::default()
    }

    pub(crate) fn handle_event(&mut self, _: Time, event: Event) {
        match event {
            Event::Port(PortEvent::Message(message)) => self.take(message[0], message[1]),
            Event::Branches(branches) => self.branches = branches,
            Event::Cable(false) | Event::EndSession => {
                self.asked = false;
                self.end();
            }
            Event::Failed(_) | Event::Reauthenticate => self.end(),
            _ => {}
        }
    }

    fn take(&mut self, kind: u8, argument: u8) {
        match (kind, &mut self.agreed) {
            (AUTHENTICATE, _) => {
                self.end();
                self.asked = true;
                self.agreed = Some(Agreed::default());
                self.actions.push_back(Action::Load(session(Version::V2)));
                self.answer(vec![AUTHENTICATE, 1]);
            }
            (ACKNOWLEDGE, Some(agreed)) => {
                agreed.acknowledged = Some(self.branches.iter().filter_map(sink_of).collect());
            }
            (MANAGE, Some(agreed)) if agreed.acknowledged.is_some() => {
                agreed.content_type = agreed.content_type.max(Some(argument));
                self.answer(vec![MANAGE, argument]);
            }
            _ => {}
        }
    }

    fn answer(&mut self, message: Vec<u8>) {
        let ready = false;
        self.actions
            .push_back(Action::Port(PortUpdate::Offer { message, ready }));
    }

    fn end(&mut self) {
        if self.agreed.take().is_some() {
            self.actions.push_back(Action::Unload);
            self.answer(vec![AUTHENTICATE, 0]);
        }
    }

    pub(crate) fn streams(&self) -> Vec<Stream> {
        let content_type = self.agreed.as_ref().and_then(|agreed| agreed.content_type);
        content_type
            .map(|content_type| Stream::new(0, content_type))
            .into_iter()
            .collect()
    }

    fn acknowledged(&self) -> Option<&Vec<ReceiverId>> {
        self.agreed.as_ref()?.acknowledged.as_ref()
    }

    pub(crate) fn demand_for(&self, branch: &Branch) -> Demand {
        let known = sink_of(branch).zip(self.acknowledged());
        let known = known.is_some_and(|(sink, list)| list.contains(&sink));
        match self.streams() {
            _ if !self.asked => Demand::None,
            streams if known && !streams.is_empty() => Demand::Streams(streams),
            _ => Demand::Link,
        }
    }

    pub(crate) fn status(&self) -> Status {
        let mut status = Status::default();
        status.receiver = self
            .agreed
            .as_ref()
            .map(|_| ReceiverId::from_be_bytes([2; 5]));
        status.version = self.acknowledged().map(|_| Version::V2);
        status
    }

    pub(crate) fn poll_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    pub(crate) fn attempts(&self) -> u64 {
        0
    }

    pub(crate) fn handle_timeout(&mut self, _: Time) {}

    pub(crate) fn poll_timeout(&self) -> Option<Time> {
        None
    }
}

#[derive(Clone, Debug)]
pub struct SoftwareInput(Receiver);

impl SoftwareInput {
    pub(crate) fn new(config: Config, rng: Random) -> Self {
        Self(Receiver::new(config, rng))
    }

    pub(crate) fn receiver(&self) -> &Receiver {
        &self.0
    }

    pub(crate) fn handle_event(&mut self, now: Time, event: Event) {
        self.0.handle_event(now, event);
    }

    pub(crate) fn poll_effect(&mut self) -> Option<Effect> {
        std::iter::from_fn(|| self.0.poll_action()).find_map(|action| match action {
            Action::Port(PortUpdate::Offer { message, .. }) => Some(Effect::Send(message)),
            _ => None,
        })
    }

    pub(crate) fn handle_timeout(&mut self, _: Time) {}

    pub(crate) fn encrypted_streams(&self) -> Vec<u16> {
        Vec::new()
    }
}
