//! Writes a frame to a cable a piece at a time. Each piece is encrypted in memory of our own, so
//! that a client which writes to its buffer meanwhile cannot put clear pixels on the wire.

use std::io::{self, Write};
use std::sync::LazyLock;

use hdcp_cipher::gvif::StreamCipher;
use hdcp_cipher::{FrameCipher, Period, packet};
use hdcp_hardware::cable::{Wire, kind, packet_header};
use hdcp_protocol::video::{Flags, Frame, StreamPacket, StreamTreatment};

/// It stays in cache between the cipher and the kernel. A multiple of the cipher's 15 bytes.
const PIECE: usize = 15 * 8192;

static BLACK: LazyLock<Frame> = LazyLock::new(|| Frame::black(true));
static NULL_PACKET: LazyLock<[u8; packet::BYTES]> = LazyLock::new(packet::null);
pub(super) const BLACK_WORDS: [u8; 15] = [0; 15];

/// Bytes to send.
pub(super) enum Data<'a> {
    Ours(&'a [u8]),
    /// In a client's buffer, which is left holding them as they were sent.
    Client(&'a mut [u8]),
}

impl Data<'_> {
    fn bytes(&self) -> &[u8] {
        match self {
            Self::Ours(bytes) => bytes,
            Self::Client(bytes) => bytes,
        }
    }

    fn give_back(&mut self, start: usize, encrypted: &[u8]) {
        match self {
            Self::Ours(_) => {}
            Self::Client(bytes) => bytes[start..][..encrypted.len()].copy_from_slice(encrypted),
        }
    }
}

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

    /// Says whether the packet went out. One that cannot be finished leaves the cable unusable.
    fn packet(
        &mut self,
        wire: &mut Wire<'_>,
        write: impl FnOnce(&mut Self, &mut Wire<'_>) -> io::Result<()>,
    ) -> bool {
        self.filled = 0;
        let sent = write(self, wire).and_then(|()| self.flush(wire)).is_ok();
        if !sent {
            wire.unplug();
        }
        sent
    }

    /// Sends a FRAME, through `cipher` if there is one. `sizes` are those of its `periods`.
    pub(super) fn frame<'a>(
        &mut self,
        wire: &mut Wire<'_>,
        flags: Flags,
        sizes: impl Iterator<Item = (Period, usize)> + Clone,
        periods: impl Iterator<Item = (Period, Data<'a>)>,
        mut cipher: Option<FrameCipher>,
    ) -> bool {
        // DVI has no data islands, and HDMI needs one for the sink's link check (section 2.6).
        let is_carried = |period: Period| flags.hdmi || period == Period::Video;
        let lacks_island = flags.hdmi && sizes.clone().all(|(period, _)| period == Period::Video);
        let null = lacks_island.then_some((Period::Island, &NULL_PACKET[..]));
        let length: usize = (null.map(|(period, data)| (period, data.len())).into_iter())
            .chain(sizes.filter(|&(period, _)| is_carried(period)))
            .map(|(period, size)| Frame::period_header(period, size).len() + size)
            .sum();
        let null = null.map(|(period, data)| (period, Data::Ours(data)));
        let periods = periods.filter(|&(period, _)| is_carried(period));
        self.packet(wire, |staging, wire| {
            staging.put(wire, &packet_header(kind::FRAME, 1 + length))?;
            staging.put(wire, &[flags.to_byte()])?;
            for (period, mut data) in null.into_iter().chain(periods) {
                let size = data.bytes().len();
                staging.put(wire, &Frame::period_header(period, size))?;
                let room = staging.room(wire, size)?;
                match &mut cipher {
                    Some(cipher) => {
                        (cipher.apply_to(period, data.bytes(), room)).map_err(io::Error::other)?;
                        data.give_back(0, room);
                    }
                    None => room.copy_from_slice(data.bytes()),
                }
            }
            Ok(())
        })
    }

    /// Sends a frame that is in our own memory, or with `None` a black one.
    pub(super) fn own_frame(
        &mut self,
        wire: &mut Wire<'_>,
        flags: Flags,
        frame: Option<&Frame>,
        cipher: Option<FrameCipher>,
    ) -> bool {
        let periods = frame.unwrap_or(&BLACK).periods();
        let sizes = periods.clone().map(|(period, data)| (period, data.len()));
        let periods = periods.map(|(period, data)| (period, Data::Ours(data)));
        self.frame(wire, flags, sizes, periods, cipher)
    }

    /// Sends a piece of a GVIF stream, or black in its place.
    pub(super) fn stream(
        &mut self,
        wire: &mut Wire<'_>,
        id: u16,
        mut data: Data<'_>,
        treatment: StreamTreatment,
    ) -> bool {
        if treatment.withheld {
            // It may not use more counters than were set aside.
            data = Data::Ours(&BLACK_WORDS[..data.bytes().len().min(BLACK_WORDS.len())]);
        }
        let header = StreamPacket::header(id, &treatment.symbols);
        let size = data.bytes().len();
        let mut cipher: Option<StreamCipher> = treatment.cipher;
        self.packet(wire, |staging, wire| {
            staging.put(wire, &packet_header(kind::STREAM, header.len() + size))?;
            staging.put(wire, &header)?;
            for start in (0..size).step_by(PIECE) {
                let room = staging.room(wire, PIECE.min(size - start))?;
                room.copy_from_slice(&data.bytes()[start..][..room.len()]);
                if let Some(cipher) = &mut cipher {
                    cipher.apply(room).map_err(io::Error::other)?;
                    data.give_back(start, room);
                }
            }
            Ok(())
        })
    }
}
