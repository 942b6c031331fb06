//! What the RX core's drivers have in common.

use std::os::fd::BorrowedFd;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use hdcp_protocol::Fault;
use hdcp_protocol::port::PortUpdate;

use super::rx_port::RxPort;
use crate::MailboxEvent;

/// Without an interrupt: the locality check leaves 20 ms for LC_Init and its answer.
pub(super) const POLL_PORT: Duration = Duration::from_millis(2);

/// The RX core as a sink, whether it is ours alone or shared.
pub(super) trait Sink: Send {
    fn poll(&mut self) -> Result<Vec<MailboxEvent>, Fault>;

    fn apply(&mut self, update: &PortUpdate) -> Result<(), Fault>;

    fn set_hot_plug(&mut self, high: bool) -> Result<(), Fault>;

    /// Leaves the source with nothing to talk to.
    fn leave(&mut self) -> Result<(), Fault>;

    fn port(&self) -> &RxPort;

    fn descriptor(&self) -> Option<BorrowedFd<'_>>;

    fn poll_interval(&self) -> Duration;
}

/// What an input's mailbox and its engine tell each other.
#[derive(Default)]
pub(super) struct InputFlags {
    /// The HDCP 1 core runs the session that the source last began.
    pub(super) ri_is_current: AtomicBool,
    /// The video driver has reset the subsystem since the session was loaded.
    pub(super) video_was_reset: AtomicBool,
    pub(super) video_is_up: AtomicBool,
}
