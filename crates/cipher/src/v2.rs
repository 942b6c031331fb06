//! The HDCP 2.x cipher on HDMI: AES-CTR over `riv || FrameNumber || DataNumber` (section 3.2).

use std::sync::{Mutex, PoisonError};
use std::{fmt, thread};

use crate::frame::Stream;
use crate::kernel::{BLOCK_BYTES, Data, KeyStream};
use crate::{CLOCK_BYTES, Exhausted, FrameCipher, Kernel};

const DATA_NUMBER_BITS: u32 = 26;
const FRAME_NUMBERS: u64 = 1 << 38;
const FRAME_BYTES: usize = BLOCK_BYTES << DATA_NUMBER_BITS;

/// What a thread takes at a time: about 1 MiB, so that a thread that is held up delays little.
const SHARE_BYTES: usize = BLOCK_BYTES << 16;

/// One session's cipher. Frames that are sent clear, AVMUTE included, do not touch it.
pub struct Cipher {
    stream: KeyStream,
    frame_number: u64,
}

impl Cipher {
    /// A cipher on the fastest kernel. All values are big-endian, as they are on the wire.
    pub fn new(ks: &[u8; 16], lc128: &[u8; 16], riv: &[u8; 8]) -> Self {
        Self::with_kernel(Kernel::best(), ks, lc128, riv)
    }

    /// A cipher on a chosen kernel, or on the portable one if this processor lacks that.
    pub fn with_kernel(kernel: Kernel, ks: &[u8; 16], lc128: &[u8; 16], riv: &[u8; 8]) -> Self {
        Self {
            stream: KeyStream::new(kernel, ks, lc128, u64::from_be_bytes(*riv)),
            frame_number: 0,
        }
    }

    /// The key stream of the next encrypted frame. The first has FrameNumber 0.
    pub fn next_frame(&mut self) -> Result<FrameCipher, Exhausted> {
        if self.frame_number == FRAME_NUMBERS {
            return Err(Exhausted);
        }
        let first_counter = self.frame_number << DATA_NUMBER_BITS;
        self.stream.enter_span_of(first_counter);
        let frame = Frame {
            stream: self.stream.clone(),
            first_counter,
            position: 0,
        };
        self.frame_number += 1;
        Ok(FrameCipher(Stream::V2(frame)))
    }
}

impl fmt::Debug for Cipher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cipher")
            .field("frame_number", &self.frame_number)
            .finish_non_exhaustive()
    }
}

/// A place in one frame's key stream. Callers keep within [`Frame::bytes_left`].
pub(crate) struct Frame {
    stream: KeyStream,
    first_counter: u64,
    position: usize,
}

impl Frame {
    pub(crate) fn bytes_left(&self) -> usize {
        FRAME_BYTES - self.position
    }

    pub(crate) fn xor(&mut self, data: Data) {
        let position = self.advance(data.len());
        self.xor_at(position, data);
    }

    pub(crate) fn xor_parallel(&mut self, data: &mut [u8], threads: usize) {
        let threads = threads.min(data.len().div_ceil(SHARE_BYTES));
        if threads <= 1 {
            return self.xor(data.into());
        }
        let positions = (self.advance(data.len())..).step_by(SHARE_BYTES);
        let shares = Mutex::new(data.chunks_mut(SHARE_BYTES).zip(positions));
        let take = || shares.lock().unwrap_or_else(PoisonError::into_inner).next();
        let work = || {
            while let Some((share, position)) = take() {
                self.xor_at(position, share.into());
            }
        };
        thread::scope(|scope| {
            for _ in 1..threads {
                // If the system refuses a thread, the others do its part.
                let _ = thread::Builder::new().spawn_scoped(scope, work);
            }
            work();
        });
    }

    /// Claims `bytes` of the stream, and returns where they start.
    fn advance(&mut self, bytes: usize) -> usize {
        let start = self.position;
        self.position += bytes.next_multiple_of(CLOCK_BYTES);
        start
    }

    fn xor_at(&self, position: usize, data: Data) {
        if !data.is_empty() {
            let counter = self.first_counter + (position / BLOCK_BYTES) as u64;
            self.stream.xor(counter, position % BLOCK_BYTES, data);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Period, gvif};

    #[test]
    fn the_last_block_of_the_last_frame_is_used_once() {
        let mut cipher = Cipher::new(&[1; 16], &[2; 16], &[3; 8]);
        cipher.frame_number = (1 << 38) - 1;
        let mut frame = cipher.next_frame().unwrap();
        assert_eq!(cipher.next_frame().err(), Some(Exhausted));

        let Stream::V2(inner) = &mut frame.0 else {
            unreachable!()
        };
        inner.position = 15 * ((1 << 26) - 2);
        let mut data = [0; 30];
        assert_eq!(frame.apply(Period::Video, &mut [0; 33]), Err(Exhausted));
        assert_eq!(frame.apply_lines(&mut data, 10), Err(Exhausted));
        assert_eq!(frame.apply(Period::Video, &mut data), Ok(()));
        assert_eq!(frame.apply(Period::Island, &mut [0; 3]), Err(Exhausted));
        assert_eq!(frame.apply(Period::Video, &mut []), Ok(()));

        // GVIF's stream 0 is the same cipher with a counter that can be set.
        let mut same = gvif::StreamCipher::new(&[1; 16], &[2; 16], &[3; 8], 0);
        same.seek(u64::MAX - 1);
        same.apply(&mut data[..15]).unwrap();
        assert_eq!(data[..15], [0; 15]);
    }
}
