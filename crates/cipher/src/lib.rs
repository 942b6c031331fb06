//! HDCP 2.x and 1.4 key streams, applied to frames in place.
//!
//! Data is three bytes a TMDS clock, for channels 0, 1 and 2 (blue, green, red). A session's
//! [`v2::Cipher`] or [`v1::Cipher`] hands out one [`FrameCipher`] for each encrypted frame, and the
//! same call both encrypts and decrypts.
//!
//! ```
//! use hdcp_cipher::{Period, packet, v2};
//! # let (ks, lc128, riv) = ([1; 16], [2; 16], [3; 8]);
//! let mut source = v2::Cipher::new(&ks, &lc128, &riv);
//! let mut sink = v2::Cipher::new(&ks, &lc128, &riv);
//!
//! let mut island = packet::null();
//! source.next_frame()?.apply(Period::Island, &mut island)?;
//! assert!(!packet::ecc_ok(&island));
//! sink.next_frame()?.apply(Period::Island, &mut island)?;
//! assert!(packet::ecc_ok(&island));
//! # Ok::<(), hdcp_cipher::Exhausted>(())
//! ```

/// Defines methods that are one expression of intrinsics each.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
macro_rules! intrinsics {
    ($(fn $name:ident $parameters:tt $(-> $result:ty)? $body:block)*) => {$(
        #[inline(always)]
        unsafe fn $name $parameters $(-> $result)? {
            // SAFETY: the caller vouches for the instructions and the pointers, as the trait asks.
            unsafe { $body }
        }
    )*};
}

pub mod bench;
mod frame;
pub mod gvif;
mod kernel;
pub mod packet;
pub mod v1;
pub mod v2;

pub use frame::{Branch, FrameCipher, Period};
pub use kernel::Kernel;

/// Bytes of data in one TMDS clock.
const CLOCK_BYTES: usize = 3;

/// Clears key stream with whole registers, where `zeroize` would write a word at a time.
#[inline(always)]
fn wipe<T: Copy + Default>(secret: &mut [T]) {
    secret.fill(T::default());
    zeroize::optimization_barrier(secret);
}

/// XORs as much of `stream` into `data` as `data` holds.
///
/// It works in words by itself, because a build that is optimized for size vectorizes no loop.
#[inline(always)]
fn xor_bytes(data: &mut [u8], stream: &[u8]) {
    let (keys, last_keys) = stream[..data.len()].as_chunks();
    let (words, last_bytes) = data.as_chunks_mut();
    for (word, key) in words.iter_mut().zip(keys) {
        *word = (u128::from_ne_bytes(*word) ^ u128::from_ne_bytes(*key)).to_ne_bytes();
    }
    for (byte, key) in last_bytes.iter_mut().zip(last_keys) {
        *byte ^= key;
    }
}

/// A counter would repeat under this key. The data was left as it came, and must not be sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Exhausted;

impl std::fmt::Display for Exhausted {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("the cipher's counter would repeat under this session key")
    }
}

impl std::error::Error for Exhausted {}
