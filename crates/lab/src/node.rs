//! What all of the lab's equipment has in common: it trades the cable's packets, with the time as
//! an argument. So the same piece runs on a virtual clock and on real sockets.

use std::any::Any;
use std::fmt;
use std::time::Duration;

use hdcp_hardware::cable::Packet;
use hdcp_protocol::Time;

/// The time of one bus byte at 100 kHz: eight bits and the acknowledgement.
pub const PACE_100_KHZ: Duration = Duration::from_micros(90);
/// From one frame to the next, at 60 Hz.
pub const FRAME_TIME: Duration = Duration::from_micros(16_667);

/// Names one of the ports of a [`Node`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum PortId {
    /// The sink's end of a cable.
    Input,
    /// The source's end of a cable.
    Output(usize),
}

impl fmt::Display for PortId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Input => f.pad("in"),
            Self::Output(index) => f.pad(&format!("out{index}")),
        }
    }
}

/// A piece of equipment. After each call that may change it, drain [`Node::poll_packet`].
pub trait Node: Any + Send {
    /// A cable was plugged in or pulled out.
    fn handle_plug(&mut self, now: Time, port: PortId, plugged: bool);

    /// A packet arrived.
    fn handle_packet(&mut self, now: Time, port: PortId, packet: Packet);

    /// Lets time pass. Call it at [`Node::poll_timeout`] or later.
    fn handle_timeout(&mut self, now: Time);

    /// The next packet to send.
    fn poll_packet(&mut self) -> Option<(PortId, Packet)>;

    /// When to call [`Node::handle_timeout`].
    fn poll_timeout(&self) -> Option<Time>;

    /// The buffer of a frame that it is done with, to read the next one into.
    fn spare_buffer(&mut self) -> Option<Vec<u8>> {
        None
    }
}

/// How long a packet holds a bus whose bytes take `pace`. Each direction costs an address byte.
pub(crate) fn bus_time(packet: &Packet, pace: Duration) -> Duration {
    let Packet::Transfer { write, read, .. } = packet else {
        return Duration::ZERO;
    };
    let addresses = (usize::from(!write.is_empty()) + usize::from(*read > 0)).max(1);
    pace * (addresses + write.len() + usize::from(*read)) as u32
}

pub(crate) const fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}
