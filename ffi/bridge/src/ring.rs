//! Waiting on a frame ring whose daemon may freeze.

use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use hdcp_client::ring::FrameRing;
use hdcp_client::{Fault, Keeper};
use nix::poll::{PollFd, PollFlags, poll};

/// How often the wait looks at the keeper.
const LOOK_MS: u8 = 100;

/// Whether an answer, or the ring's end, comes in time. Fails once the daemon is away.
pub fn answer_comes(ring: &FrameRing, keeper: &Keeper, timeout: Duration) -> Result<bool, Fault> {
    let start = Instant::now();
    loop {
        let left = timeout.saturating_sub(start.elapsed());
        let step = left.as_micros().div_ceil(1000).min(LOOK_MS.into()) as u8;
        if poll(&mut [PollFd::new(ring.as_fd(), PollFlags::POLLIN)], step) == Ok(1) {
            return Ok(true);
        }
        keeper.client()?;
        if left.is_zero() {
            return Ok(false);
        }
    }
}
