//! The quirks that a source meets in its link checks: a cipher out of step, a pixel error, and an
//! Ri' that reaches the port late.

use std::time::Duration;

use hdcp_protocol::Time;
use hdcp_protocol::video::{Frame, Period};

use super::armed::Armed;
use super::quirk::Quirk;

/// Pj is made from the first pixel of every sixteenth frame.
const FRAMES_PER_PJ: u64 = 16;

/// How often the sink's cipher steps for a frame.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Steps {
    None,
    One,
    Two,
}

#[derive(Default)]
pub(super) struct LinkCheck {
    /// Since the session's first encrypted frame, that one included.
    frames: u64,
    ri_lag: Duration,
    /// The Ri' that the port still shows, and until when.
    stale_ri: Option<([u8; 2], Time)>,
    /// Our own look at Ri' would then send the KSV FIFO back to its start.
    pub(super) source_reads_list: bool,
}

impl LinkCheck {
    pub(super) fn new_session(quirks: &mut Armed) -> Self {
        let mut check = Self::default();
        if let Some(Quirk::RiLag(span)) = quirks.take(|it| matches!(it, Quirk::RiLag(_))).pop() {
            check.ri_lag = span;
        }
        check
    }

    /// Takes a frame as it comes off the cable.
    pub(super) fn frame_arrives(&mut self, frame: &mut Frame, quirks: &mut Armed) -> Steps {
        if self.frames == 0 && !frame.flags().encrypted {
            return Steps::One;
        }
        self.frames += 1;
        let due = |every: u32| self.frames.is_multiple_of(FRAMES_PER_PJ * u64::from(every));
        if quirks.take_any(|quirk| matches!(quirk, Quirk::WrongPj(every) if due(every))) {
            let lines = frame.periods_mut().filter(|(it, _)| *it == Period::Video);
            let first_pixel = lines.flat_map(|(_, line)| line).take(1);
            first_pixel.for_each(|blue| *blue ^= 1);
        }
        match self.frames {
            1 if quirks.has(Quirk::FrameAhead) => Steps::Two,
            1 if quirks.has(Quirk::FrameBehind) => Steps::None,
            _ => Steps::One,
        }
    }

    pub(super) fn lags(&self) -> bool {
        !self.ri_lag.is_zero() && !self.source_reads_list
    }

    pub(super) fn ri_changed(&mut self, now: Time, old: [u8; 2]) {
        self.stale_ri = Some((old, now + self.ri_lag));
    }

    pub(super) fn stale_ri(&self, now: Time) -> Option<[u8; 2]> {
        let (ri, until) = self.stale_ri?;
        (now < until).then_some(ri)
    }
}
