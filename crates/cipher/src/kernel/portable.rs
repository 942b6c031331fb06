//! The kernel for any processor, and the reference for the others.

use aes::cipher::{BlockCipherEncrypt, KeyInit};
use aes::{Aes128Enc, Block};
use zeroize::Zeroize;

use super::{BLOCK_BYTES, Data};
use crate::xor_bytes;

/// Blocks encrypted in one call, so that the `aes` crate can overlap them.
const BATCH: usize = 64;

pub(crate) struct KeyStream {
    aes: Aes128Enc,
    iv: u64,
}

impl KeyStream {
    pub(super) fn new(key: &[u8; 16], iv: u64) -> Self {
        let aes = Aes128Enc::new(key.into());
        Self { aes, iv }
    }

    pub(super) fn xor(&self, mut counter: u64, mut skip: usize, mut data: Data) {
        let mut blocks = [Block::default(); BATCH];
        let mut stream = [0; BATCH * BLOCK_BYTES + 1];
        while !data.is_empty() {
            let count = (skip + data.len()).div_ceil(BLOCK_BYTES).min(BATCH);
            for block in &mut blocks[..count] {
                block[..8].copy_from_slice(&self.iv.to_be_bytes());
                block[8..].copy_from_slice(&counter.to_be_bytes());
                counter = counter.wrapping_add(1);
            }
            self.aes.encrypt_blocks(&mut blocks[..count]);
            for (index, block) in blocks[..count].iter().enumerate() {
                // Bits 7:0 come first. The next block overwrites the discarded bits 127:120.
                let reversed = u128::from_be_bytes(block.0).to_le_bytes();
                stream[index * BLOCK_BYTES..][..16].copy_from_slice(&reversed);
            }
            let keys = &stream[skip..count * BLOCK_BYTES];
            let bytes = keys.len().min(data.len());
            let (piece, rest) = data.split_at(bytes);
            xor_bytes(piece.into_out_with_copied_in(), keys);
            (data, skip) = (rest, 0);
        }
    }
}

impl Drop for KeyStream {
    fn drop(&mut self) {
        self.iv.zeroize();
    }
}
