//! The quirks of a sink's firmware in serving its HDCP port: asleep, busy, slow or touchy.

use std::time::Duration;

use hdcp_protocol::Time;
use hdcp_protocol::v2::Message;

use super::armed::Armed;
use super::quirk::Quirk;
use crate::node::ms;

/// The shortest pulse that a source must notice.
const PULSE: Duration = ms(100);

#[derive(Default)]
pub(super) struct Firmware {
    /// The input should drop hot plug for this long.
    pub(super) bounce: Option<Duration>,
    /// The current transfer holds the clock line for this long.
    pub(super) stretch: Option<Duration>,
    risen: Time,
    /// How long this session's firmware needs after a list was read, and after its acknowledgement.
    poll_time: Duration,
    busy_until: Time,
    /// A message was lost, and the session with it.
    derailed: bool,
}

impl Firmware {
    pub(super) fn hot_plug_rose(&mut self, now: Time) {
        self.risen = now;
    }

    /// Whether the port acknowledges a transfer.
    pub(super) fn answers(&self, now: Time, quirks: &mut Armed) -> bool {
        let awake = now - self.risen;
        !quirks.take_any(|quirk| {
            quirk == Quirk::Silent || matches!(quirk, Quirk::Asleep(span) if awake < span)
        })
    }

    pub(super) fn authentication_began(&mut self, now: Time, quirks: &mut Armed) {
        let awake = now - self.risen;
        if quirks.take_any(|quirk| matches!(quirk, Quirk::Unsteady(span) if awake < span)) {
            self.bounce = Some(PULSE);
        }
        self.derailed = false;
        self.poll_time = Duration::ZERO;
        for quirk in quirks.take(|quirk| matches!(quirk, Quirk::Bounce(_) | Quirk::Polled(_))) {
            if let Quirk::Bounce(span) = quirk {
                self.bounce = Some(span);
            } else if let Quirk::Polled(span) = quirk {
                self.poll_time = span;
            }
        }
    }

    pub(super) fn list_read(&mut self, now: Time) {
        self.busy_until = now + self.poll_time;
    }

    /// Whether it takes a message of the source's. One that it misses is acknowledged all the same.
    pub(super) fn takes(&mut self, now: Time, message: &Message, quirks: &mut Armed) -> bool {
        if matches!(message, Message::AkeInit { .. }) {
            self.busy_until = now;
            return true;
        }
        self.derailed |= now < self.busy_until;
        if matches!(message, Message::Ack { .. }) {
            self.busy_until = now + self.poll_time;
        } else if matches!(message, Message::LcInit(_))
            && let Some(Quirk::StretchLcInit(span)) = quirks
                .take(|quirk| matches!(quirk, Quirk::StretchLcInit(_)))
                .pop()
        {
            self.stretch = Some(span);
        }
        !self.derailed
    }
}
