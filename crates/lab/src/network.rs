//! Equipment and cables on a virtual clock. The same calls give the same run, every time.

use std::any::Any;
use std::collections::{BTreeMap, BTreeSet};
use std::marker::PhantomData;
use std::time::Duration;

use hdcp_hardware::cable::Packet;
use hdcp_protocol::Time;

use crate::node::{Node, PortId, bus_time};

/// Everything takes at least this long, so that no exchange can hold the clock still.
const TICK: Duration = Duration::from_micros(1);

/// A node of a [`Network`].
#[derive(Debug)]
pub struct Handle<N>(usize, PhantomData<fn() -> N>);

impl<N> Clone for Handle<N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<N> Copy for Handle<N> {}

/// A cable of a [`Network`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CableId(usize);

/// What a cable does with a packet.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fate {
    /// Deliver it.
    Pass,
    /// Deliver it late. What follows in the same direction waits behind it.
    Stall(Duration),
    /// Lose it.
    Lose,
    /// Lose it, and give its sender this instead: `Packet::Done(None)` is a NACK.
    Answer(Packet),
}

type Tap = Box<dyn FnMut(Time, &mut Packet) -> Fate>;
type End = (usize, PortId);

struct Cable {
    /// The source's end, then the sink's.
    ends: [End; 2],
    /// When the last packet towards each end arrives.
    busy_until: [Time; 2],
    pace: Duration,
    tap: Option<Tap>,
}

/// Nodes, the cables between them, and the clock.
#[derive(Default)]
pub struct Network {
    now: Time,
    nodes: Vec<(Box<dyn Node>, Option<Time>)>,
    alarms: BTreeSet<(Time, usize)>,
    cables: BTreeMap<CableId, Cable>,
    plugs: BTreeMap<End, CableId>,
    in_flight: BTreeMap<(Time, usize), (CableId, End, Packet)>,
    serial: usize,
}

impl Network {
    /// The time on the virtual clock.
    pub fn now(&self) -> Time {
        self.now
    }

    /// Adds a node, with no cables.
    pub fn add<N: Node>(&mut self, node: N) -> Handle<N> {
        self.nodes.push((Box::new(node), None));
        self.collect(self.nodes.len() - 1);
        Handle(self.nodes.len() - 1, PhantomData)
    }

    /// Looks at a node.
    pub fn get<N: Node>(&self, node: Handle<N>) -> &N {
        let node: &dyn Any = &*self.nodes[node.0].0;
        node.downcast_ref().expect("a handle of this network")
    }

    /// Does something to a node, which is given the time.
    pub fn with<N: Node, T>(&mut self, node: Handle<N>, act: impl FnOnce(&mut N, Time) -> T) -> T {
        let any: &mut dyn Any = &mut *self.nodes[node.0].0;
        let result = act(
            any.downcast_mut().expect("a handle of this network"),
            self.now,
        );
        self.collect(node.0);
        result
    }

    /// Cables an output of `source` to the input of `sink`, in place of any cable that either has.
    pub fn connect<A, B>(&mut self, source: Handle<A>, output: usize, sink: Handle<B>) -> CableId {
        let ends = [(source.0, PortId::Output(output)), (sink.0, PortId::Input)];
        self.serial += 1;
        let id = CableId(self.serial);
        for end in ends {
            if let Some(&old) = self.plugs.get(&end) {
                self.unplug(old);
            }
        }
        self.plugs.extend(ends.map(|end| (end, id)));
        self.cables.insert(
            id,
            Cable {
                ends,
                busy_until: [self.now; 2],
                pace: Duration::ZERO,
                tap: None,
            },
        );
        self.tell_plug(ends, true);
        id
    }

    /// Pulls a cable out, and loses what it carries.
    pub fn unplug(&mut self, id: CableId) {
        if let Some(cable) = self.cables.remove(&id) {
            self.plugs.retain(|_, plug| *plug != id);
            self.in_flight.retain(|_, (on, ..)| *on != id);
            self.tell_plug(cable.ends, false);
        }
    }

    /// Makes each DDC byte on a cable take `pace`, such as [`crate::PACE_100_KHZ`].
    pub fn set_pace(&mut self, id: CableId, pace: Duration) {
        if let Some(cable) = self.cables.get_mut(&id) {
            cable.pace = pace;
        }
    }

    /// Shows `tap` every packet as it enters a cable, in either direction. It may change it.
    pub fn set_tap(&mut self, id: CableId, tap: impl FnMut(Time, &mut Packet) -> Fate + 'static) {
        if let Some(cable) = self.cables.get_mut(&id) {
            cable.tap = Some(Box::new(tap));
        }
    }

    /// Handles the next packet or alarm. If there is none by `limit`, moves the clock there and gives `false`.
    pub fn step(&mut self, limit: Time) -> bool {
        let alarm = self.alarms.first().copied().filter(|(at, _)| *at <= limit);
        let before = alarm.map_or(limit, |(at, _)| at);
        let node = if let Some(entry) = self
            .in_flight
            .first_entry()
            .filter(|entry| entry.key().0 <= before)
        {
            let ((at, _), (_, (node, port), packet)) = entry.remove_entry();
            self.now = at;
            self.nodes[node].0.handle_packet(at, port, packet);
            node
        } else if let Some((at, node)) = alarm {
            self.now = at;
            self.nodes[node].0.handle_timeout(at);
            node
        } else {
            self.now = self.now.max(limit);
            return false;
        };
        self.collect(node);
        true
    }

    /// Lets `span` pass.
    pub fn run_for(&mut self, span: Duration) {
        self.run_until(span, |_| false);
    }

    /// Runs until `done`, which is asked after every step, or for `span`. Says whether it is done.
    pub fn run_until(&mut self, span: Duration, mut done: impl FnMut(&Self) -> bool) -> bool {
        let limit = self.now + span;
        while !done(self) {
            if !self.step(limit) {
                return false;
            }
        }
        true
    }

    fn tell_plug(&mut self, ends: [End; 2], plugged: bool) {
        for (node, port) in ends {
            self.nodes[node].0.handle_plug(self.now, port, plugged);
            self.collect(node);
        }
    }

    /// Takes a node's packets and its alarm.
    fn collect(&mut self, index: usize) {
        while let Some((port, packet)) = self.nodes[index].0.poll_packet() {
            self.send((index, port), packet);
        }
        let (node, alarm) = &mut self.nodes[index];
        let next = node.poll_timeout().map(|at| at.max(self.now + TICK));
        if let Some(old) = std::mem::replace(alarm, next) {
            self.alarms.remove(&(old, index));
        }
        self.alarms.extend(next.map(|at| (at, index)));
    }

    fn send(&mut self, from: End, mut packet: Packet) {
        let Some((id, cable)) = self
            .plugs
            .get(&from)
            .and_then(|id| Some((*id, self.cables.get_mut(id)?)))
        else {
            return;
        };
        let mut to = usize::from(from.1 != PortId::Input);
        let mut delay = bus_time(&packet, cable.pace);
        match cable
            .tap
            .as_mut()
            .map_or(Fate::Pass, |tap| tap(self.now, &mut packet))
        {
            Fate::Pass => {}
            Fate::Stall(span) => delay += span,
            Fate::Lose => return,
            Fate::Answer(answer) => (to, packet, delay) = (1 - to, answer, cable.pace),
        }
        let at = cable.busy_until[to].max(self.now + delay.max(TICK));
        cable.busy_until[to] = at;
        self.serial += 1;
        self.in_flight
            .insert((at, self.serial), (id, cable.ends[to], packet));
    }
}
