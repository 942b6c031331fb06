//! Watches the frames around a change of Ri. A sink that is one frame out of step shows noise, yet
//! its Ri' is wrong in only one frame of 128. A sink whose firmware copies Ri' to the port late is
//! wrong for a part of the same frame, and its picture is sound.

use std::time::Duration;

use crate::Time;
use crate::time::ms;

/// Most sinks have the new value by now, so one read is enough.
const FIRST_READ: Duration = ms(8);
const REREAD: Duration = ms(1);
const REREAD_IN_LATER_FRAMES: Duration = ms(10);
/// Slow firmware may take this long, however short the frames are.
const FIRMWARE_LAG: Duration = ms(13);
/// Past this, the old value is simply wrong.
const PATIENCE: Duration = ms(100);

/// What a change has shown.
pub(super) enum Finding {
    /// The new value came within its own frame.
    InStep,
    /// It came with the next frame.
    FrameBehind,
    /// It came later still: the sink is behind, or its firmware lags by more than a frame.
    Later,
    /// No read fell where it could tell.
    Nothing,
}

/// A change that the sink has yet to show.
pub(super) struct RiChange {
    pub(super) old: u16,
    at: Time,
    frame_time: Duration,
    /// When the following frame began, once that is known.
    pub(super) next_frame: Option<Time>,
    /// When the last read began that gave the old value.
    old_seen: Time,
}

impl RiChange {
    pub(super) fn new(old: u16, at: Time, frame_time: Duration) -> Self {
        Self {
            old,
            at,
            frame_time,
            next_frame: None,
            old_seen: at,
        }
    }

    pub(super) fn first_read(&self) -> Duration {
        FIRST_READ.min(self.frame_time / 2)
    }

    /// A read that `began` then gave the old value. Says when to read again, if at all.
    pub(super) fn saw_old(&mut self, began: Time, now: Time) -> Option<Time> {
        self.old_seen = began.max(self.at);
        let pause = if self.was_old_in_next_frame() {
            REREAD_IN_LATER_FRAMES
        } else {
            REREAD
        };
        (now - self.at < PATIENCE).then_some(began + pause)
    }

    /// A read that ended `now` gave the new value.
    pub(super) fn saw_new(&self, now: Time) -> Finding {
        let most_of_the_frame = (self.frame_time * 4 / 5).max(FIRMWARE_LAG);
        if self.next_frame.is_none_or(|next| now < next) {
            Finding::InStep
        } else if self.old_seen - self.at < most_of_the_frame {
            Finding::Nothing
        } else if self.was_old_in_next_frame() {
            Finding::Later
        } else {
            Finding::FrameBehind
        }
    }

    fn was_old_in_next_frame(&self) -> bool {
        self.next_frame.is_some_and(|next| self.old_seen > next)
    }
}
