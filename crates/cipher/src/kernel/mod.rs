//! AES-CTR with HDCP's mapping of each block onto five clocks, and the choice of kernel.

mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::sync::Arc;

use zeroize::Zeroizing;

/// Bytes of data that one AES block covers: its top byte is discarded (Table 3.1).
pub(crate) const BLOCK_BYTES: usize = 15;

/// Bytes to read and the place to write them, which may be the same.
pub(crate) type Data<'input, 'output> = aes::cipher::InOutBuf<'input, 'output, u8>;

/// An implementation of the 2.x key stream. All give the same bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kernel {
    /// The `aes` crate, on any processor.
    Portable,
    /// AES-NI, one block to a register.
    AesNi,
    /// VAES with AVX2, two blocks to a register.
    Vaes256,
    /// VAES with AVX-512, four blocks to a register.
    Vaes512,
}

impl Kernel {
    const SLOWEST_FIRST: [Self; 4] = [Self::Portable, Self::AesNi, Self::Vaes256, Self::Vaes512];

    /// The fastest kernel that this processor runs.
    pub fn best() -> Self {
        let found = Self::SLOWEST_FIRST
            .into_iter()
            .rfind(|kernel| kernel.is_available());
        found.unwrap_or(Self::Portable)
    }

    /// Every kernel that this processor runs, slowest first.
    pub fn available() -> Vec<Self> {
        let all = Self::SLOWEST_FIRST.into_iter();
        all.filter(|kernel| kernel.is_available()).collect()
    }

    /// Whether this processor runs the kernel.
    pub fn is_available(self) -> bool {
        #[cfg(target_arch = "x86_64")]
        if x86::is_available(self) {
            return true;
        }
        self == Self::Portable
    }

    /// The name that `hdcpctl bench` reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Portable => "portable",
            Self::AesNi => "aesni",
            Self::Vaes256 => "vaes256",
            Self::Vaes512 => "vaes512",
        }
    }
}

/// The key stream of one key and IV, at any counter.
///
/// Clones share the keys, which are wiped with the last of them.
#[derive(Clone)]
pub(crate) enum KeyStream {
    Portable(Arc<portable::KeyStream>),
    #[cfg(target_arch = "x86_64")]
    X86(Arc<x86::KeyStream>),
}

impl KeyStream {
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    pub(crate) fn new(kernel: Kernel, ks: &[u8; 16], lc128: &[u8; 16], iv: u64) -> Self {
        let key = Zeroizing::new(std::array::from_fn(|i| ks[i] ^ lc128[i]));
        #[cfg(target_arch = "x86_64")]
        if let Some(stream) = x86::KeyStream::new(kernel, &key, iv) {
            return Self::X86(Arc::new(stream));
        }
        Self::Portable(Arc::new(portable::KeyStream::new(&key, iv)))
    }

    /// XORs the stream into `data`, from `skip` bytes (under 15) into the block of `counter`.
    pub(crate) fn xor(&self, counter: u64, skip: usize, data: Data) {
        match self {
            Self::Portable(stream) => stream.xor(counter, skip, data),
            #[cfg(target_arch = "x86_64")]
            Self::X86(stream) => stream.xor(counter, skip, data),
        }
    }
}
