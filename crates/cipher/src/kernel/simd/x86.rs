//! AES-NI and VAES: three register widths, each with its own way to pack 15-byte pieces of stream.

use std::arch::x86_64::*;

use super::lanes::{Block, Lanes, REVERSE};
use super::pass::{self, Job};
use super::table::Table;
use crate::kernel::{BLOCK_BYTES, Data, Kernel};

pub(crate) fn is_available(kernel: Kernel) -> bool {
    use std::is_x86_feature_detected as has;
    match kernel {
        Kernel::Portable | Kernel::ArmV8 => false,
        Kernel::AesNi => has!("aes") && has!("ssse3"),
        Kernel::Vaes256 => is_available(Kernel::AesNi) && has!("vaes") && has!("avx2"),
        Kernel::Vaes512 => {
            is_available(Kernel::Vaes256)
                && has!("avx512f")
                && has!("avx512bw")
                && has!("avx512vbmi")
        }
    }
}

#[target_feature(enable = "aes")]
pub(super) fn expand(table: &mut Table, key: &Block) {
    // SAFETY: this function enables the rounds, and nothing is shuffled.
    unsafe { table.expand::<__m128i>(key) }
}

#[target_feature(enable = "aes")]
pub(super) fn enter_span_of(table: &mut Table, counter: u64) {
    // SAFETY: this function enables the rounds, and nothing is shuffled.
    unsafe { table.enter_span_of::<__m128i>(counter) }
}

/// `kernel` must be available.
pub(super) unsafe fn run(kernel: Kernel, table: &Table, job: Job) {
    // SAFETY: passed on from the caller.
    unsafe {
        match kernel {
            Kernel::Vaes512 => run_vaes512(table, job),
            Kernel::Vaes256 => run_vaes256(table, job),
            Kernel::AesNi => run_aesni(table, job),
            Kernel::Portable | Kernel::ArmV8 => unreachable!("{kernel:?} is not available"),
        }
    }
}

#[target_feature(enable = "aes,ssse3")]
fn run_aesni(table: &Table, job: Job) {
    // SAFETY: this function enables the width's instructions.
    unsafe { pass::run::<__m128i, 8>(table, job) }
}

#[target_feature(enable = "aes,vaes,avx2")]
fn run_vaes256(table: &Table, job: Job) {
    // SAFETY: this function enables the width's instructions.
    unsafe { pass::run::<__m256i, 8>(table, job) }
}

#[target_feature(enable = "aes,vaes,avx512f,avx512bw,avx512vbmi")]
fn run_vaes512(table: &Table, job: Job) {
    // SAFETY: this function enables the width's instructions.
    unsafe { pass::run::<__m512i, 4>(table, job) }
}

/// A byte shuffle that reverses two blocks, so that they meet in the middle of the register.
const REVERSE_AND_JOIN: [Block; 2] = [
    [0xff, 15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1],
    REVERSE,
];

/// A byte permutation that reverses four blocks, and closes the gaps between them.
const REVERSE_AND_PACK: [u8; 64] = {
    let mut sources = [0; 64];
    let mut byte = 0;
    while byte < 4 * BLOCK_BYTES {
        sources[byte] = (byte / BLOCK_BYTES * 16 + 15 - byte % BLOCK_BYTES) as u8;
        byte += 1;
    }
    sources
};

/// With only 16 registers, the compiler would finish one block before it starts the next, and each
/// round would wait for the last. It does not reorder values that pass through here.
macro_rules! keep_in_order {
    ($class:ident, $value:expr) => {{
        let mut value = $value;
        // SAFETY: there is no instruction.
        unsafe {
            std::arch::asm!("/* {} */", inout($class) value, options(nomem, nostack, preserves_flags));
        }
        value
    }};
}

impl Lanes for __m128i {
    const BLOCKS: usize = 1;
    const TOUCHES: usize = 16;

