//! Time as the machines see it.

use std::ops::{Add, Sub};
use std::time::Duration;

/// A moment on the caller's monotonic clock, real or virtual.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(Duration);

impl Time {
    /// The clock's origin.
    pub const ZERO: Time = Time(Duration::ZERO);

    /// How long after the origin this is.
    pub fn elapsed(self) -> Duration {
        self.0
    }
}

impl Add<Duration> for Time {
    type Output = Time;

    fn add(self, span: Duration) -> Time {
        Time(self.0.saturating_add(span))
    }
}

/// Zero if `earlier` is in fact later.
impl Sub for Time {
    type Output = Duration;

    fn sub(self, earlier: Time) -> Duration {
        self.0.saturating_sub(earlier.0)
    }
}

pub(crate) const fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

/// Milliseconds to a tenth, rounded up so that a late answer never reads as on time.
pub(crate) fn in_ms(span: Duration) -> String {
    let tenths = span.as_micros().div_ceil(100);
    format!("{}.{} ms", tenths / 10, tenths % 10)
}
