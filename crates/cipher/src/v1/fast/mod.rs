//! The HDCP 1.4 stream at the speed of video.
//!
//! Only the rounds of B and K must run one clock after another. The output function feeds nothing
//! back, so it runs on many clocks at once, and the LFSR module matters only while rekeying.

/// A counted loop for constants, where `for` is not allowed.
macro_rules! const_for {
    ($index:ident in $range:expr => $body:block) => {
        let mut $index = $range.start;
        while $index < $range.end {
            $body
            $index += 1;
        }
    };
}

mod lfsr;
mod output;
mod register;

use zeroize::{Zeroize, ZeroizeOnDrop};

use super::plain;
use super::tables::REKEY_CLOCKS;
use crate::CLOCK_BYTES;
use lfsr::LfsrModule;
use output::Trace;
use register::BlockModule;

#[derive(Zeroize, ZeroizeOnDrop)]
pub(crate) struct State {
    block: BlockModule,
    lfsrs: LfsrModule,
    /// Clocks that the LFSR module has yet to catch up with.
    lfsr_lag: u64,
}

impl State {
    pub(super) fn new(plain: &plain::State) -> Self {
        Self {
            block: BlockModule::new(plain.b, plain.k),
            lfsrs: LfsrModule::new(&plain.lfsrs),
            lfsr_lag: 0,
        }
    }

    pub(crate) fn xor(&mut self, data: &mut [u8]) {
        #[cfg(target_arch = "x86_64")]
        #[expect(unsafe_code, reason = "SIMD")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has AVX2.
            return unsafe { self.xor_avx2(data) };
        }
        self.xor_portable(data);
    }

    /// The same code, which the compiler then gives wider registers.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn xor_avx2(&mut self, data: &mut [u8]) {
        self.xor_portable(data);
    }

    #[inline(always)]
    fn xor_portable(&mut self, data: &mut [u8]) {
        self.lfsr_lag += data.len().div_ceil(CLOCK_BYTES) as u64;
        let mut trace = Trace::default();
        let mut block = self.block;
        for piece in data.chunks_mut(Trace::CLOCKS * CLOCK_BYTES) {
            for clock in 0..piece.len().div_ceil(CLOCK_BYTES).min(Trace::CLOCKS) {
                trace.record(clock, &block);
                block.clock();
            }
            trace.xor_output(piece);
        }
        self.block = block;
    }

    pub(crate) fn rekey(&mut self) {
        self.lfsrs.skip(std::mem::take(&mut self.lfsr_lag));
        for _ in 0..REKEY_CLOCKS {
            self.block.clock();
            self.block.set_rekey_bit(self.lfsrs.clock());
        }
    }
}
