//! When a driver's interrupt handler runs.

use crate::card::switches::{Switch, Switches};

const SLOW_MILLISECONDS: u32 = 20;

/// `Blocks` is what the handler's first half found asking.
#[derive(Default)]
pub(super) struct Handler<Blocks> {
    pub(super) installed: bool,
    sampled: Option<Blocks>,
    milliseconds_left: u32,
}

impl<Blocks> Handler<Blocks> {
    pub(super) fn is_free(&self) -> bool {
        self.installed && self.sampled.is_none()
    }

    pub(super) fn is_running(&self) -> bool {
        self.sampled.is_some()
    }

    pub(super) fn enter(&mut self, blocks: Blocks, switches: Switches) {
        self.sampled = Some(blocks);
        if switches.has(Switch::SlowInterrupts) {
            self.milliseconds_left = SLOW_MILLISECONDS;
        }
    }

    pub(super) fn tick(&mut self) {
        self.milliseconds_left = self.milliseconds_left.saturating_sub(1);
    }

    /// The blocks to serve, once the second half is due.
    pub(super) fn take_due(&mut self) -> Option<Blocks> {
        self.sampled.take_if(|_| self.milliseconds_left == 0)
    }
}
