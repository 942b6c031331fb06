//! One frame's key stream, of either version.

use std::fmt;

use zeroize::Zeroize;

use crate::kernel::Data;
use crate::{CLOCK_BYTES, Exhausted, packet, v1, v2};

/// The bits of a data island clock that are encrypted (Table 3.2), by channel.
const ISLAND_BITS: [u8; CLOCK_BYTES] = [0x04, 0x0f, 0x0f];

/// What [`FrameCipher::relay`] takes through every cipher before it goes on: whole clocks, and
/// few enough to stay in cache. It is a 4K line.
const RELAY_PIECE_BYTES: usize = 11_520;

/// What a run of TMDS clocks carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Period {
    /// One line of active video.
    Video,
    /// A data island, in the low four bits of each byte.
    Island,
}

/// The key stream of one frame. Give it the frame's periods in the order they are sent.
///
/// It cannot be cloned, since a copy would use the same key stream twice.
pub struct FrameCipher(pub(crate) Stream);

pub(crate) enum Stream {
    V1(v1::fast::State),
    V1Plain(v1::plain::State),
    V2(v2::Frame),
}

/// One output of a repeater, for [`FrameCipher::relay`].
pub struct Branch<'a> {
    cipher: &'a mut FrameCipher,
    output: &'a mut [u8],
}

impl<'a> Branch<'a> {
    /// The output's cipher for this frame, and the place for the period that it encrypts.
    pub fn new(cipher: &'a mut FrameCipher, output: &'a mut [u8]) -> Self {
        Self { cipher, output }
    }
}

impl FrameCipher {
    /// Encrypts or decrypts one whole period. A last clock that is cut short counts as a clock.
    pub fn apply(&mut self, period: Period, data: &mut [u8]) -> Result<(), Exhausted> {
        self.apply_data(period, data.into())
    }

    /// [`apply`](Self::apply) from one buffer to another, which is faster than a copy and then `apply`.
    ///
    /// Until the call returns, `output` may hold bytes of `input` as they came.
    ///
    /// # Panics
    ///
    /// If the two differ in length, as `copy_from_slice` does.
    pub fn apply_to(
        &mut self,
        period: Period,
        input: &[u8],
        output: &mut [u8],
    ) -> Result<(), Exhausted> {
        let data = Data::new(input, output).expect("input and output differ in length");
        self.apply_data(period, data)
    }

    /// Decrypts one period in place and encrypts it for each branch, in one pass over memory.
    ///
    /// The ciphers may be of either version. If one is exhausted, nothing is written. Until the
    /// call returns, an output may hold decrypted bytes.
    ///
    /// # Panics
    ///
    /// If an output differs from `data` in length.
    pub fn relay(
        &mut self,
        period: Period,
        data: &mut [u8],
        branches: &mut [Branch<'_>],
    ) -> Result<(), Exhausted> {
        self.check_room(data.len())?;
        for branch in &*branches {
            assert_eq!(
                branch.output.len(),
                data.len(),
                "input and output differ in length"
            );
            branch.cipher.check_room(data.len())?;
        }
        for (index, piece) in data.chunks_mut(RELAY_PIECE_BYTES).enumerate() {
            self.xor_period(period, (&mut *piece).into());
            for branch in &mut *branches {
                let output = &mut branch.output[index * RELAY_PIECE_BYTES..][..piece.len()];
                let copy = Data::new(piece, output).expect("the lengths are equal");
                branch.cipher.xor_period(period, copy);
            }
        }
        self.end_period(period);
        for branch in branches {
            branch.cipher.end_period(period);
        }
        Ok(())
    }

    /// Encrypts or decrypts contiguous video lines. A `line_bytes` of zero means one line.
    pub fn apply_lines(&mut self, data: &mut [u8], line_bytes: usize) -> Result<(), Exhausted> {
        self.apply_lines_parallel(data, line_bytes, 1)
    }

    /// [`apply_lines`](Self::apply_lines) on up to `threads` threads, the caller's included.
    ///
    /// HDCP 1.4 always runs on one, since each line's key depends on the line before.
    pub fn apply_lines_parallel(
        &mut self,
        data: &mut [u8],
        line_bytes: usize,
        threads: usize,
    ) -> Result<(), Exhausted> {
        let line_bytes = match line_bytes {
            0 => data.len().max(1),
            given => given.min(data.len().max(1)),
        };
        let padded = |bytes: usize| bytes.next_multiple_of(CLOCK_BYTES);
        let whole_lines = (data.len() / line_bytes).saturating_mul(padded(line_bytes));
        self.check_room(whole_lines.saturating_add(data.len() % line_bytes))?;
        match &mut self.0 {
            Stream::V2(frame) if line_bytes.is_multiple_of(CLOCK_BYTES) => {
                frame.xor_parallel(data, threads);
                Ok(())
            }
            _ => data
                .chunks_mut(line_bytes)
                .try_for_each(|line| self.apply(Period::Video, line)),
        }
    }

    fn apply_data(&mut self, period: Period, data: Data) -> Result<(), Exhausted> {
        self.check_room(data.len())?;
        self.xor_period(period, data);
        self.end_period(period);
        Ok(())
    }

    /// Takes all or part of a period. Only the last part may end inside a clock.
    fn xor_period(&mut self, period: Period, data: Data) {
        match period {
            Period::Video => self.xor(data),
            Period::Island => self.xor_island(data.into_out_with_copied_in()),
        }
    }

    fn end_period(&mut self, period: Period) {
        match period {
            Period::Video => self.end_line(),
            Period::Island => {}
        }
    }

    fn check_room(&self, bytes: usize) -> Result<(), Exhausted> {
        match &self.0 {
            Stream::V2(frame) if bytes > frame.bytes_left() => Err(Exhausted),
            _ => Ok(()),
        }
    }

    fn xor(&mut self, data: Data) {
        match &mut self.0 {
            Stream::V1(frame) => frame.xor(data.into_out_with_copied_in()),
            Stream::V1Plain(frame) => frame.xor(data.into_out_with_copied_in()),
            Stream::V2(frame) => frame.xor(data),
        }
    }

    fn end_line(&mut self) {
        match &mut self.0 {
            Stream::V1(frame) => frame.rekey(),
            Stream::V1Plain(frame) => frame.rekey(),
            Stream::V2(_) => {}
        }
    }

    fn xor_island(&mut self, data: &mut [u8]) {
        for piece in data.chunks_mut(4 * packet::BYTES) {
            let mut stream = [0; 4 * packet::BYTES];
            let stream = &mut stream[..piece.len()];
            self.xor(stream.into());
            for ((byte, key), bits) in piece
                .iter_mut()
                .zip(&*stream)
                .zip(ISLAND_BITS.iter().cycle())
            {
                *byte ^= key & bits;
            }
            stream.zeroize();
        }
    }
}

impl fmt::Debug for FrameCipher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FrameCipher").finish_non_exhaustive()
    }
}

impl fmt::Debug for Branch<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Branch").finish_non_exhaustive()
    }
}
