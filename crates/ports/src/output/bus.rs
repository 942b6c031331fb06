//! An output's bus: when to ask whether a sink is there, and when a transfer counts as stuck.

use std::time::Duration;

use hdcp_protocol::{Code, Fault, Time};

/// With no hot-plug line, a bus that has been silent this long is asked whether anyone is there.
const PRESENCE_POLL: Duration = Duration::from_secs(1);
/// Past the 2 s after which the slowest bus gives a transfer up by itself.
const STUCK_AFTER: Duration = Duration::from_millis(2500);

#[derive(Clone, Debug)]
pub(super) struct BusState {
    /// When to ask for the sink, where there is no line.
    presence_at: Option<Time>,
    /// Since when a request has been outstanding.
    busy_since: Option<Time>,
    stuck: bool,
}

impl BusState {
    pub(super) fn new(polls_presence: bool) -> Self {
        Self {
            presence_at: polls_presence.then_some(Time::ZERO),
            busy_since: None,
            stuck: false,
        }
    }

    pub(super) fn is_busy(&self) -> bool {
        self.busy_since.is_some()
    }

    pub(super) fn is_presence_due(&self, now: Time) -> bool {
        self.presence_at.is_some_and(|at| at <= now)
    }

    pub(super) fn begin(&mut self, now: Time) {
        self.busy_since = Some(now);
    }

    /// `presence_known` is whether the request has shown if a sink is there.
    pub(super) fn finish(&mut self, now: Time, presence_known: bool) {
        self.busy_since = None;
        self.stuck = false;
        if presence_known {
            self.presence_at = self.presence_at.map(|_| now + PRESENCE_POLL);
        }
    }

    /// Whether the outstanding request has just become stuck.
    pub(super) fn becomes_stuck(&mut self, now: Time) -> bool {
        let overdue = self.stuck_at().is_some_and(|at| at <= now);
        self.stuck |= overdue;
        overdue
    }

    fn stuck_at(&self) -> Option<Time> {
        let since = self.busy_since.filter(|_| !self.stuck)?;
        Some(since + STUCK_AFTER)
    }

    pub(super) fn fault(&self) -> Option<Fault> {
        let facts = "a DDC transfer has not returned after 2.5 s, so the link cannot be checked";
        self.stuck.then(|| Fault::new(Code::BusStuck, facts))
    }

    pub(super) fn poll_timeout(&self) -> Option<Time> {
        if self.is_busy() {
            self.stuck_at()
        } else {
            self.presence_at
        }
    }
}
