//! The output function on many clocks at once.
//!
//! The recorded states are transposed, so that a row holds one bit of every clock. Each term of
//! the function is then one AND or XOR of rows, and the result is transposed back.

use zeroize::Zeroize;

use super::register::{BlockModule, y_place};
use crate::CLOCK_BYTES;
use crate::v1::tables::OUTPUT;

/// Bit matrices side by side: as many as fill an AVX2 register.
const LANES: usize = 8;

type Row = [u32; LANES];

#[derive(Default)]
#[repr(align(32))]
struct Matrix([Row; 32]);

impl Matrix {
    #[inline(always)]
    fn transpose(&mut self) {
        self.swap_squares::<16>(0x0000_ffff);
        self.swap_squares::<8>(0x00ff_00ff);
        self.swap_squares::<4>(0x0f0f_0f0f);
        self.swap_squares::<2>(0x3333_3333);
        self.swap_squares::<1>(0x5555_5555);
    }

    /// Swaps the two off-diagonal quarters of every square of `2 * SIZE` bits.
    #[inline(always)]
    fn swap_squares<const SIZE: usize>(&mut self, low_columns: u32) {
        for square in self.0.chunks_exact_mut(2 * SIZE) {
            let (upper, lower) = square.split_at_mut(SIZE);
            for (upper, lower) in upper.iter_mut().zip(lower) {
                let difference = combine(*upper, *lower, |u, l| (u >> SIZE ^ l) & low_columns);
                *upper = combine(*upper, difference, |u, d| u ^ d << SIZE);
                *lower = combine(*lower, difference, |l, d| l ^ d);
                end_of_row();
            }
        }
    }

    #[inline(always)]
    fn row(&self, bit: u32) -> Row {
        self.0[bit as usize % 32]
    }
}

impl Drop for Matrix {
    fn drop(&mut self) {
        self.0.zeroize();
    }
}

#[inline(always)]
fn combine(mut left: Row, right: Row, operation: impl Fn(u32, u32) -> u32) -> Row {
    for lane in 0..LANES {
        left[lane] = operation(left[lane], right[lane]);
    }
    left
}

/// Keeps the compiler from vectorizing across rows, which is several times slower than along them.
#[inline(always)]
fn end_of_row() {
    std::hint::black_box(());
}

/// The inputs of the output function over a run of clocks.
#[derive(Default)]
pub(super) struct Trace {
    by: Matrix,
    bz: Matrix,
    ky: Matrix,
    kz: Matrix,
    words: Matrix,
}

impl Trace {
    pub(super) const CLOCKS: usize = 32 * LANES;

    #[inline(always)]
    pub(super) fn record(&mut self, clock: usize, block: &BlockModule) {
        self.by.0.as_flattened_mut()[clock] = block.b.y();
        self.bz.0.as_flattened_mut()[clock] = block.b.z;
        self.ky.0.as_flattened_mut()[clock] = block.k.y();
        self.kz.0.as_flattened_mut()[clock] = block.k.z;
    }

    /// XORs the word of each recorded clock into `data`, and uses up the record.
    #[inline(always)]
    pub(super) fn xor_output(&mut self, data: &mut [u8]) {
        for matrix in [&mut self.by, &mut self.bz, &mut self.ky, &mut self.kz] {
            matrix.transpose();
        }
        for (row, terms) in self.words.0.iter_mut().zip(&OUTPUT) {
            let (by, ky) = (
                self.by.row(y_place(terms.by)),
                self.ky.row(y_place(terms.ky)),
            );
            let mut sum = combine(by, ky, |b, k| b ^ k);
            for (&bz, &kz) in terms.bz.iter().zip(&terms.kz) {
                let product = combine(self.bz.row(bz), self.kz.row(kz), |b, k| b & k);
                sum = combine(sum, product, |s, p| s ^ p);
            }
            *row = sum;
            end_of_row();
        }
        self.words.transpose();

        // Each word's fourth byte is overwritten by the next word.
        let mut stream = [0; Self::CLOCKS * CLOCK_BYTES + 1];
        for (clock, word) in self.words.0.as_flattened().iter().enumerate() {
            stream[clock * CLOCK_BYTES..][..4].copy_from_slice(&word.to_le_bytes());
        }
        for (byte, key) in data.iter_mut().zip(&stream) {
            *byte ^= key;
        }
    }
}
