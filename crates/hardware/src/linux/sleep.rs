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

/// A short suspend, or suspend-to-idle, may leave no mark on the clocks, but is always counted
/// here. Nothing signals a change, so it is polled.
const SUSPEND_COUNT: &str = "/sys/power/suspend_stats/success";

/// Tells when the system has slept. Its descriptor becomes readable when the wall clock jumps, as
/// it does on most resumes.
pub struct SleepWatch {
    timer: Option<TimerFd>,
    asleep_at_most: Duration,
    suspends: Option<u64>,
    /// The clocks showed a suspend at the last look, before the kernel had counted it.
    uncounted: bool,
}

impl SleepWatch {
    /// Watches from now on.
    pub fn new() -> Self {
        let flags = TimerFlags::TFD_NONBLOCK | TimerFlags::TFD_CLOEXEC;
        let timer = TimerFd::new(timerfd::ClockId::CLOCK_REALTIME, flags);
        Self {
            timer: timer.ok().filter(|timer| arm(timer).is_ok()),
            asleep_at_most: time_asleep().1,
            suspends: suspend_count(),
            uncounted: false,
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
        self.is_news(slept, suspend_count())
    }

    /// The kernel counts a suspend after it has thawed us, so one can show at two looks in a row.
    fn is_news(&mut self, clocks_stopped: bool, count: Option<u64>) -> bool {
        let counted = count
            .zip(self.suspends)
            .map_or(0, |(now, before)| now.saturating_sub(before));
        let news = clocks_stopped || counted > u64::from(self.uncounted);
        self.uncounted = clocks_stopped && counted == 0;
        self.suspends = count.or(self.suspends);
        news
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
        (self.timer.is_none() || self.suspends.is_some()).then_some(RETRY)
    }
}

fn suspend_count() -> Option<u64> {
    attribute(SUSPEND_COUNT).ok()?.trim().parse().ok()
}

/// The timer is not meant to expire: the kernel cancels it when the wall clock jumps, as on resume.
fn arm(timer: &TimerFd) -> nix::Result<()> {
    // A 32-bit time_t ends in 2038.
    let now = ClockId::CLOCK_REALTIME.now()?.tv_sec();
    let tomorrow = TimeSpec::new(now.saturating_add(86_400), 0);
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_suspend_is_news_once_whether_the_clocks_or_the_count_show_it() {
        let mut watch = SleepWatch::new();
        watch.suspends = Some(0);
        for (look, clocks_stopped, count, news) in [
            ("awake", false, 0, false),
            ("only counted", false, 1, true),
            ("shown by both", true, 2, true),
            ("only counted, right after", false, 3, true),
            ("not counted yet", true, 3, true),
            ("its late count", false, 4, false),
            ("never counted", true, 4, true),
            ("awake again", false, 4, false),
            ("only counted, later", false, 5, true),
        ] {
            assert_eq!(watch.is_news(clocks_stopped, Some(count)), news, "{look}");
        }
    }
}
