//! The AES-NI and VAES kernels: counter, rounds, mapping and XOR in one pass over the data.
//!
//! Within a page of 256 counters only the last byte changes, and AES's first round is an XOR of
//! one term for each byte. So a block's state after that round is the state of its page's first
//! block XOR a value that depends only on the key and that byte. A table of those values replaces
//! both the counter arithmetic and the round. It is indexed by the counter, which is public.

#![expect(unsafe_code, reason = "SIMD")]

mod lanes;

use std::arch::x86_64::*;

use zeroize::ZeroizeOnDrop;

use super::{BLOCK_BYTES, Data, Kernel};
use lanes::Lanes;

const PAGE_BLOCKS: usize = 256;
/// The widest register may start at a page's last block.
const SPARE_TERMS: usize = 3;
const CACHE_LINE: usize = 64;
/// The processor's own prefetcher stops at each 4 KiB boundary.
const PREFETCH_BYTES: usize = 4096;

pub(super) fn is_available(kernel: Kernel) -> bool {
    use std::is_x86_feature_detected as has;
    match kernel {
        Kernel::Portable => false,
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

/// Exists only for a kernel that this processor runs.
#[derive(ZeroizeOnDrop)]
#[repr(C, align(64))]
pub(crate) struct KeyStream {
    /// What the counter's last byte adds to the state after the first round.
    last_byte_terms: [__m128i; PAGE_BLOCKS + SPARE_TERMS],
    round_keys: [__m128i; 11],
    iv: u64,
    #[zeroize(skip)]
    kernel: Kernel,
}

impl KeyStream {
    pub(super) fn new(kernel: Kernel, key: &[u8; 16], iv: u64) -> Option<Self> {
        // SAFETY: every kernel that is available has AES-NI.
        is_available(kernel).then(|| unsafe { Self::expand(kernel, key, iv) })
    }

    pub(super) fn xor(&self, counter: u64, skip: usize, data: Data) {
        // SAFETY: `new` found the kernel's instructions.
        unsafe {
            match self.kernel {
                Kernel::Vaes512 => self.xor_vaes512(counter, skip, data),
                Kernel::Vaes256 => self.xor_vaes256(counter, skip, data),
                _ => self.xor_aesni(counter, skip, data),
            }
        }
    }

    #[target_feature(enable = "aes")]
    fn expand(kernel: Kernel, key: &[u8; 16], iv: u64) -> Self {
        let key = u128::from_le_bytes(*key);
        let mut stream = Self {
            last_byte_terms: [_mm_setzero_si128(); PAGE_BLOCKS + SPARE_TERMS],
            round_keys: [_mm_set_epi64x((key >> 64) as i64, key as i64); 11],
            iv,
            kernel,
        };
        for (round, constant) in (1..).zip([1, 2, 4, 8, 16, 32, 64, 128, 0x1b, 0x36]) {
            let mut words = stream.round_keys[round - 1];
            let substituted = _mm_shuffle_epi32::<0xff>(_mm_aeskeygenassist_si128::<0>(words));
            words = _mm_xor_si128(words, _mm_slli_si128::<4>(words));
            words = _mm_xor_si128(words, _mm_slli_si128::<8>(words));
            words = _mm_xor_si128(words, _mm_set1_epi32(constant));
            stream.round_keys[round] = _mm_xor_si128(words, substituted);
        }
        for byte in 0..PAGE_BLOCKS {
            stream.last_byte_terms[byte] =
                _mm_xor_si128(stream.first_round(0), stream.first_round(byte as u64));
        }
        stream
    }

    #[inline]
    #[target_feature(enable = "aes")]
    fn first_round(&self, counter: u64) -> __m128i {
        let block = _mm_set_epi64x(counter.swap_bytes() as i64, self.iv.swap_bytes() as i64);
        _mm_aesenc_si128(_mm_xor_si128(block, self.round_keys[0]), self.round_keys[1])
    }

    #[target_feature(enable = "aes,ssse3")]
    fn xor_aesni(&self, counter: u64, skip: usize, data: Data) {
        // SAFETY: this function enables the width's instructions.
        unsafe { self.xor_with::<__m128i, 8>(counter, skip, data) }
    }

    #[target_feature(enable = "aes,vaes,avx2")]
    fn xor_vaes256(&self, counter: u64, skip: usize, data: Data) {
        // SAFETY: this function enables the width's instructions.
        unsafe { self.xor_with::<__m256i, 8>(counter, skip, data) }
    }

    #[target_feature(enable = "aes,vaes,avx512f,avx512bw,avx512vbmi")]
    fn xor_vaes512(&self, counter: u64, skip: usize, data: Data) {
        // SAFETY: this function enables the width's instructions.
        unsafe { self.xor_with::<__m512i, 4>(counter, skip, data) }
    }

    /// Keeps `N` registers in flight, and fewer only at the ends of a page or of the data.
    ///
    /// The caller must have enabled the instructions of `L`, which include AES-NI and SSSE3.
    #[inline(always)]
    unsafe fn xor_with<L: Lanes, const N: usize>(
        &self,
        mut counter: u64,
        mut skip: usize,
        mut data: Data,
    ) {
        while !data.is_empty() {
            let last_byte = counter as usize % PAGE_BLOCKS;
            // SAFETY: passed on from the caller.
            unsafe {
                let mut page = Page {
                    round_keys: &self.round_keys,
                    first_state: self.first_round(counter - last_byte as u64),
                    terms: &self.last_byte_terms[last_byte..],
                    data,
                };
                if skip != 0 {
                    page.xor_part::<L>(std::mem::take(&mut skip));
                }
                page.xor_batches::<L, N>();
                page.xor_batches::<L, 1>();
                while page.blocks_left() > 0 && !page.data.is_empty() {
                    page.xor_part::<L>(0);
                }
                data = page.data;
            }
            counter = counter.wrapping_add((PAGE_BLOCKS - last_byte) as u64);
        }
    }
}

/// What is left of a page of counters, and of the data. Its methods need the instructions of `L`.
struct Page<'keys, 'input, 'output> {
    round_keys: &'keys [__m128i; 11],
    first_state: __m128i,
    terms: &'keys [__m128i],
    data: Data<'input, 'output>,
}

impl<'input, 'output> Page<'_, 'input, 'output> {
    #[inline(always)]
    fn take_data(&mut self, bytes: usize) -> Data<'input, 'output> {
        let data = std::mem::replace(&mut self.data, Data::from(&mut [][..]));
        let taken;
        (taken, self.data) = data.split_at(bytes);
        taken
    }

    #[inline(always)]
    fn blocks_left(&self) -> usize {
        self.terms.len() - SPARE_TERMS
    }

    /// The key stream of the next `N` registers, of which only `blocks` are used up.
    #[inline(always)]
    unsafe fn next_stream<L: Lanes, const N: usize>(&mut self, blocks: usize) -> [L; N] {
        let terms = &self.terms[..N * L::BLOCKS];
        self.terms = &self.terms[blocks..];
        // SAFETY: the instructions are the caller's promise, and `terms` has `N` registers.
        unsafe {
            let mut states = [L::broadcast(self.first_state); N];
            for (index, state) in states.iter_mut().enumerate() {
                *state = state.xor(L::load_blocks(terms.as_ptr().add(index * L::BLOCKS)));
            }
            for &key in &self.round_keys[2..10] {
                for state in &mut states {
                    *state = state.round(L::broadcast(key));
                }
            }
            for state in &mut states {
                *state = state
                    .last_round(L::broadcast(self.round_keys[10]))
                    .to_stream();
            }
            states
        }
    }

    /// Goes on for as long as both the page and the data have room for `N` registers.
    #[inline(always)]
    unsafe fn xor_batches<L: Lanes, const N: usize>(&mut self) {
        while self.blocks_left() >= N * L::BLOCKS
            && self.data.len() >= (N - 1) * L::COVERS + L::TOUCHES
        {
            let (input, output) = self.data.reborrow().into_raw();
            // SAFETY: the instructions are the caller's promise. The loop's condition keeps the
            // last register inside the data, and a prefetch may name any address.
            unsafe {
                for line in 0..(N * L::COVERS).div_ceil(CACHE_LINE) {
                    let ahead = PREFETCH_BYTES + line * CACHE_LINE;
                    _mm_prefetch::<_MM_HINT_T0>(input.wrapping_add(ahead).cast());
                }
                // Neighbours overlap, and a load stalls behind a store that covers part of it.
                // So each is loaded before the one below it is stored.
                let mut next = L::load_data(input);
                for (index, stream) in self
                    .next_stream::<L, N>(N * L::BLOCKS)
                    .into_iter()
                    .enumerate()
                {
                    let result = next.xor(stream);
                    if index + 1 < N {
                        next = L::load_data(input.add((index + 1) * L::COVERS));
                    }
                    result.store_data(output.add(index * L::COVERS));
                }
            }
            self.take_data(N * L::COVERS);
        }
    }

    /// Uses as much of one register, from `skip` on, as the page and the data have room for.
    #[inline(always)]
    unsafe fn xor_part<L: Lanes>(&mut self, skip: usize) {
        let blocks = self.blocks_left().min(L::BLOCKS);
        let data = self.take_data(self.data.len().min(blocks * BLOCK_BYTES - skip));
        // SAFETY: the instructions are the caller's promise, and `data` ends within the register.
        unsafe { self.next_stream::<L, 1>(blocks)[0].xor_part(skip, data) }
    }
}
