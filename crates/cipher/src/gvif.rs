//! The GVIF2/3 amendment: a counter for each stream, and the symbols that carry it.

use std::fmt;

use crate::kernel::{BLOCK_BYTES, KeyStream, SPAN_BLOCKS};
use crate::{Exhausted, Kernel};

/// Bits 24:10 of every symbol in Table 3.2, with the "don't care" bit 17 as zero.
const PREFIX: u32 = 0b111_1000_0100_1110 << PAYLOAD_BITS;
const DONT_CARE: u32 = 1 << 17;
const PAYLOAD_BITS: u32 = 10;
const PAYLOAD: u32 = (1 << PAYLOAD_BITS) - 1;
/// Set in HDCP_Disable and clear in HDCP_Enable6.
const DISABLE_BIT: u32 = 1 << 9;
/// Bits of HDCP_Enable0 below the counter.
const RESERVED_BITS: u32 = 4;

/// HDCP_Disable: what follows on this stream is clear.
pub const DISABLE_SYMBOL: u32 = PREFIX | DISABLE_BIT;

/// What a stream's header says about its encryption.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Signal {
    /// What follows is encrypted, from this inputCtr.
    Enable(u64),
    /// What follows is clear.
    Disable,
}

/// The 25-bit symbols HDCP_Enable6 to HDCP_Enable0, in the order they are sent.
pub fn enable_symbols(counter: u64) -> [u32; 7] {
    let payloads = u128::from(counter) << RESERVED_BITS;
    [6, 5, 4, 3, 2, 1, 0]
        .map(|index| PREFIX | (payloads >> (index * PAYLOAD_BITS)) as u32 & PAYLOAD)
}

/// Reads seven Enable symbols or one Disable symbol. Anything else is `None`.
pub fn parse_symbols(symbols: &[u32]) -> Option<Signal> {
    let has_prefix = |symbol: &u32| symbol & !(DONT_CARE | PAYLOAD) == PREFIX;
    let signal = match symbols {
        [only] if only & DISABLE_BIT != 0 => Signal::Disable,
        [first, _, _, _, _, _, _] if first & DISABLE_BIT == 0 => {
            let append =
                |bits: u128, symbol: &u32| bits << PAYLOAD_BITS | u128::from(symbol & PAYLOAD);
            Signal::Enable((symbols.iter().fold(0, append) >> RESERVED_BITS) as u64)
        }
        _ => return None,
    };
    symbols.iter().all(has_prefix).then_some(signal)
}

/// The cipher of one content stream. Streams that share `ks` and `riv` need distinct IDs.
pub struct StreamCipher {
    stream: KeyStream,
    counter: u64,
}

impl StreamCipher {
    /// A cipher whose inputCtr is zero.
    pub fn new(ks: &[u8; 16], lc128: &[u8; 16], riv: &[u8; 8], stream_id: u16) -> Self {
        let iv = u64::from_be_bytes(*riv) ^ u64::from(stream_id);
        Self {
            stream: KeyStream::new(Kernel::best(), ks, lc128, iv),
            counter: 0,
        }
    }

    /// The inputCtr of the next fresh block.
    pub fn counter(&self) -> u64 {
        self.counter
    }

    /// Takes the inputCtr from a header. For receivers only: going back repeats the key stream.
    pub fn seek(&mut self, counter: u64) {
        self.counter = counter;
    }

    /// Encrypts or decrypts `data` from a fresh block, and discards the rest of its last block.
    pub fn apply(&mut self, data: &mut [u8]) -> Result<(), Exhausted> {
        let blocks = data.len().div_ceil(BLOCK_BYTES) as u64;
        self.counter.checked_add(blocks).ok_or(Exhausted)?;
        let mut rest = data;
        while !rest.is_empty() {
            let span_bytes = (SPAN_BLOCKS - self.counter % SPAN_BLOCKS) * BLOCK_BYTES as u64;
            let (piece, later) = rest.split_at_mut(span_bytes.min(rest.len() as u64) as usize);
            let blocks = piece.len().div_ceil(BLOCK_BYTES) as u64;
            self.stream.enter_span_of(self.counter);
            self.stream.xor(self.counter, 0, piece.into());
            self.counter += blocks;
            rest = later;
        }
        Ok(())
    }
}

impl fmt::Debug for StreamCipher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StreamCipher")
            .field("counter", &self.counter)
            .finish_non_exhaustive()
    }
}
