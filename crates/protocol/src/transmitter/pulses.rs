//! Some TVs pulse hot plug when authentication begins before their video is steady. A source that
//! starts again at once loops for ever, so each such pulse after the first buys a longer wait.

use std::time::Duration;

use crate::time::ms;
use crate::{Code, Fault, Time, Topology};

/// A fall is put down to us if it comes this soon after a transfer, and this soon after our start.
const AFTER_TRANSFER: Duration = ms(500);
const AFTER_START: Duration = ms(3000);
/// Falls closer together are one: a plug's contacts bounce.
const BOUNCE: Duration = ms(40);
const LONGEST_PULSE: Duration = ms(2000);
const FIRST_WAIT: Duration = ms(200);
const MOST_DOUBLINGS: u32 = 5;

#[derive(Default)]
pub(super) struct Pulses {
    /// How many in a row have followed our own start.
    provoked: u32,
    provoked_at: Time,
    fell_at: Time,
    transfer_at: Option<Time>,
    /// What was last verified behind the sink.
    tree: Option<Topology>,
    /// The bus is left alone until then.
    pub(super) start_at: Time,
}

impl Pulses {
    pub(super) fn note_transfer(&mut self, now: Time) {
        self.transfer_at = Some(now);
    }

    /// A repeater pulses to announce another tree, and test equipment to present one.
    pub(super) fn note_tree(&mut self, tree: &Topology) {
        if self.tree.as_ref() != Some(tree) && self.tree.replace(tree.clone()).is_some() {
            self.provoked = 0;
        }
    }

    /// The sink has borne an authentication to its end.
    pub(super) fn forget(&mut self) {
        self.provoked = 0;
        self.transfer_at = None;
    }

    pub(super) fn fell(&mut self, now: Time) {
        self.fell_at = now;
        let follows_us = (self.transfer_at.take()).is_some_and(|at| now - at <= AFTER_TRANSFER);
        if now - self.start_at > AFTER_START {
            self.provoked = 0;
        } else if follows_us && (self.provoked == 0 || now - self.provoked_at >= BOUNCE) {
            self.provoked = self.provoked.saturating_add(1);
            self.provoked_at = now;
        }
    }

    /// Says why the start must wait, if it must.
    pub(super) fn rose(&mut self, now: Time) -> Option<Fault> {
        if now - self.fell_at > LONGEST_PULSE {
            self.provoked = 0;
        }
        self.start_at = now;
        let wait = FIRST_WAIT * (1 << self.provoked.checked_sub(2)?.min(MOST_DOUBLINGS));
        self.start_at = now + wait;
        let facts = format!(
            "hot plug pulsed {} times in a row as authentication began, so the next start waits {} ms",
            self.provoked,
            wait.as_millis()
        );
        Some(Fault::new(Code::HotPlugLoop, facts))
    }

    /// Whether even the longest wait has not helped.
    pub(super) fn is_hopeless(&self) -> bool {
        self.provoked > 2 + MOST_DOUBLINGS
    }
}
