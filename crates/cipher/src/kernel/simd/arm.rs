//! NEON with the crypto extension of ARMv8.

use std::arch::aarch64::*;

use super::lanes::{Block, Lanes, REVERSE};
use super::pass::{self, Job};
use super::table::Table;
use crate::Kernel;

pub(crate) fn is_available(kernel: Kernel) -> bool {
    // The registers' bytes are taken to be in the order of memory.
    kernel == Kernel::ArmV8
        && cfg!(target_endian = "little")
        && std::arch::is_aarch64_feature_detected!("aes")
}

#[target_feature(enable = "aes")]
pub(super) fn expand(table: &mut Table, key: &Block) {
    // SAFETY: this function enables the instructions.
    unsafe { table.expand::<uint8x16_t>(key) }
}

#[target_feature(enable = "aes")]
pub(super) fn enter_span_of(table: &mut Table, counter: u64) {
    // SAFETY: this function enables the instructions.
    unsafe { table.enter_span_of::<uint8x16_t>(counter) }
}

#[target_feature(enable = "aes")]
pub(super) fn run(_: Kernel, table: &Table, job: Job) {
    // SAFETY: this function enables the instructions.
    unsafe { pass::run::<uint8x16_t, 8>(table, job) }
}

impl Lanes for uint8x16_t {
    const BLOCKS: usize = 1;
    const TOUCHES: usize = 16;

    intrinsics! {
        fn broadcast(block: &Block) -> Self { vld1q_u8(block.as_ptr()) }
        fn load_blocks(blocks: *const Block) -> Self { vld1q_u8(blocks.cast()) }
        fn xor(self, other: Self) -> Self { veorq_u8(self, other) }
        fn to_stream(self) -> Self { vqtbl1q_u8(self, vld1q_u8(REVERSE.as_ptr())) }
        fn load_data(data: *const u8) -> Self { vld1q_u8(data) }
        fn store_data(self, data: *mut u8) { vst1q_u8(data, self) }
    }

    // AESE adds a key before it substitutes. The compiler folds each XOR into the AESE after it,
    // which leaves the pairs of AESE and AESMC that processors fuse.
    #[inline]
    #[target_feature(enable = "aes")]
    unsafe fn round(self, key: Self) -> Self {
        veorq_u8(vaesmcq_u8(vaeseq_u8(self, vdupq_n_u8(0))), key)
    }

    #[inline]
    #[target_feature(enable = "aes")]
    unsafe fn last_round(self, key: Self) -> Self {
        veorq_u8(vaeseq_u8(self, vdupq_n_u8(0)), key)
    }
}
