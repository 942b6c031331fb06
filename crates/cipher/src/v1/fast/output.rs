//! The output function on many clocks at once.
//!
//! The recorded states are transposed, so that a row holds one bit of every clock. Each term of
//! the S-boxes and of the function is then one AND or XOR of rows, and the result is transposed back.

use super::register::{CLOCKS, History, Moment, to_nibbles, y_place};
use super::row::{Clocks, LANES, Row, Words};
use crate::v1::tables::{B_BOXES, K_BOXES, OUTPUT, SBoxes};
use crate::{wipe, xor_bytes};

/// Repeats a block with a constant for each value, so that tables turn into code.
macro_rules! unrolled {
    ($name:ident in [$($value:literal)*] $body:block) => {$({
        const $name: usize = $value;
        $body
    })*};
}

/// Squares of 32 by 32 bits, side by side.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Matrix([Words; CLOCKS / LANES]);

#[inline(always)]
fn swap<R: Row, const SIZE: i32>(rows: &mut [R], upper: usize, lower: usize) {
    (rows[upper], rows[lower]) = rows[upper].swap::<SIZE>(rows[lower]);
}

trait Rows {
    fn row<R: Row>(&self, index: usize) -> R;
}

impl Rows for Matrix {
    #[inline(always)]
    fn row<R: Row>(&self, index: usize) -> R {
        R::load(&self.0[index])
    }
}

/// The low or the high word of each moment.
struct Halves<'a, const HIGH: bool>(&'a [Moment]);

impl<const HIGH: bool> Rows for Halves<'_, HIGH> {
    #[inline(always)]
    fn row<R: Row>(&self, index: usize) -> R {
        R::gather::<HIGH>(&self.0.as_chunks().0[index])
    }
}

impl Matrix {
    /// Becomes the transpose of the rows that `source` gives.
    ///
    /// It swaps the off-diagonal quarters of ever smaller squares, on as many rows at once as fit
    /// in registers.
    #[inline(always)]
    fn transpose<R: Row>(&mut self, source: &impl Rows) {
        for first in 0..8 {
            let mut rows = [R::splat(0); 4];
            unrolled!(N in [0 1 2 3] { rows[N] = source.row(first + 8 * N); });
            unrolled!(N in [0 1] { swap::<R, 16>(&mut rows, N, N + 2); });
            unrolled!(N in [0 2] { swap::<R, 8>(&mut rows, N, N + 1); });
            unrolled!(N in [0 1 2 3] { rows[N].store(&mut self.0[first + 8 * N]); });
        }
        for words in self.0.as_chunks_mut::<8>().0 {
            let mut rows = [R::splat(0); 8];
            unrolled!(N in [0 1 2 3 4 5 6 7] { rows[N] = R::load(&words[N]); });
            unrolled!(N in [0 1 2 3] { swap::<R, 4>(&mut rows, N, N + 4); });
            unrolled!(N in [0 1 4 5] { swap::<R, 2>(&mut rows, N, N + 2); });
            unrolled!(N in [0 2 4 6] { swap::<R, 1>(&mut rows, N, N + 1); });
            unrolled!(N in [0 1 2 3 4 5 6 7] { rows[N].store(&mut words[N]); });
        }
    }

    /// Takes each nibble of the transposed x through its S-box, which gives z in the same order.
    #[inline(always)]
    fn substitute<R: Row>(&mut self, polynomials: &SBoxes) {
        unrolled!(BOX in [0 1 2 3 4 5 6] {
            let mut products = [R::splat(u32::MAX); 16];
            unrolled!(TERM in [1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
                let input = self.row(4 * BOX + TERM.trailing_zeros() as usize);
                products[TERM] = products[TERM & (TERM - 1)].and(input);
            });
            unrolled!(BIT in [0 1 2 3] {
                let mut sum = R::splat(0);
                unrolled!(TERM in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
                    if polynomials[BOX][TERM] & 1 << BIT != 0 {
                        sum = sum.xor(products[TERM]);
                    }
                });
                sum.store(&mut self.0[4 * BOX + BIT]);
            });
        });
    }
}

/// The algebraic normal form: entry `t` has the outputs that hold the product of the inputs in `t`.
const fn polynomials(mut boxes: SBoxes) -> SBoxes {
    const_for!(n in 0..boxes.len() => {
        const_for!(input in 0..4 => {
            const_for!(term in 0..16 => {
                if term >> input & 1 == 1 {
                    boxes[n][term] ^= boxes[n][term ^ 1 << input];
                }
            });
        });
    });
    boxes
}

/// The inputs of the output function over a run of clocks.
pub(super) struct Trace {
    /// Of B and K.
    pub(super) histories: [History; 2],
    /// z and y of B and of K, and then the output.
    matrices: [Matrix; 5],
}

impl Trace {
    #[inline(always)]
    pub(super) fn new() -> Self {
        Self {
            histories: [[Moment::default(); _]; 2],
            matrices: Default::default(),
        }
    }

    /// XORs the word of each recorded clock into `data`.
    #[inline(always)]
    pub(super) fn xor_output<R: Row>(&mut self, data: &mut [u8]) {
        for (history, [x, y]) in self.histories.iter().zip(self.matrices.as_chunks_mut().0) {
            x.transpose::<R>(&Halves::<true>(&history[..CLOCKS]));
            y.transpose::<R>(&Halves::<false>(&history[1..]));
        }
        let [bz, by, kz, ky, output] = &mut self.matrices;
        bz.substitute::<R>(&const { polynomials(B_BOXES) });
        kz.substitute::<R>(&const { polynomials(K_BOXES) });
        unrolled!(BIT in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23] {
            let z = |bit| to_nibbles(bit) as usize;
            let mut sum = by.row::<R>(y_place(OUTPUT[BIT].by) as usize);
            sum = sum.xor(ky.row(y_place(OUTPUT[BIT].ky) as usize));
            unrolled!(N in [0 1 2 3 4 5 6] {
                let (b, k): (R, R) = (bz.row(z(OUTPUT[BIT].bz[N])), kz.row(z(OUTPUT[BIT].kz[N])));
                sum = sum.xor(b.and(k));
            });
            sum.store(&mut output.0[BIT]);
        });
        // Bz is used up.
        let stream = bz;
        stream.transpose::<R>(output);

        let (whole, rest) = data.as_chunks_mut();
        for (clocks, words) in whole.iter_mut().zip(&stream.0) {
            R::load(words).xor_into(clocks);
        }
        if !rest.is_empty() {
            let mut last = Clocks::default();
            stream.row::<R>(whole.len()).xor_into(&mut last);
            xor_bytes(rest, &last);
            wipe(&mut last);
        }
    }
}

impl Drop for Trace {
    fn drop(&mut self) {
        wipe(&mut self.matrices);
        wipe(self.histories.as_flattened_mut());
    }
}
