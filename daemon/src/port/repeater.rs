//! What passes between the runners of a repeater's input and of its outputs.

use std::collections::VecDeque;
use std::sync::Arc;

use hdcp_ports::input::InputEvent;
use hdcp_ports::{BranchReport, Feed};
use hdcp_protocol::Fault;
use hdcp_protocol::video::{Content, Frame, StreamPacket};
use parking_lot::Mutex;

use super::threads::Waker;

/// An output, as its repeater's input calls it. No call waits for a bus or a sink.
pub(crate) trait RepeaterOutput: Send + Sync {
    /// From now on its reports go to `upstream`, starting with how it stands.
    fn report_to(&self, upstream: Upstream);

    /// It has been carried out when the call returns.
    fn feed(&self, feed: Feed);

    /// Queues what the input has received.
    fn relay(&self, picture: Picture, content: Content);
}

/// Something that an input has received, now in the clear.
#[derive(Clone)]
pub(crate) enum Picture {
    Frame(Arc<Frame>),
    Stream(Arc<StreamPacket>),
}

/// Holds the outputs' reports for their input, whose lock an output may not take.
pub(super) struct Inbox {
    reports: Mutex<VecDeque<InputEvent>>,
    /// Wakes the input's control thread.
    pub(super) waker: Waker,
}

impl Inbox {
    pub(super) fn new() -> Result<Self, Fault> {
        Ok(Self {
            reports: Mutex::default(),
            waker: Waker::new()?,
        })
    }

    pub(super) fn take(&self) -> Option<InputEvent> {
        self.reports.lock().pop_front()
    }
}

/// One output's way to its input.
pub(crate) struct Upstream {
    pub(super) inbox: Arc<Inbox>,
    pub(super) output: usize,
}

impl Upstream {
    pub(super) fn send(&self, report: BranchReport) {
        let output = self.output;
        let event = InputEvent::Branch { output, report };
        self.inbox.reports.lock().push_back(event);
        self.inbox.waker.wake();
    }
}
