//! AES-CTR with HDCP's mapping of each block onto five clocks, and the choice of kernel.

mod portable;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod simd;

use std::sync::Arc;

use zeroize::Zeroizing;

/// Bytes of data that one AES block covers: its top byte is discarded (Table 3.1).
pub(crate) const BLOCK_BYTES: usize = 15;

/// Counters in a span: a run that the SIMD kernels serve from one table. It holds 16,384 frames.
pub(crate) const SPAN_BLOCKS: u64 = 1 << 40;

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
    /// NEON with the crypto extension of ARMv8, one block to a register.
    ArmV8,
}

impl Kernel {
    const SLOWEST_FIRST: [Self; 5] = [
        Self::Portable,
        Self::ArmV8,
        Self::AesNi,
        Self::Vaes256,
        Self::Vaes512,
    ];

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
        #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
        if simd::is_available(self) {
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
            Self::ArmV8 => "armv8",
        }
    }
}

/// The key stream of one key and IV, in one span of counters at a time.
///
/// Clones share the keys, which are wiped with the last of them.
#[derive(Clone)]
pub(crate) enum KeyStream {
    Portable(Arc<portable::KeyStream>),
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    Simd(Arc<simd::KeyStream>),
}

#[cfg_attr(
    not(any(target_arch = "x86_64", target_arch = "aarch64")),
    expect(unused_variables)
)]
impl KeyStream {
    /// A stream in the first span.
    pub(crate) fn new(kernel: Kernel, ks: &[u8; 16], lc128: &[u8; 16], iv: u64) -> Self {
        let key = Zeroizing::new(std::array::from_fn(|i| ks[i] ^ lc128[i]));
        #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
        if let Some(stream) = simd::KeyStream::new(kernel, &key, iv) {
            return Self::Simd(Arc::new(stream));
        }
        Self::Portable(Arc::new(portable::KeyStream::new(&key, iv)))
    }

    /// Moves to the span that holds `counter`. Clones stay in theirs.
    pub(crate) fn enter_span_of(&mut self, counter: u64) {
        match self {
            #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
            Self::Simd(stream) if !stream.covers(counter) => {
                Arc::make_mut(stream).enter_span_of(counter);
            }
            #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
            Self::Simd(_) => {}
            Self::Portable(_) => {}
        }
    }

    /// XORs the stream into `data`, from `skip` bytes (under 15) into the block of `counter`.
    ///
    /// All of `data` must lie in the stream's span.
    pub(crate) fn xor(&self, counter: u64, skip: usize, data: Data) {
        match self {
            Self::Portable(stream) => stream.xor(counter, skip, data),
            #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
            Self::Simd(stream) => stream.xor(counter, skip, data),
        }
    }

    /// Runs only the AES rounds of `blocks` blocks. False for the portable kernel, which cannot.
    pub(crate) fn run_rounds_alone(&self, blocks: usize) -> bool {
        match self {
            Self::Portable(_) => false,
            #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
            Self::Simd(stream) => {
                stream.run_rounds_alone(blocks);
                true
            }
        }
    }
}
