//! The three register widths, each with its own way to pack 15-byte pieces of key stream.

use std::arch::x86_64::*;

use zeroize::Zeroize;

use crate::kernel::{BLOCK_BYTES, Data};

/// A register of AES blocks.
///
/// Every method is unsafe because it needs the instructions of its width. They are all inlined
/// into the one function that enables those.
pub(super) trait Lanes: Copy + Zeroize {
    /// Blocks in the register.
    const BLOCKS: usize;
    /// Bytes of data that the register's key stream covers.
    const COVERS: usize = Self::BLOCKS * BLOCK_BYTES;
    /// Bytes of data that are read and written back. The last few are written unchanged.
    const TOUCHES: usize;

    unsafe fn broadcast(block: __m128i) -> Self;
    /// `blocks` must point to `BLOCKS` blocks.
    unsafe fn load_blocks(blocks: *const __m128i) -> Self;
    unsafe fn xor(self, other: Self) -> Self;
    unsafe fn round(self, key: Self) -> Self;
    unsafe fn last_round(self, key: Self) -> Self;
    /// Puts AES output in the order of `load_data`, with zeros for the bytes it does not cover.
    unsafe fn to_stream(self) -> Self;
    /// `data` must point to `TOUCHES` bytes.
    unsafe fn load_data(data: *const u8) -> Self;
    /// `data` must point to `TOUCHES` bytes.
    unsafe fn store_data(self, data: *mut u8);

    /// XORs the stream from byte `skip` on into `data`, which must end within `COVERS`.
    #[inline(always)]
    unsafe fn xor_part(mut self, skip: usize, mut data: Data) {
        // SAFETY: a register is plain bytes, and has more than `COVERS` of them.
        let stream =
            unsafe { std::slice::from_raw_parts((&raw const self).cast::<u8>(), Self::COVERS) };
        data.xor_in2out(&stream[skip..][..data.len()]);
        self.zeroize();
    }
}

/// A byte shuffle that reverses a block, and clears the discarded byte.
const REVERSE: [i8; 16] = [15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, -1];

/// The same for two blocks, so that they meet in the middle of the register.
const REVERSE_AND_JOIN: [[i8; 16]; 2] = [
    [-1, 15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1],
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

/// Defines methods that are one expression of intrinsics each.
macro_rules! intrinsics {
    ($(fn $name:ident $parameters:tt $(-> $result:ty)? $body:block)*) => {$(
        #[inline(always)]
        unsafe fn $name $parameters $(-> $result)? {
            // SAFETY: the caller vouches for the instructions and the pointers, as `Lanes` asks.
            unsafe { $body }
        }
    )*};
}

impl Lanes for __m128i {
    const BLOCKS: usize = 1;
    const TOUCHES: usize = 16;

    #[inline(always)]
    unsafe fn broadcast(block: __m128i) -> Self {
        block
    }

    intrinsics! {
        fn load_blocks(blocks: *const __m128i) -> Self { _mm_loadu_si128(blocks) }
        fn xor(self, other: Self) -> Self { _mm_xor_si128(self, other) }
        fn round(self, key: Self) -> Self { _mm_aesenc_si128(self, key) }
        fn last_round(self, key: Self) -> Self { _mm_aesenclast_si128(self, key) }
        fn to_stream(self) -> Self {
            _mm_shuffle_epi8(self, _mm_loadu_si128(REVERSE.as_ptr().cast()))
        }
        fn load_data(data: *const u8) -> Self { _mm_loadu_si128(data.cast()) }
        fn store_data(self, data: *mut u8) { _mm_storeu_si128(data.cast(), self) }
    }
}

impl Lanes for __m256i {
    const BLOCKS: usize = 2;
    const TOUCHES: usize = 32;

    intrinsics! {
        fn broadcast(block: __m128i) -> Self { _mm256_broadcastsi128_si256(block) }
        fn load_blocks(blocks: *const __m128i) -> Self { _mm256_loadu_si256(blocks.cast()) }
        fn xor(self, other: Self) -> Self { _mm256_xor_si256(self, other) }
        fn round(self, key: Self) -> Self { _mm256_aesenc_epi128(self, key) }
        fn last_round(self, key: Self) -> Self { _mm256_aesenclast_epi128(self, key) }
        fn to_stream(self) -> Self {
            // AVX2 cannot shuffle bytes between halves, but it can shift one across.
            let joined = _mm256_shuffle_epi8(self, _mm256_loadu_si256(REVERSE_AND_JOIN.as_ptr().cast()));
            _mm256_alignr_epi8::<1>(_mm256_zextsi128_si256(_mm256_extracti128_si256::<1>(joined)), joined)
        }
        fn load_data(data: *const u8) -> Self { _mm256_loadu_si256(data.cast()) }
        fn store_data(self, data: *mut u8) { _mm256_storeu_si256(data.cast(), self) }
    }
}

impl Lanes for __m512i {
    const BLOCKS: usize = 4;
    const TOUCHES: usize = 64;

    intrinsics! {
        fn broadcast(block: __m128i) -> Self { _mm512_broadcast_i32x4(block) }
        fn load_blocks(blocks: *const __m128i) -> Self { _mm512_loadu_si512(blocks.cast()) }
        fn xor(self, other: Self) -> Self { _mm512_xor_si512(self, other) }
        fn round(self, key: Self) -> Self { _mm512_aesenc_epi128(self, key) }
        fn last_round(self, key: Self) -> Self { _mm512_aesenclast_epi128(self, key) }
        fn to_stream(self) -> Self {
            let sources = _mm512_loadu_si512(REVERSE_AND_PACK.as_ptr().cast());
            _mm512_maskz_permutexvar_epi8((1 << Self::COVERS) - 1, sources, self)
        }
        fn load_data(data: *const u8) -> Self { _mm512_loadu_si512(data.cast()) }
        fn store_data(self, data: *mut u8) { _mm512_storeu_si512(data.cast(), self) }
        fn xor_part(self, skip: usize, data: Data) {
            // Bytes outside the mask are not accessed.
            let mask = ((1 << data.len()) - 1) << skip;
            let (input, output) = data.into_raw();
            let bytes = _mm512_maskz_loadu_epi8(mask, input.wrapping_sub(skip).cast());
            _mm512_mask_storeu_epi8(output.wrapping_sub(skip).cast(), mask, bytes.xor(self))
        }
    }
}
