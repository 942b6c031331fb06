//! The SIMD kernels: one loop, on the registers of each processor.

#![expect(unsafe_code, reason = "SIMD")]

#[cfg(target_arch = "aarch64")]
mod arm;
mod lanes;
mod pass;
mod table;
#[cfg(target_arch = "x86_64")]
mod x86;

#[cfg(target_arch = "aarch64")]
use arm as processor;
#[cfg(target_arch = "x86_64")]
use x86 as processor;

use super::{Data, Kernel};
use pass::Job;
pub(super) use processor::is_available;
use table::Table;

/// Exists only for a kernel that this processor runs.
#[derive(Clone)]
pub(crate) struct KeyStream {
    table: Table,
    kernel: Kernel,
}

impl KeyStream {
    pub(super) fn new(kernel: Kernel, key: &[u8; 16], iv: u64) -> Option<Self> {
        if !is_available(kernel) {
            return None;
        }
        let table = Table::empty(iv);
        let mut stream = Self { table, kernel };
        // SAFETY: the kernel is available.
        unsafe { processor::expand(&mut stream.table, key) };
        stream.enter_span_of(0);
        Some(stream)
    }

    pub(super) fn covers(&self, counter: u64) -> bool {
        self.table.covers(counter)
    }

    pub(super) fn enter_span_of(&mut self, counter: u64) {
        // SAFETY: `new` found the kernel's instructions.
        unsafe { processor::enter_span_of(&mut self.table, counter) }
    }

    pub(super) fn xor(&self, counter: u64, skip: usize, data: Data) {
        self.run(Job::Xor {
            counter,
            skip,
            data,
        });
    }

    pub(super) fn run_rounds_alone(&self, blocks: usize) {
        self.run(Job::RoundsAlone { blocks });
    }

    fn run(&self, job: Job) {
        // SAFETY: `new` found the kernel's instructions.
        unsafe { processor::run(self.kernel, &self.table, job) }
    }
}
