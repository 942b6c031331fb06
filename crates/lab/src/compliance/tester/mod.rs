//! The test equipment: a sink and a source, written from the specifications on the primitives
//! alone. Neither uses the machines that it is there to judge.

mod cipher;
mod plan;
mod port1;
mod port2;
mod record;
mod sink;
mod source;
mod wires;

use hdcp_hardware::cable::Packet;
use hdcp_protocol::Time;

pub(crate) use self::cipher::Cipher;
pub(crate) use self::plan::{Flaw, Moment, Plan};
pub(crate) use self::record::{Look, Seen};
pub(crate) use self::sink::Sink;
pub(crate) use self::source::{Source, Video};
pub(crate) use self::wires::{UPSTREAM, Wires};
use crate::{Node, PortId};

/// Its input faces the device's output, and its output the device's input.
pub(crate) struct Tester {
    pub(crate) sink: Sink,
    pub(crate) source: Source,
    pub(crate) wires: Wires,
}

impl Tester {
    pub(crate) fn new(plan: Plan, seed: Option<u64>) -> Self {
        Self {
            sink: Sink::new(plan, crate::device::random(seed, 0)),
            source: Source::default(),
            wires: Wires::default(),
        }
    }
}

impl Node for Tester {
    fn handle_plug(&mut self, now: Time, port: PortId, plugged: bool) {
        match port {
            PortId::Input => self.sink.plug(now, plugged, &mut self.wires),
            PortId::Output(_) => self.source.plug(now, plugged, &mut self.wires),
        }
    }

    fn handle_packet(&mut self, now: Time, port: PortId, packet: Packet) {
        match port {
            PortId::Input => self.sink.handle_packet(now, packet, &mut self.wires),
            PortId::Output(_) => self.source.handle_packet(now, packet, &mut self.wires),
        }
    }

    fn handle_timeout(&mut self, now: Time) {
        if self.sink.rise_at.take_if(|at| *at <= now).is_some() {
            self.sink.set_hot_plug(now, true, &mut self.wires);
        }
        self.source.scan(now, &mut self.wires);
    }

    fn poll_packet(&mut self) -> Option<(PortId, Packet)> {
        self.wires.packets.pop_front()
    }

    fn poll_timeout(&self) -> Option<Time> {
        self.sink
            .rise_at
            .into_iter()
            .chain(self.source.next_frame)
            .min()
    }
}
