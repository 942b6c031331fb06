//! Noticing that the system was suspended.

use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use nix::sys::time::TimeSpec;
use nix::sys::timerfd::{self, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};
use nix::time::ClockId;

use super::{RETRY, attribute};
use crate::Watched;

/// More than the rounding of the two clocks, and less than any suspend.
const SLACK: Duration = Duration::from_millis(1);

/// Suspend-to-idle does not stop the clocks on every machine, but is always counted here.
const SUSPEND_COUNT: &str = "/sys/power/suspend_stats/success";

/// Tells when the system has slept. Its descriptor becomes readable on resume, and also when the
/// wall clock is set.
pub struct SleepWatch {
    timer: Option<TimerFd>,
    asleep_at_most: Duration,
    suspends: Option<String>,
}

impl SleepWatch {
    /// Watches from now on.
    pub fn new() -> Self {
        let flags = TimerFlags::TFD_NONBLOCK | TimerFlags::TFD_CLOEXEC;
        let timer = TimerFd::new(timerfd::ClockId::CLOCK_REALTIME, flags);
        Self {
            timer: timer.ok().filter(|timer| arm(timer).is_ok()),
            asleep_at_most: time_asleep().1,
            suspends: attribute(SUSPEND_COUNT).ok(),
        }
    }

    /// Whether the system has slept since the last call. It does not block.
    pub fn slept(&mut self) -> bool {
        if let Some(timer) = &self.timer
            && nix::unistd::read(timer, &mut [0; 8]) != Err(nix::Error::EAGAIN)
            && arm(timer).is_err()
        {
            self.timer = None;
        }
        let (least, most) = time_asleep();
        let slept = least > self.asleep_at_most + SLACK;
        if slept || most < self.asleep_at_most {
            self.asleep_at_most = most;
        }
        let suspends = attribute(SUSPEND_COUNT).ok().or(self.suspends.clone());
        slept | (std::mem::replace(&mut self.suspends, suspends) != self.suspends)
    }
}

impl Default for SleepWatch {
    fn default() -> Self {
        Self::new()
    }
}

impl Watched for SleepWatch {
    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        self.timer.as_ref().map(AsFd::as_fd)
    }

    fn poll_interval(&self) -> Option<Duration> {
        self.timer.is_none().then_some(RETRY)
    }
}

/// The timer is not meant to expire: the kernel cancels it when the wall clock jumps, as on resume.
fn arm(timer: &TimerFd) -> nix::Result<()> {
    let tomorrow = ClockId::CLOCK_REALTIME.now()? + TimeSpec::new(86_400, 0);
    let flags = TimerSetTimeFlags::TFD_TIMER_ABSTIME | TimerSetTimeFlags::TFD_TIMER_CANCEL_ON_SET;
    timer.set(Expiration::OneShot(tomorrow), flags)
}

/// Bounds on the time spent suspended since boot. They hold even if the thread is preempted.
fn time_asleep() -> (Duration, Duration) {
    let now = |clock: ClockId| clock.now().map_or(Duration::ZERO, Duration::from);
    let before = now(ClockId::CLOCK_BOOTTIME);
    let awake = now(ClockId::CLOCK_MONOTONIC);
    let after = now(ClockId::CLOCK_BOOTTIME);
    (before.saturating_sub(awake), after.saturating_sub(awake))
}
