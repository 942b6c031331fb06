//! The time and the randomness that the core is given.

use std::sync::LazyLock;
use std::time::{Duration, Instant, SystemTime};

use hdcp_protocol::{Random, Time};

static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);

pub(super) fn now() -> Time {
    Time::ZERO + ORIGIN.elapsed()
}

/// What the wall clock showed at `time`, in microseconds since 1970.
pub(super) fn wall_micros(time: Time) -> u64 {
    let wall = SystemTime::now().duration_since(SystemTime::UNIX_EPOCH);
    micros(wall.unwrap_or_default().saturating_sub(now() - time))
}

pub(super) fn micros(span: Duration) -> u64 {
    span.as_micros() as u64
}

/// The kernel's generator.
pub(super) fn random() -> Random {
    Box::new(rand_core::UnwrapErr(getrandom::SysRng))
}
