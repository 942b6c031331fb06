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
mod row;

use zeroize::{Zeroize, ZeroizeOnDrop, Zeroizing};

use super::tables::REKEY_CLOCKS;
use super::{Authentication, KEY_MASK, plain};
use crate::CLOCK_BYTES;
use lfsr::LfsrModule;
use output::Trace;
use register::{BlockModule, CLOCKS};
use row::Row;

#[derive(Zeroize, ZeroizeOnDrop)]
pub(crate) struct State {
    block: BlockModule,
    lfsrs: LfsrModule,
    /// Clocks that the LFSR module has yet to catch up with.
    lfsr_lag: u64,
}

enum Job<'a> {
    Xor(&'a mut [u8]),
    Rekey,
}

impl State {
    /// hdcpBlockCipher: the new key, M and r, and the state from which a frame's stream starts.
    pub(super) fn block_cipher(key: u64, data: u64, repeater: bool) -> (Self, Authentication) {
        let input = u128::from(repeater) << 64 | u128::from(data);
        let mut block = Zeroizing::new(BlockModule::new(input, (key & KEY_MASK).into()));
        for _ in 0..48 {
            block.clock();
        }

        let b = block.b();
        let ks = b as u64 & KEY_MASK;
        let mut state = Self {
            block: BlockModule::new(input, b),
            lfsrs: LfsrModule::seeded(ks),
            lfsr_lag: 0,
        };
        let (mut m0, mut r0) = (0, 0);
        for clock in 0..REKEY_CLOCKS {
            if clock >= REKEY_CLOCKS - 4 {
                let word = plain::output(state.block.b(), state.block.k());
                m0 = m0 << 16 | u64::from(word & 0xffff);
                r0 = r0 << 8 | (word >> 16) as u16;
            }
            state.block.rekey_clock(state.lfsrs.clock());
        }
        (state, Authentication { ks, m0, r0 })
    }

    pub(crate) fn xor(&mut self, data: &mut [u8]) {
        self.run(Job::Xor(data));
    }

    pub(crate) fn rekey(&mut self) {
        self.run(Job::Rekey);
    }

    fn run(&mut self, job: Job) {
        #[cfg(target_arch = "x86_64")]
        let Some(job) = row::avx2::run(self, job) else {
            return;
        };
        self.run_on::<row::Portable>(job);
    }

    #[inline(always)]
    fn run_on<R: Row>(&mut self, job: Job) {
        match job {
            Job::Xor(data) => {
                self.lfsr_lag += data.len().div_ceil(CLOCK_BYTES) as u64;
                let mut trace = Trace::new();
                for piece in data.chunks_mut(CLOCKS * CLOCK_BYTES) {
                    let clocks = piece.len().div_ceil(CLOCK_BYTES);
                    self.block.record(clocks, &mut trace.histories);
                    trace.xor_output::<R>(piece);
                }
            }
            Job::Rekey => {
                self.lfsrs.skip(std::mem::take(&mut self.lfsr_lag));
                for _ in 0..REKEY_CLOCKS {
                    self.block.rekey_clock(self.lfsrs.clock());
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The other tests reach only the widest rows that the processor has.
    #[test]
    fn portable_rows_agree_with_the_plain_cipher() {
        let (mut plain, _) = plain::State::block_cipher(0x54_294b_7c04_0e35, 7, true);
        let (mut fast, _) = State::block_cipher(0x54_294b_7c04_0e35, 7, true);
        for bytes in [0, 1, 23, 24, 25, 767, 768, 769, 5760] {
            let (mut data, mut expected) = (vec![0x5a; bytes], vec![0x5a; bytes]);
            fast.run_on::<row::Portable>(Job::Xor(&mut data));
            fast.run_on::<row::Portable>(Job::Rekey);
            plain.xor(&mut expected);
            plain.rekey();
            assert_eq!(data, expected);
        }
    }
}
