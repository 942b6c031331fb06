//! Whether the connector's word may be taken at face value.
//!
//! Enabled can outlast the link that it speaks of. And Intel's driver reads Desired for a moment,
//! while still encrypting, whenever Desired is written over Enabled: Weston does so in each frame.

use std::time::Duration;

use hdcp_protocol::{Protection, Time};

use super::interface::Reading;

/// A Desired that lasts this long is no dip.
pub(super) const DIP: Duration = Duration::from_millis(150);
/// How long one dip makes others likely.
const DIPS_EXPECTED: Duration = Duration::from_secs(5);

#[derive(Debug, Default)]
pub(super) struct Trust {
    /// The driver has been seen without a link since anything last cast doubt on one.
    is_fresh: bool,
    last: Option<Reading>,
    desired_since: Option<Time>,
    /// The driver sent a uevent for the change to the last reading.
    announced: bool,
    /// Enabled was read before its uevent was heard, so that uevent tells of no dip.
    uevent_is_due: bool,
    last_dip: Option<Time>,
}

impl Trust {
    /// An Enabled that is there now proves nothing.
    pub(super) fn doubt(&mut self) {
        self.is_fresh = false;
        self.desired_since = None;
    }

    /// `announced` says that a property's uevent came since the last reading.
    pub(super) fn observe(&mut self, now: Time, reading: Reading, announced: bool) {
        let last = self.last.replace(reading);
        let asked_before = last.and_then(|last| last.asked());
        // The new type shows beside the old link's Enabled.
        if asked_before.is_some() && reading.asked() > asked_before {
            self.doubt();
        }
        let is_enabled = reading.is(Protection::Enabled);
        let was_enabled = last.is_some_and(|last| last.is(Protection::Enabled));
        let dipped_unseen = was_enabled && announced && !self.uevent_is_due;
        self.uevent_is_due = is_enabled && !announced && (self.uevent_is_due || !was_enabled);
        if is_enabled && (dipped_unseen || self.may_be_dip(now)) {
            self.last_dip = Some(now);
        }
        // A dip ends with a uevent, so a Desired after one is the next dip.
        let stays_desired = self.desired_since.filter(|_| !announced);
        self.desired_since =
            (reading.is(Protection::Desired)).then(|| stays_desired.unwrap_or(now));
        self.announced = announced;
        let lasts = self.desired_since.is_some_and(|since| now - since >= DIP);
        self.is_fresh |= reading.is(Protection::Undesired) || lasts || !is_enabled && !reading.lit;
    }

    pub(super) fn is_fresh(&self) -> bool {
        self.is_fresh
    }

    /// Whether it is too soon to call the last reading's Desired a loss. A dip begins in silence,
    /// so a Desired that the driver announced is a loss at once, unless dips are about.
    pub(super) fn may_be_dip(&self, now: Time) -> bool {
        let dips_are_about = self.last_dip.is_some_and(|at| now - at < DIPS_EXPECTED);
        let is_young = self.desired_since.is_some_and(|since| now - since < DIP);
        is_young && (dips_are_about || !self.announced)
    }
}
