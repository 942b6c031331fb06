//! The cipher against published values, and its fast paths against the plain ones.

mod allocation;
mod frames;
mod gvif;
mod kernels;
mod packets;
mod relay;
mod vectors;

use aes::Aes128;
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use hdcp_cipher::{FrameCipher, Kernel, v2};

const KS: [u8; 16] = *b"a session's key.";
const LC128: [u8; 16] = *b"not the real one";
const RIV: [u8; 8] = [0x9a, 0x6d, 0x11, 0x00, 0xa9, 0xb7, 0x6f, 0x64];

fn first_frame(kernel: Kernel) -> FrameCipher {
    v2::Cipher::with_kernel(kernel, &KS, &LC128, &RIV)
        .next_frame()
        .unwrap()
}

/// The key stream of `KS` and `LC128` from `counter` on, straight from Figure 3-2 and Table 3.1.
fn specified_stream(iv: [u8; 8], counter: u64, bytes: usize) -> Vec<u8> {
    let key = u128::from_be_bytes(KS) ^ u128::from_be_bytes(LC128);
    let aes = Aes128::new(&key.to_be_bytes().into());
    let words = (counter..=u64::MAX).map(|counter| {
        let p = u128::from(u64::from_be_bytes(iv)) << 64 | u128::from(counter);
        let mut block = p.to_be_bytes().into();
        aes.encrypt_block(&mut block);
        u128::from_be_bytes(block.into())
    });
    words
        .flat_map(|word| (0..15).map(move |byte| (word >> (8 * byte)) as u8))
        .take(bytes)
        .collect()
}

fn pattern(bytes: usize) -> Vec<u8> {
    (0..bytes).map(|index| (index % 251) as u8).collect()
}