    intrinsics! {
        fn broadcast(block: &Block) -> Self { _mm_loadu_si128(block.as_ptr().cast()) }
        fn load_blocks(blocks: *const Block) -> Self { _mm_loadu_si128(blocks.cast()) }
        fn xor(self, other: Self) -> Self { _mm_xor_si128(self, other) }
        fn last_round(self, key: Self) -> Self { _mm_aesenclast_si128(self, key) }
        fn to_stream(self) -> Self {
            _mm_shuffle_epi8(self, _mm_loadu_si128(REVERSE.as_ptr().cast()))
        }
        fn load_data(data: *const u8) -> Self { _mm_loadu_si128(data.cast()) }
        fn store_data(self, data: *mut u8) { _mm_storeu_si128(data.cast(), self) }
        fn prefetch(data: *const u8) { _mm_prefetch::<_MM_HINT_T0>(data.cast()) }
    }

    #[inline]
    #[target_feature(enable = "aes")]
    unsafe fn round(self, key: Self) -> Self {
        keep_in_order!(xmm_reg, _mm_aesenc_si128(self, key))
    }
}

impl Lanes for __m256i {
    const BLOCKS: usize = 2;
    const TOUCHES: usize = 32;

    intrinsics! {
        fn broadcast(block: &Block) -> Self { _mm256_broadcastsi128_si256(__m128i::broadcast(block)) }
        fn load_blocks(blocks: *const Block) -> Self { _mm256_loadu_si256(blocks.cast()) }
        fn xor(self, other: Self) -> Self { _mm256_xor_si256(self, other) }
        fn last_round(self, key: Self) -> Self { _mm256_aesenclast_epi128(self, key) }
        fn to_stream(self) -> Self {
            // AVX2 cannot shuffle bytes between halves, but it can shift one across.
            let joined = _mm256_shuffle_epi8(self, _mm256_loadu_si256(REVERSE_AND_JOIN.as_ptr().cast()));
            _mm256_alignr_epi8::<1>(_mm256_zextsi128_si256(_mm256_extracti128_si256::<1>(joined)), joined)
        }
        fn load_data(data: *const u8) -> Self { _mm256_loadu_si256(data.cast()) }
        fn store_data(self, data: *mut u8) { _mm256_storeu_si256(data.cast(), self) }
        fn prefetch(data: *const u8) { __m128i::prefetch(data) }
    }

    #[inline]
    #[target_feature(enable = "vaes,avx2")]
    unsafe fn round(self, key: Self) -> Self {
        keep_in_order!(ymm_reg, _mm256_aesenc_epi128(self, key))
    }
}

impl Lanes for __m512i {
    const BLOCKS: usize = 4;
    const TOUCHES: usize = 64;

    intrinsics! {
        fn broadcast(block: &Block) -> Self { _mm512_broadcast_i32x4(__m128i::broadcast(block)) }
        fn load_blocks(blocks: *const Block) -> Self { _mm512_loadu_si512(blocks.cast()) }
        fn xor(self, other: Self) -> Self { _mm512_xor_si512(self, other) }
        fn round(self, key: Self) -> Self { _mm512_aesenc_epi128(self, key) }
        fn last_round(self, key: Self) -> Self { _mm512_aesenclast_epi128(self, key) }
        fn to_stream(self) -> Self {
            let sources = _mm512_loadu_si512(REVERSE_AND_PACK.as_ptr().cast());
            _mm512_permutexvar_epi8(sources, self)
        }
        fn xor_stream(self, stream: Self) -> Self {
            // Data XOR (stream AND covered). A mask register would cost an instruction more.
            let covered = _mm512_maskz_set1_epi32((1 << (Self::COVERS / 4)) - 1, -1);
            _mm512_ternarylogic_epi64::<0x78>(self, stream, covered)
        }
        fn load_data(data: *const u8) -> Self { _mm512_loadu_si512(data.cast()) }
        fn store_data(self, data: *mut u8) { _mm512_storeu_si512(data.cast(), self) }
        fn prefetch(data: *const u8) { __m128i::prefetch(data) }
        fn xor_part(self, skip: usize, data: Data) {
            // Bytes outside the mask are not accessed.
            let mask = ((1 << data.len()) - 1) << skip;
            let (input, output) = data.into_raw();
            let bytes = _mm512_maskz_loadu_epi8(mask, input.wrapping_sub(skip).cast());
            _mm512_mask_storeu_epi8(output.wrapping_sub(skip).cast(), mask, bytes.xor(self))
        }
    }
}
