//! What the tester has to send on its two cables, and the log of both.

use std::collections::VecDeque;

use hdcp_hardware::cable::Packet;

use crate::PortId;
use crate::log::Log;

pub(crate) const UPSTREAM: PortId = PortId::Output(0);

#[derive(Default)]
pub(crate) struct Wires {
    pub(super) packets: VecDeque<(PortId, Packet)>,
    pub(crate) log: Log,
}
