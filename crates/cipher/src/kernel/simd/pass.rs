//! The one loop of every SIMD kernel: counter, rounds, mapping and XOR in one pass over the data.

use super::lanes::{Block, Lanes};
use super::table::{PAGE_BLOCKS, ROUNDS_PER_BLOCK, SPARE_TERMS, Table};
use crate::kernel::{BLOCK_BYTES, Data};

const CACHE_LINE: usize = 64;
/// The processor's own prefetcher stops at each 4 KiB boundary.
const PREFETCH_BYTES: usize = 4096;

/// What a kernel is asked to do.
pub(super) enum Job<'input, 'output> {
    Xor {
        counter: u64,
        skip: usize,
        data: Data<'input, 'output>,
    },
    /// For the benchmark.
    RoundsAlone { blocks: usize },
}

/// Does the job with `N` registers in flight. The caller must have enabled the instructions of `L`.
#[inline(always)]
pub(super) unsafe fn run<L: Lanes, const N: usize>(table: &Table, job: Job) {
    // SAFETY: passed on from the caller.
    unsafe {
        match job {
            Job::Xor {
                counter,
                skip,
                data,
            } => xor::<L, N>(table, counter, skip, data),
            Job::RoundsAlone { blocks } => rounds_alone::<L>(table, blocks),
        }
    }
}

#[inline(always)]
unsafe fn rounds_alone<L: Lanes>(table: &Table, blocks: usize) {
    /// Enough to hide a round's latency, and few enough for AVX2's registers.
    const CHAINS: usize = 12;
    // SAFETY: the instructions are the caller's promise.
    unsafe {
        let mut states = [L::broadcast(&table.terms[0]); CHAINS];
        for (state, term) in states.iter_mut().zip(&table.terms) {
            *state = L::broadcast(term);
        }
        let key = L::broadcast(&table.round_keys[0]);
        for _ in 0..blocks / (CHAINS * L::BLOCKS) {
            for _ in 1..ROUNDS_PER_BLOCK {
                for state in &mut states {
                    *state = state.round(key);
                }
            }
            for state in &mut states {
                *state = state.last_round(key);
            }
        }
        std::hint::black_box(states);
    }
}

/// Has fewer than `N` registers in flight only at the ends of a page or of the data.
#[inline(always)]
unsafe fn xor<L: Lanes, const N: usize>(
    table: &Table,
    mut counter: u64,
    mut skip: usize,
    mut data: Data,
) {
    while !data.is_empty() {
        debug_assert!(table.covers(counter));
        let last_byte = counter as usize % PAGE_BLOCKS;
        // SAFETY: passed on from the caller.
        unsafe {
            let mut page = Page {
                table,
                first_state: table.two_rounds::<L>(counter - last_byte as u64),
                terms: &table.terms[last_byte..],
                data,
            };
            if skip != 0 {
                page.xor_part(std::mem::take(&mut skip));
            }
            page.xor_batches::<N>();
            page.xor_batches::<1>();
            while page.blocks_left() > 0 && !page.data.is_empty() {
                page.xor_part(0);
            }
            data = page.data;
        }
        counter = counter.wrapping_add((PAGE_BLOCKS - last_byte) as u64);
    }
}

/// What is left of a page of counters, and of the data. Its methods need the instructions of `L`.
struct Page<'keys, 'input, 'output, L> {
    table: &'keys Table,
    first_state: L,
    terms: &'keys [Block],
    data: Data<'input, 'output>,
}

impl<'input, 'output, L: Lanes> Page<'_, 'input, 'output, L> {
    #[inline(always)]
    fn take_data(&mut self, bytes: usize) -> Data<'input, 'output> {
        let data = std::mem::replace(&mut self.data, Data::from(&mut [][..]));
        let (taken, rest) = data.split_at(bytes);
        self.data = rest;
        taken
    }

    #[inline(always)]
    fn blocks_left(&self) -> usize {
        self.terms.len() - SPARE_TERMS
    }

    /// The key stream of `N` registers. `terms` must point to as many.
    #[inline(always)]
    unsafe fn stream<const N: usize>(&self, terms: *const Block) -> [L; N] {
        // SAFETY: the instructions and the terms are the caller's promise.
        unsafe {
            let mut states = [self.first_state; N];
            for (index, state) in states.iter_mut().enumerate() {
                *state = L::load_blocks(terms.add(index * L::BLOCKS)).xor(*state);
            }
            self.table.finish(&mut states);
            for state in &mut states {
                *state = state.to_stream();
            }
            states
        }
    }

    /// Goes on for as long as both the page and the data have room for `N` registers.
    #[inline(always)]
    unsafe fn xor_batches<const N: usize>(&mut self) {
        let covered = self.data.len().saturating_sub(L::TOUCHES - L::COVERS);
        let batches = (self.blocks_left() / (N * L::BLOCKS)).min(covered / (N * L::COVERS));
        let (input, output) = self.data.reborrow().into_raw();
        if batches == 0 {
            return;
        }
        // Neighbours overlap, and a load stalls behind a store that covers part of it. So each is
        // loaded before the one below it is stored.
        // SAFETY: the instructions are the caller's promise, and there is room for a batch.
        let mut next = unsafe { L::load_data(input) };
        for batch in 0..batches {
            // SAFETY: the instructions are the caller's promise. `batches` keeps the last register
            // inside the data and the terms.
            unsafe {
                let input = input.add(batch * N * L::COVERS);
                let output = output.add(batch * N * L::COVERS);
                for line in 0..(N * L::COVERS).div_ceil(CACHE_LINE) {
                    L::prefetch(input.wrapping_add(PREFETCH_BYTES + line * CACHE_LINE));
                }
                let streams = self.stream::<N>(self.terms.as_ptr().add(batch * N * L::BLOCKS));
                for (index, stream) in streams.into_iter().enumerate() {
                    let result = next.xor_stream(stream);
                    if index + 1 < N || batch + 1 < batches {
                        next = L::load_data(input.add((index + 1) * L::COVERS));
                    }
                    result.store_data(output.add(index * L::COVERS));
                }
            }
        }
        self.terms = &self.terms[batches * N * L::BLOCKS..];
        self.take_data(batches * N * L::COVERS);
    }

    /// Uses as much of one register, from `skip` on, as the page and the data have room for.
    #[inline(always)]
    unsafe fn xor_part(&mut self, skip: usize) {
        let blocks = self.blocks_left().min(L::BLOCKS);
        let data = self.take_data(self.data.len().min(blocks * BLOCK_BYTES - skip));
        let terms = self.terms[..L::BLOCKS].as_ptr();
        // SAFETY: the instructions are the caller's promise, and `data` ends within the register.
        unsafe { self.stream::<1>(terms)[0].xor_part(skip, data) };
        self.terms = &self.terms[blocks..];
    }
}
