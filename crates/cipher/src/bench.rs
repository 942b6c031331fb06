//! Times the 2.x cipher through the calls that the daemon makes.

use std::hint::black_box;
use std::time::{Duration, Instant};

use crate::kernel::{BLOCK_BYTES, KeyStream};
use crate::{Kernel, Period, v2};

/// Bytes of a 3840-pixel line.
pub const LINE_4K_BYTES: usize = 3840 * 3;
/// Bytes of a 3840x2160 frame.
pub const FRAME_4K_BYTES: usize = LINE_4K_BYTES * 2160;
/// A size that stays in the processor's cache.
pub const IN_CACHE_BYTES: usize = 256 << 10;

/// Pixel bytes encrypted in place on one thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Throughput {
    /// On 256 KiB.
    pub in_cache_bytes_per_s: u64,
    /// On one 3840x2160 frame.
    pub frame_4k_bytes_per_s: u64,
}

/// Measures a kernel, which takes about a second.
pub fn measure(kernel: Kernel) -> Throughput {
    let time = Duration::from_millis(450);
    Throughput {
        in_cache_bytes_per_s: throughput(kernel, IN_CACHE_BYTES, time),
        frame_4k_bytes_per_s: throughput(kernel, FRAME_4K_BYTES, time),
    }
}

/// The mean bytes a second over `time`, on frames of `bytes` that are given a 4K line to a call.
pub fn throughput(kernel: Kernel, bytes: usize, time: Duration) -> u64 {
    let mut cipher = v2::Cipher::with_kernel(kernel, &[1; 16], &[2; 16], &[3; 8]);
    // Not zero, so that the pages are mapped before the clock starts.
    let mut pixels = vec![0x80; bytes];
    let mut done = 0;
    let start = Instant::now();
    while let Ok(mut frame) = cipher.next_frame() {
        for line in black_box(&mut pixels).chunks_mut(LINE_4K_BYTES) {
            if frame.apply(Period::Video, line).is_ok() {
                done += line.len() as u64;
            }
        }
        if start.elapsed() >= time {
            break;
        }
    }
    (done as f64 / start.elapsed().as_secs_f64()) as u64
}

/// Runs, on registers alone, the AES rounds that `kernel` needs for `bytes` of pixels: its limit.
///
/// False for the portable kernel, whose rounds are the `aes` crate's.
#[doc(hidden)]
pub fn run_rounds_alone(kernel: Kernel, bytes: usize) -> bool {
    KeyStream::new(kernel, &[1; 16], &[2; 16], 3).run_rounds_alone(bytes / BLOCK_BYTES)
}
