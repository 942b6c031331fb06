//! Whether a sink bears a session that encrypts nothing (section 2.12).
//!
//! No source sees the screen. But a sink that pulses hot plug has gone black, and a repeater that
//! ends such a session may have held its picture back for it.

use std::time::Duration;

use crate::time::ms;
use crate::{Code, Fault, Time};

const UPSETS_TO_LEAVE_ALONE: u8 = 3;
/// A session that idled for this long was borne, whatever ended it.
const BORNE_AFTER: Duration = ms(60_000);
/// After this long without hot plug, the sink may be another.
const UNPLUGGED_AFTER: Duration = ms(5000);

#[derive(Default)]
pub(super) struct Readiness {
    idle_since: Time,
    fell_at: Time,
    upsets: u8,
}

impl Readiness {
    /// A session begins, or its last lease ends.
    pub(super) fn begins_to_idle(&mut self, now: Time) {
        self.idle_since = now;
    }

    /// The sink ended an idle session in a way that a viewer may have seen.
    pub(super) fn upset(&mut self, now: Time) {
        if now - self.idle_since > BORNE_AFTER {
            self.upsets = 0;
        }
        self.upsets = (self.upsets + 1).min(UPSETS_TO_LEAVE_ALONE);
    }

    pub(super) fn give_up(&mut self) {
        self.upsets = UPSETS_TO_LEAVE_ALONE;
    }

    /// The session of a lease is kept after it, until the sink is upset once more.
    pub(super) fn lease_came(&mut self) {
        self.upsets = self.upsets.saturating_sub(1);
    }

    pub(super) fn hot_plug(&mut self, now: Time, high: bool) {
        if !high {
            self.fell_at = now;
        } else if now - self.fell_at > UNPLUGGED_AFTER {
            self.upsets = 0;
        }
    }

    pub(super) fn leaves_alone(&self) -> bool {
        self.upsets == UPSETS_TO_LEAVE_ALONE
    }

    pub(super) fn fault(&self) -> Option<Fault> {
        let facts = "the sink kept breaking off sessions that encrypted nothing, so it is left alone until a lease comes";
        self.leaves_alone()
            .then(|| Fault::new(Code::NotKeptReady, facts))
    }
}
