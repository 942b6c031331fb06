//! The LFSR module with its four registers in one word, able to leap over a line.

use std::hint::select_unpredictable;

use zeroize::{Zeroize, Zeroizing};

use crate::v1::plain;
use crate::v1::tables::LFSRS;

/// Where each register starts in the word, and where the last one ends.
const STARTS: [u32; 5] = {
    let mut starts = [0; 5];
    const_for!(n in 0..4 => { starts[n + 1] = starts[n] + LFSRS[n].length; });
    starts
};

const BITS: usize = STARTS[4] as usize;

/// Clocks after which the shuffle networks hold nothing of their earlier state.
///
/// A bit stays in a network only while the select input alternates, and an LFSR of n bits does not
/// alternate for more than n + 1 clocks. Over the chain of four that is at most 60 + 4 * 2 clocks.
const SHUFFLE_MEMORY: u64 = BITS as u64 + 8;

/// Entry `i` of leap `n` is what bit `i` alone becomes after 2^n clocks.
static LEAPS: [[u64; BITS]; 16] = {
    let mut leaps = [[0; BITS]; 16];
    const_for!(bit in 0..BITS => { leaps[0][bit] = shift(1 << bit); });
    const_for!(n in 1..leaps.len() => {
        const_for!(bit in 0..BITS => {
            leaps[n][bit] = leap(&leaps[n - 1], leaps[n - 1][bit]);
        });
    });
    leaps
};

const fn leap(images: &[u64; BITS], registers: u64) -> u64 {
    let mut sum = 0;
    const_for!(bit in 0..BITS => { sum ^= images[bit] & (registers >> bit & 1).wrapping_neg(); });
    sum
}

/// The feedback bits of each register.
const FEEDBACK: [u64; 4] = {
    let mut masks = [0; 4];
    const_for!(n in 0..4 => {
        const_for!(i in 0..LFSRS[n].feedback.len() => {
            masks[n] |= 1 << (STARTS[n] + LFSRS[n].feedback[i]);
        });
    });
    masks
};

/// One tap of all four registers.
const fn taps(tap: usize) -> u64 {
    let mut mask = 0;
    const_for!(n in 0..4 => { mask |= 1 << (STARTS[n] + LFSRS[n].taps[tap]); });
    mask
}

const fn parity(bits: u64) -> bool {
    bits.count_ones() % 2 == 1
}

/// The four registers after one clock.
#[inline(always)]
const fn shift(registers: u64) -> u64 {
    let mut shifted = registers << 1 & ((1 << BITS) - 1);
    const_for!(n in 0..4 => {
        shifted &= !(1 << STARTS[n]);
        shifted |= (parity(registers & FEEDBACK[n]) as u64) << STARTS[n];
    });
    shifted
}

#[derive(Zeroize)]
pub(super) struct LfsrModule {
    registers: u64,
    /// Bits A and B of each shuffle network.
    shuffles: [(bool, bool); 4],
}

impl LfsrModule {
    pub(super) fn seeded(seed: u64) -> Self {
        let plain = Zeroizing::new(plain::LfsrModule::seeded(seed));
        Self {
            registers: (0..4)
                .map(|n| u64::from(plain.registers[n]) << STARTS[n])
                .sum(),
            shuffles: plain.shuffles,
        }
    }

    #[inline(always)]
    pub(super) fn clock(&mut self) -> bool {
        let old = self.registers;
        let mut signal = parity(old & const { taps(0) });
        for (n, (a, b)) in self.shuffles.iter_mut().enumerate() {
            let select = old >> (STARTS[n] + LFSRS[n].taps[1]) & 1 == 1;
            let pick = |clear, set| select_unpredictable(select, set, clear);
            (signal, *a, *b) = (pick(*a, *b), pick(*b, signal), pick(signal, *a));
        }
        self.registers = shift(old);
        signal ^ parity(old & const { taps(2) })
    }

    /// Runs `clocks` clocks whose output nobody needs.
    #[inline(always)]
    pub(super) fn skip(&mut self, clocks: u64) {
        let mut distance = clocks.saturating_sub(SHUFFLE_MEMORY);
        while distance != 0 {
            let power = (distance.ilog2() as usize).min(LEAPS.len() - 1);
            self.registers = leap(&LEAPS[power], self.registers);
            distance -= 1 << power;
        }
        for _ in 0..clocks.min(SHUFFLE_MEMORY) {
            self.clock();
        }
    }
}
