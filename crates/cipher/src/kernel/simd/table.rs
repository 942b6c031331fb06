//! The round keys, and the table that stands in for the first two rounds of AES.
//!
//! Within a page of 256 counters only the last byte changes. The first round spreads it over one
//! column, and the second is an XOR of one term for each byte of its input. So a block's state
//! after two rounds is that of its page's first block XOR a term that depends only on that column.
//! Of the counter, the column takes in just the last byte and bits 47:40, so 256 terms serve a
//! whole span. They are indexed by the counter, which is public.

use zeroize::ZeroizeOnDrop;

use super::lanes::{Block, Lanes};
use crate::kernel::SPAN_BLOCKS;

pub(super) const PAGE_BLOCKS: usize = 256;
/// The ten of AES-128, less the two that the table stands in for.
pub(super) const ROUNDS_PER_BLOCK: usize = 8;
/// The widest register may start at a page's last block.
pub(super) const SPARE_TERMS: usize = 3;

/// Its unsafe methods need the instructions of `L`.
#[derive(Clone, ZeroizeOnDrop)]
#[repr(C, align(64))]
pub(super) struct Table {
    /// What the counter's last byte adds to the state after two rounds.
    pub(super) terms: [Block; PAGE_BLOCKS + SPARE_TERMS],
    pub(super) round_keys: [Block; 11],
    iv: u64,
    span: u64,
}

impl Table {
    /// Holds nothing until it is given a key and a span.
    pub(super) fn empty(iv: u64) -> Self {
        Self {
            terms: [[0; 16]; PAGE_BLOCKS + SPARE_TERMS],
            round_keys: [[0; 16]; 11],
            iv,
            span: 0,
        }
    }

    pub(super) fn covers(&self, counter: u64) -> bool {
        counter / SPAN_BLOCKS == self.span
    }

    /// The key expansion of AES-128.
    #[inline(always)]
    pub(super) unsafe fn expand<L: Lanes>(&mut self, key: &Block) {
        const EVERY_COLUMN: u128 = 1 | 1 << 32 | 1 << 64 | 1 << 96;
        self.round_keys[0] = *key;
        for (round, constant) in (1..).zip([1, 2, 4, 8, 16, 32, 64, 128, 0x1b, 0x36]) {
            let mut words = u128::from_le_bytes(self.round_keys[round - 1]);
            let rotated = u128::from(((words >> 96) as u32).rotate_right(8));
            // With its columns all alike, a last round only substitutes and adds.
            // SAFETY: passed on from the caller.
            let substituted = unsafe {
                L::broadcast(&(rotated * EVERY_COLUMN).to_le_bytes())
                    .last_round(L::broadcast(&(constant * EVERY_COLUMN).to_le_bytes()))
            };
            words ^= words << 32;
            words ^= words << 64;
            words ^= u128::from_le_bytes(substituted.first_block());
            self.round_keys[round] = words.to_le_bytes();
        }
    }

    #[inline(always)]
    pub(super) unsafe fn enter_span_of<L: Lanes>(&mut self, counter: u64) {
        self.span = counter / SPAN_BLOCKS;
        let start = self.span * SPAN_BLOCKS;
        // SAFETY: passed on from the caller.
        unsafe {
            let first = self.two_rounds::<L>(start);
            for byte in 0..PAGE_BLOCKS {
                let state = self.two_rounds::<L>(start + byte as u64);
                self.terms[byte] = state.xor(first).first_block();
            }
        }
    }

    /// The state of `counter` after two rounds, in every block of a register.
    #[inline(always)]
    pub(super) unsafe fn two_rounds<L: Lanes>(&self, counter: u64) -> L {
        let block = (u128::from(self.iv) << 64 | u128::from(counter)).to_be_bytes();
        // SAFETY: passed on from the caller.
        unsafe {
            L::broadcast(&block)
                .xor(L::broadcast(&self.round_keys[0]))
                .round(L::broadcast(&self.round_keys[1]))
                .round(L::broadcast(&self.round_keys[2]))
        }
    }

    /// The eight rounds that follow [`Self::two_rounds`].
    #[inline(always)]
    pub(super) unsafe fn finish<L: Lanes, const N: usize>(&self, states: &mut [L; N]) {
        // SAFETY: passed on from the caller.
        unsafe {
            for key in &self.round_keys[3..10] {
                for state in &mut *states {
                    *state = state.round(L::broadcast(key));
                }
            }
            for state in states {
                *state = state.last_round(L::broadcast(&self.round_keys[10]));
            }
        }
    }
}
