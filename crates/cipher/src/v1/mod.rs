//! The HDCP 1.4 cipher: the values of authentication, and the key stream of each frame.

pub(crate) mod fast;
pub(crate) mod plain;
mod tables;

use std::fmt;

use zeroize::{Zeroize, ZeroizeOnDrop};

use crate::FrameCipher;
use crate::frame::Stream;

/// Keys have 56 bits.
const KEY_MASK: u64 = (1 << 56) - 1;

/// Km: the sum of the device keys that the peer's KSV selects.
pub fn km(keys: &[u64; 40], peer_ksv: u64) -> u64 {
    let selected = (0..).zip(keys).filter(|(bit, _)| peer_ksv >> bit & 1 == 1);
    selected.fold(0, |sum: u64, (_, key)| sum.wrapping_add(*key)) & KEY_MASK
}

/// What the first part of authentication yields.
#[derive(Zeroize, ZeroizeOnDrop)]
#[non_exhaustive]
pub struct Authentication {
    /// The session key.
    pub ks: u64,
    /// The secret that keys V and starts the chain of frames.
    pub m0: u64,
    /// The value that the two ends compare.
    pub r0: u16,
}

/// Derives Ks, M0 and R0. `repeater` is the receiver's REPEATER bit.
pub fn authenticate(km: u64, an: u64, repeater: bool) -> Authentication {
    fast::State::block_cipher(km, an, repeater).1
}

/// One session's cipher.
#[derive(Zeroize, ZeroizeOnDrop)]
pub struct Cipher {
    ks: u64,
    mi: u64,
    repeater: bool,
}

impl Cipher {
    /// A cipher whose next frame is frame 1.
    pub fn new(ks: u64, m0: u64, repeater: bool) -> Self {
        Self {
            ks,
            mi: m0,
            repeater,
        }
    }

    /// The key stream of the next counted frame, and that frame's ri.
    ///
    /// Under Advance Cipher, call it for clear frames too and drop the stream.
    pub fn next_frame(&mut self) -> (FrameCipher, u16) {
        let (state, ri) = self.advance(fast::State::block_cipher);
        (FrameCipher(Stream::V1(state)), ri)
    }

    /// [`next_frame`](Self::next_frame) with the slow stream that works a bit at a time.
    #[doc(hidden)]
    pub fn next_plain_frame(&mut self) -> (FrameCipher, u16) {
        let (state, ri) = self.advance(plain::State::block_cipher);
        (FrameCipher(Stream::V1Plain(state)), ri)
    }

    fn advance<S>(&mut self, block_cipher: fn(u64, u64, bool) -> (S, Authentication)) -> (S, u16) {
        let (state, values) = block_cipher(self.ks, self.mi, self.repeater);
        self.mi = values.m0;
        (state, values.r0)
    }
}

impl fmt::Debug for Authentication {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Authentication").finish_non_exhaustive()
    }
}

impl fmt::Debug for Cipher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cipher").finish_non_exhaustive()
    }
}
