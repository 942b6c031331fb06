//! A row of 256 bits, on which the output function works.

use super::register::Moment;
use crate::CLOCK_BYTES;

/// Words of 32 bits in a row.
pub(super) const LANES: usize = 8;

/// A row in memory: little-endian words.
pub(super) type Words = [[u8; 4]; LANES];

/// The data of as many clocks as a row has words.
pub(super) type Clocks = [u8; LANES * CLOCK_BYTES];

pub(super) trait Row: Copy {
    fn load(words: &Words) -> Self;
    /// One word of each moment, in an order that [`Self::xor_into`] undoes.
    fn gather<const HIGH: bool>(moments: &[Moment; LANES]) -> Self;
    fn store(self, words: &mut Words);
    fn xor(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    /// In every run of `2 * SIZE` bits, trades the high half of `self` for the low half of `other`.
    fn swap<const SIZE: i32>(self, other: Self) -> (Self, Self);
    /// XORs the low three bytes of each word into `data`.
    fn xor_into(self, data: &mut Clocks);

    #[inline(always)]
    fn splat(word: u32) -> Self {
        Self::load(&[word.to_le_bytes(); LANES])
    }
}

/// The low half of every run of `2 * size` bits.
const fn low_halves(size: i32) -> u64 {
    u64::MAX / ((1 << size) + 1)
}

/// For any processor.
#[derive(Clone, Copy)]
pub(super) struct Portable([u64; LANES / 2]);

impl Portable {
    #[inline(always)]
    fn combine(self, other: Self, operation: impl Fn(u64, u64) -> u64) -> Self {
        Self(std::array::from_fn(|i| operation(self.0[i], other.0[i])))
    }
}

impl Row for Portable {
    #[inline(always)]
    fn load(words: &Words) -> Self {
        let (pairs, _) = words.as_flattened().as_chunks();
        Self(std::array::from_fn(|i| u64::from_le_bytes(pairs[i])))
    }

    #[inline(always)]
    fn gather<const HIGH: bool>(moments: &[Moment; LANES]) -> Self {
        let word =
            |i: usize| u64::from_le_bytes(moments[i]) >> (32 * u32::from(HIGH)) & 0xffff_ffff;
        Self(std::array::from_fn(|i| word(2 * i) | word(2 * i + 1) << 32))
    }

    #[inline(always)]
    fn store(self, words: &mut Words) {
        let bytes = self.0.map(u64::to_le_bytes);
        words
            .as_flattened_mut()
            .copy_from_slice(bytes.as_flattened());
    }

    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        self.combine(other, |a, b| a ^ b)
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        self.combine(other, |a, b| a & b)
    }

    #[inline(always)]
    fn swap<const SIZE: i32>(self, other: Self) -> (Self, Self) {
        let change = self.combine(other, |a, b| (a >> SIZE ^ b) & const { low_halves(SIZE) });
        (
            self.combine(change, |a, c| a ^ c << SIZE),
            other.xor(change),
        )
    }

