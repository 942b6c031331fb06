//! The HDCP 1.4 cipher a bit at a time, as it is specified.
//!
//! It is the tests' reference for the fast cipher.

use zeroize::{Zeroize, ZeroizeOnDrop};

use super::tables::{
    B_BOXES, K_BOXES, LFSRS, NETWORKS, OUTPUT, REKEY_BIT, REKEY_CLOCKS, SBoxes, Y, Z,
};
use super::{Authentication, KEY_MASK};
use crate::CLOCK_BYTES;

fn bit(value: impl Into<u128>, index: u32) -> bool {
    value.into() >> index & 1 == 1
}

#[derive(Default, Zeroize)]
pub(super) struct LfsrModule {
    pub(super) registers: [u32; 4],
    /// Bits A and B of each shuffle network.
    pub(super) shuffles: [(bool, bool); 4],
}

impl LfsrModule {
    pub(super) fn seeded(seed: u64) -> Self {
        let registers = LFSRS.each_ref().map(|lfsr| {
            let top = lfsr.length - 1;
            let low_bits = (seed >> lfsr.first_seed_bit) as u32 & ((1 << top) - 1);
            low_bits | u32::from(!bit(seed, lfsr.inverted_seed_bit)) << top
        });
        let shuffles = [(false, true); 4];
        Self {
            registers,
            shuffles,
        }
    }

    fn clock(&mut self) -> bool {
        let old = self.registers;
        let tap = |n: usize, tap: usize| bit(old[n], LFSRS[n].taps[tap]);
        let all_taps = |index: usize| (0..4).fold(false, |sum, n| sum ^ tap(n, index));

        let mut signal = all_taps(0);
        for (n, (a, b)) in self.shuffles.iter_mut().enumerate() {
            (signal, *a, *b) = if tap(n, 1) {
                (*b, signal, *a)
            } else {
                (*a, *b, signal)
            };
        }
        for (register, lfsr) in self.registers.iter_mut().zip(&LFSRS) {
            let feedback = lfsr
                .feedback
                .iter()
                .fold(false, |sum, &i| sum ^ bit(*register, i));
            *register = (*register << 1 | u32::from(feedback)) & ((1 << lfsr.length) - 1);
        }
        signal ^ all_taps(2)
    }
}

/// One round of a register. `key` is K in the B round, and zero in the K round.
fn round(old: u128, boxes: &SBoxes, key: u128) -> u128 {
    let mut new = 0;
    for (n, sbox) in (0..).zip(boxes) {
        let input: usize = (0..4).map(|i| usize::from(bit(old, n + 7 * i)) << i).sum();
        for i in 0..4 {
            new |= u128::from(bit(sbox[input], i)) << (Z + n + 7 * i);
        }
    }
    for network in &NETWORKS {
        let inputs = network.inputs.map(|index| bit(old, index));
        let parity = inputs.iter().fold(false, |sum, input| sum ^ input);
        for (n, input) in (0..).zip(inputs) {
            let output = if n < 6 { parity ^ input } else { parity };
            let key_bit = network
                .first_key_bit
                .is_some_and(|first| bit(key, first + n));
            new |= u128::from(output ^ key_bit) << (network.first_output + 4 * n);
        }
    }
    new
}

/// The whole state of the cipher.
#[derive(Default, Zeroize, ZeroizeOnDrop)]
pub(crate) struct State {
    pub(super) b: u128,
    pub(super) k: u128,
    pub(super) lfsrs: LfsrModule,
}

impl State {
    /// hdcpBlockCipher: the new key, M and r, and the state from which a frame's stream starts.
    pub(super) fn block_cipher(key: u64, data: u64, repeater: bool) -> (Self, Authentication) {
        let input = u128::from(repeater) << 64 | u128::from(data);
        let mut state = Self::default();
        (state.b, state.k) = (input, (key & KEY_MASK).into());
        for _ in 0..48 {
            state.clock_block_module();
        }

        let ks = state.b as u64 & KEY_MASK;
        state.lfsrs = LfsrModule::seeded(ks);
        (state.b, state.k) = (input, state.b);
        for _ in 0..REKEY_CLOCKS - 4 {
            state.clock(true);
        }
        let (mut m0, mut r0) = (0, 0);
        for _ in 0..4 {
            let word = output(state.b, state.k);
            m0 = m0 << 16 | u64::from(word & 0xffff);
            r0 = r0 << 8 | (word >> 16) as u16;
            state.clock(true);
        }
        (state, Authentication { ks, m0, r0 })
    }

    /// hdcpStreamCipher, once for each clock of `data`.
    pub(crate) fn xor(&mut self, data: &mut [u8]) {
        for clock in data.chunks_mut(CLOCK_BYTES) {
            for (byte, key) in clock.iter_mut().zip(output(self.b, self.k).to_le_bytes()) {
                *byte ^= key;
            }
            self.clock(false);
        }
    }

    /// hdcpRekeyCipher.
    pub(crate) fn rekey(&mut self) {
        for _ in 0..REKEY_CLOCKS {
            self.clock(true);
        }
    }

    fn clock(&mut self, rekey: bool) {
        self.clock_block_module();
        let lfsr_bit = self.lfsrs.clock();
        if rekey {
            self.k = self.k & !(1 << REKEY_BIT) | u128::from(lfsr_bit) << REKEY_BIT;
        }
    }

    fn clock_block_module(&mut self) {
        self.b = round(self.b, &B_BOXES, self.k);
        self.k = round(self.k, &K_BOXES, 0);
    }
}

/// The output function.
pub(super) fn output(b: u128, k: u128) -> u32 {
    let [by, bz, ky, kz] = [b >> Y, b >> Z, k >> Y, k >> Z].map(|part| part as u32);
    let mut word = 0;
    for (index, terms) in OUTPUT.iter().enumerate() {
        let mut sum = by >> terms.by ^ ky >> terms.ky;
        for (b_bit, k_bit) in terms.bz.into_iter().zip(terms.kz) {
            sum ^= bz >> b_bit & kz >> k_bit;
        }
        word |= (sum & 1) << index;
    }
    word
}
