//! Writes a frame to a cable a piece at a time, encrypting as it goes. Nothing is allocated for it.

use std::io::{self, Write};

use hdcp_cipher::gvif::StreamCipher;
use hdcp_cipher::{FrameCipher, Period};
use hdcp_hardware::cable::{Wire, kind, packet_header};
use hdcp_protocol::video::{Flags, Frame, StreamPacket};

/// It stays in cache between the cipher and the kernel. A multiple of the cipher's 15 bytes.
const PIECE: usize = 15 * 8192;

/// The bytes that wait to be written. It grows only as far as it is used.
#[derive(Default)]
pub(super) struct Staging {
    bytes: Vec<u8>,
    filled: usize,
}

impl Staging {
    fn room(&mut self, wire: &mut Wire<'_>, size: usize) -> io::Result<&mut [u8]> {
        if self.filled >= PIECE {
            self.flush(wire)?;
        }
        let start = self.filled;
        self.filled += size;
        if self.bytes.len() < self.filled {
            self.bytes.resize(self.filled, 0);
        }
        Ok(&mut self.bytes[start..self.filled])
    }

    fn put(&mut self, wire: &mut Wire<'_>, bytes: &[u8]) -> io::Result<()> {
        self.room(wire, bytes.len())
            .map(|room| room.copy_from_slice(bytes))
    }

    fn flush(&mut self, wire: &mut Wire<'_>) -> io::Result<()> {
        wire.write_all(&self.bytes[..std::mem::take(&mut self.filled)])
    }

    /// A packet that cannot be finished leaves the cable unusable.
    fn packet(
        &mut self,
        wire: &mut Wire<'_>,
        write: impl FnOnce(&mut Self, &mut Wire<'_>) -> io::Result<()>,
    ) {
        self.filled = 0;
        if write(self, wire).and_then(|()| self.flush(wire)).is_err() {
            wire.unplug();
        }
    }

    /// Sends a FRAME, through `cipher` if there is one.
    pub(super) fn frame<'a>(
        &mut self,
        wire: &mut Wire<'_>,
        flags: Flags,
        periods: impl Iterator<Item = (Period, &'a [u8])> + Clone,
        mut cipher: Option<FrameCipher>,
    ) {
        let length = periods
            .clone()
            .map(|(period, data)| Frame::period_header(period, 0).len() + data.len())
            .sum::<usize>();
        self.packet(wire, |staging, wire| {
            staging.put(wire, &packet_header(kind::FRAME, 1 + length))?;
            staging.put(wire, &[flags.to_byte()])?;
            for (period, data) in periods {
                staging.put(wire, &Frame::period_header(period, data.len()))?;
                match &mut cipher {
                    Some(cipher) => cipher
                        .apply_to(period, data, staging.room(wire, data.len())?)
                        .map_err(io::Error::other)?,
                    None => staging.put(wire, data)?,
                }
            }
            Ok(())
        });
    }

    /// Sends a piece of a GVIF stream, through `cipher` if there is one.
    pub(super) fn stream(
        &mut self,
        wire: &mut Wire<'_>,
        id: u16,
        symbols: &[u32],
        data: &[u8],
        mut cipher: Option<StreamCipher>,
    ) {
        let header = StreamPacket::header(id, symbols);
        self.packet(wire, |staging, wire| {
            staging.put(
                wire,
                &packet_header(kind::STREAM, header.len() + data.len()),
            )?;
            staging.put(wire, &header)?;
            for piece in data.chunks(PIECE) {
                let room = staging.room(wire, piece.len())?;
                room.copy_from_slice(piece);
                cipher
                    .as_mut()
                    .map_or(Ok(()), |cipher| cipher.apply(room))
                    .map_err(io::Error::other)?;
            }
            Ok(())
        });
    }
}