    #[inline(always)]
    fn xor_into(self, data: &mut Clocks) {
        let [a, b, c, d] = self.0.map(|pair| pair & 0xff_ffff | pair >> 32 << 24);
        let stream = [a | b << 48, b >> 16 | c << 32, c >> 32 | d << 16];
        for (bytes, key) in data.as_chunks_mut().0.iter_mut().zip(stream) {
            *bytes = (u64::from_le_bytes(*bytes) ^ key).to_le_bytes();
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[expect(unsafe_code, reason = "SIMD")]
pub(super) mod avx2 {
    use std::arch::x86_64::*;

    use super::{Clocks, LANES, Moment, Row, Words, low_halves};
    use crate::v1::fast::{Job, State};

    /// Does the job, or gives it back if the processor lacks the instructions.
    pub(in crate::v1::fast) fn run<'a>(state: &mut State, job: Job<'a>) -> Option<Job<'a>> {
        use std::is_x86_feature_detected as has;
        if !(has!("avx2") && has!("bmi2") && has!("popcnt")) {
            return Some(job);
        }
        // SAFETY: the processor has the instructions.
        unsafe { run_with_instructions(state, job) };
        None
    }

    #[target_feature(enable = "avx2,bmi2,popcnt")]
    fn run_with_instructions(state: &mut State, job: Job) {
        state.run_on::<Avx2>(job);
    }

    /// Private, so that its methods run only inside [`run_with_instructions`].
    #[derive(Clone, Copy)]
    struct Avx2(__m256i);

    impl Row for Avx2 {
        #[inline(always)]
        fn load(words: &Words) -> Self {
            // SAFETY: see the type. `words` is as long as a register.
            Self(unsafe { _mm256_loadu_si256(words.as_ptr().cast()) })
        }

        /// The order is 0, 1, 4, 5, 2, 3, 6, 7.
        #[inline(always)]
        fn gather<const HIGH: bool>(moments: &[Moment; LANES]) -> Self {
            // SAFETY: see the type. `moments` is as long as two registers.
            unsafe {
                let first = _mm256_loadu_ps(moments.as_ptr().cast());
                let second = _mm256_loadu_ps(moments.as_ptr().add(LANES / 2).cast());
                Self(_mm256_castps_si256(if HIGH {
                    _mm256_shuffle_ps::<0b11_01_11_01>(first, second)
                } else {
                    _mm256_shuffle_ps::<0b10_00_10_00>(first, second)
                }))
            }
        }

        #[inline(always)]
        fn store(self, words: &mut Words) {
            // SAFETY: see the type. `words` is as long as a register.
            unsafe { _mm256_storeu_si256(words.as_mut_ptr().cast(), self.0) }
        }

        #[inline(always)]
        fn xor(self, other: Self) -> Self {
            // SAFETY: see the type.
            Self(unsafe { _mm256_xor_si256(self.0, other.0) })
        }

        #[inline(always)]
        fn and(self, other: Self) -> Self {
            // SAFETY: see the type.
            Self(unsafe { _mm256_and_si256(self.0, other.0) })
        }

        #[inline(always)]
        fn swap<const SIZE: i32>(self, other: Self) -> (Self, Self) {
            let low = Self::splat(low_halves(SIZE) as u32);
            // SAFETY: see the type.
            unsafe {
                let lowered = _mm256_srli_epi32::<SIZE>(self.0);
                if SIZE >= 8 {
                    let raised = _mm256_slli_epi32::<SIZE>(other.0);
                    return (
                        Self(_mm256_blendv_epi8(raised, self.0, low.0)),
                        Self(_mm256_blendv_epi8(other.0, lowered, low.0)),
                    );
                }
                let change = Self(lowered).xor(other).and(low);
                let raised = Self(_mm256_slli_epi32::<SIZE>(change.0));
                (self.xor(raised), other.xor(change))
            }
        }

        #[inline(always)]
        fn xor_into(self, data: &mut Clocks) {
            let (first, last) = (
                data.as_mut_ptr().cast(),
                data.as_mut_ptr().wrapping_add(16).cast(),
            );
            // SAFETY: see the type. `data` is 16 bytes at `first` and 8 at `last`.
            unsafe {
                let sources = _mm_setr_epi8(0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, 0, 0, 0, 0);
                let in_order = _mm256_permute4x64_epi64::<0b11_01_10_00>(self.0);
                let halves = _mm256_shuffle_epi8(in_order, _mm256_broadcastsi128_si256(sources));
                let stream =
                    _mm256_permutevar8x32_epi32(halves, _mm256_setr_epi32(0, 1, 2, 4, 5, 6, 0, 0));
                let (low, high) = (
                    _mm256_castsi256_si128(stream),
                    _mm256_extracti128_si256::<1>(stream),
                );
                _mm_storeu_si128(first, _mm_xor_si128(_mm_loadu_si128(first), low));
                _mm_storel_epi64(last, _mm_xor_si128(_mm_loadl_epi64(last), high));
            }
        }
    }
}
