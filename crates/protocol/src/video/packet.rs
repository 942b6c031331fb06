//! A piece of a GVIF stream, as the virtual cable carries it.

use crate::{Code, Fault};

/// Data of one stream, after a header or running on from the last piece.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct StreamPacket {
    /// The StreamID.
    pub id: u16,
    /// The seven Enable symbols, the Disable symbol, or none.
    pub symbols: Vec<u32>,
    /// Three bytes a word.
    pub data: Vec<u8>,
}

impl StreamPacket {
    /// From its parts.
    pub fn new(id: u16, symbols: Vec<u32>, data: Vec<u8>) -> Self {
        Self { id, symbols, data }
    }

    /// Checks the payload of a STREAM packet.
    pub fn parse(mut bytes: Vec<u8>) -> Result<Self, Fault> {
        let parts = bytes
            .split_first_chunk()
            .and_then(|(&[low, high, count], rest)| {
                let (symbols, data) = rest.split_at_checked(4 * usize::from(count))?;
                let symbols: Vec<u32> = symbols
                    .as_chunks()
                    .0
                    .iter()
                    .copied()
                    .map(u32::from_le_bytes)
                    .collect();
                data.len()
                    .is_multiple_of(3)
                    .then_some((u16::from_le_bytes([low, high]), symbols))
            });
        let Some((id, symbols)) = parts else {
            return Err(Fault::new(
                Code::BadMessage,
                format!(
                    "a stream packet of {} bytes does not end on a whole word",
                    bytes.len()
                ),
            ));
        };
        bytes.drain(..3 + 4 * symbols.len());
        Ok(Self {
            id,
            symbols,
            data: bytes,
        })
    }

    /// The bytes that precede the data.
    pub fn header(id: u16, symbols: &[u32]) -> Vec<u8> {
        let symbols = &symbols[..symbols.len().min(255)];
        id.to_le_bytes()
            .into_iter()
            .chain([symbols.len() as u8])
            .chain(symbols.iter().flat_map(|symbol| symbol.to_le_bytes()))
            .collect()
    }

    /// The payload of a STREAM packet.
    pub fn encode(&self) -> Vec<u8> {
        [&Self::header(self.id, &self.symbols)[..], &self.data].concat()
    }
}
