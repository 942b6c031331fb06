//! Whether the sink takes HDMI, and when to read its EDID to find out.

use std::time::Duration;

use crate::Time;
use crate::time::ms;

/// An EDID this young is not read again for a new session.
const FRESH: Duration = ms(2000);
const SOONEST_RETRY: Duration = ms(50);
/// Some sinks have no EDID at all.
const LATEST_RETRY: Duration = ms(60_000);

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Due {
    #[default]
    Never,
    /// Ahead of anything else: video waits for it.
    Now,
    /// From this time on, in a gap between other transfers.
    InGap(Time),
}

#[derive(Default)]
pub(super) struct Edid {
    /// What the last whole EDID said, or else a guess.
    pub(super) hdmi: Option<bool>,
    pub(super) due: Due,
    read_at: Option<Time>,
    missing_since: Option<Time>,
}

impl Edid {
    /// Lets video start in a mode that was known before, with no read until `read_from`.
    pub(super) fn assumed(hdmi: bool, read_from: Time) -> Self {
        Self {
            hdmi: Some(hdmi),
            due: Due::InGap(read_from),
            ..Self::default()
        }
    }

    /// Asks for the first read, unless there has been one.
    pub(super) fn want(&mut self) {
        if self.due == Due::Never && self.read_at.is_none() {
            self.due = Due::Now;
        }
    }

    /// The same, or for another read: a switch or an AV receiver can change it without a pulse.
    pub(super) fn refresh(&mut self, now: Time) {
        self.want();
        if self.due == Due::Never && self.read_at.is_some_and(|at| now - at >= FRESH) {
            self.due = Due::InGap(now);
        }
    }

    /// Takes what a read found. One that was not whole is not knowledge.
    pub(super) fn take(&mut self, now: Time, hdmi: Option<bool>) {
        self.hdmi = hdmi.or(self.hdmi).or(Some(true));
        if hdmi.is_some() {
            self.due = Due::Never;
            self.read_at = Some(now);
            self.missing_since = None;
        } else {
            let missing_for = now - *self.missing_since.get_or_insert(now);
            self.due = Due::InGap(now + (missing_for / 4).clamp(SOONEST_RETRY, LATEST_RETRY));
        }
    }
}
