//! What a device has to send, and its log.

use std::collections::VecDeque;

use hdcp_hardware::cable::Packet;
use hdcp_protocol::Time;

use crate::log::{Log, Observation};
use crate::node::PortId;

pub(super) struct Outbox {
    pub(super) packets: VecDeque<(PortId, Packet)>,
    /// A campaign that keeps no trace does without.
    pub(super) log: Option<Log>,
}

impl Outbox {
    pub(super) fn new(logs: bool) -> Self {
        Self {
            packets: VecDeque::new(),
            log: logs.then(Log::default),
        }
    }

    pub(super) fn send(&mut self, port: PortId, packet: Packet) {
        self.packets.push_back((port, packet));
    }

    pub(super) fn note(&mut self, now: Time, port: PortId, what: impl FnOnce() -> Observation) {
        if let Some(log) = &mut self.log {
            log.add(now, port, what());
        }
    }
}
