//! The cable's packets.

use std::io::{self, BufReader, Read, Write};

use hdcp_protocol::port::MAX_MESSAGE;
use hdcp_protocol::video::{Frame, StreamPacket};

/// The largest FRAME or STREAM payload. 8K at 48 bits a pixel fits, with its data islands.
pub const MAX_FRAME_BYTES: usize = 256 << 20;
const MAX_TRANSFER_BYTES: usize = 3 + u16::MAX as usize;

/// The first byte of each packet.
pub mod kind {
    /// An I2C transaction, to the sink.
    pub const TRANSFER: u8 = 0x01;
    /// A frame, to the sink.
    pub const FRAME: u8 = 0x02;
    /// A GVIF message, to the sink.
    pub const MESSAGE: u8 = 0x03;
    /// A piece of a GVIF stream, to the sink.
    pub const STREAM: u8 = 0x04;
    /// The end of a transaction, to the source.
    pub const DONE: u8 = 0x81;
    /// The hot-plug level, to the source.
    pub const HPD: u8 = 0x82;
    /// A GVIF message, to the source.
    pub const REPLY: u8 = 0x83;
}

/// One packet, in either direction.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Packet {
    /// One I2C transaction.
    Transfer {
        /// The 7-bit address.
        address: u8,
        /// The bytes to write.
        write: Vec<u8>,
        /// How many bytes to read after them.
        read: u16,
    },
    /// The bytes read, or `None` if nobody acknowledged.
    Done(Option<Vec<u8>>),
    /// The hot-plug level.
    HotPlug(bool),
    /// A frame.
    Frame(Frame),
    /// A GVIF message to the sink.
    Message(Vec<u8>),
    /// A GVIF message to the source.
    Reply(Vec<u8>),
    /// A piece of a GVIF stream.
    Stream(StreamPacket),
}

/// The five bytes before a payload, for a writer that makes the payload as it goes.
pub fn packet_header(kind: u8, length: usize) -> [u8; 5] {
    let [a, b, c, d] = u32::try_from(length).unwrap_or(u32::MAX).to_le_bytes();
    [kind, a, b, c, d]
}

impl Packet {
    /// Writes the packet.
    pub fn write_to(&self, out: &mut impl Write) -> io::Result<()> {
        let (kind, head, body): (u8, Vec<u8>, &[u8]) = match self {
            Self::Transfer {
                address,
                write,
                read,
            } => (
                kind::TRANSFER,
                [&[*address], &read.to_le_bytes()[..]].concat(),
                write,
            ),
            Self::Done(read) => (
                kind::DONE,
                vec![read.is_none().into()],
                read.as_deref().unwrap_or_default(),
            ),
            Self::HotPlug(high) => (kind::HPD, vec![u8::from(*high)], &[]),
            Self::Frame(frame) => (kind::FRAME, Vec::new(), frame.as_bytes()),
            Self::Message(message) => (kind::MESSAGE, Vec::new(), message),
            Self::Reply(message) => (kind::REPLY, Vec::new(), message),
            Self::Stream(packet) => (
                kind::STREAM,
                StreamPacket::header(packet.id, &packet.symbols),
                &packet.data,
            ),
        };
        // A small packet goes in one write, so that the reader wakes once; a large one is not copied.
        let (joined, rest) = body.split_at(body.len().min(4096));
        out.write_all(
            &[
                &packet_header(kind, head.len() + body.len())[..],
                &head,
                joined,
            ]
            .concat(),
        )?;
        out.write_all(rest)
    }
}

/// Reads the packets of one direction, and skips every other kind.
pub struct Reader<R> {
    input: BufReader<R>,
    at_sink: bool,
    spare: Vec<u8>,
}

fn invalid(facts: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, facts)
}

impl<R: Read> Reader<R> {
    /// For the packets that a source sends.
    pub fn at_sink(input: R) -> Self {
        Self {
            input: BufReader::with_capacity(1024, input),
            at_sink: true,
            spare: Vec::new(),
        }
    }

    /// For the packets that a sink sends.
    pub fn at_source(input: R) -> Self {
        Self {
            at_sink: false,
            ..Self::at_sink(input)
        }
    }

    /// Takes a frame's buffer back, so that the next frame needs no allocation.
    pub fn recycle(&mut self, buffer: Vec<u8>) {
        self.spare = buffer;
    }

    /// The next packet. A broken one is `InvalidData`, and a closed cable `UnexpectedEof`.
    pub fn read(&mut self) -> io::Result<Packet> {
        loop {
            let mut header = [0; 5];
            self.input.read_exact(&mut header)?;
            let [kind, length @ ..] = header;
            let length = u32::from_le_bytes(length);
            let mut payload = self.input.by_ref().take(length.into());
            let (limit, mut bytes) = match (kind, self.at_sink) {
                (kind::FRAME | kind::STREAM, true) => {
                    (MAX_FRAME_BYTES, std::mem::take(&mut self.spare))
                }
                (kind::TRANSFER, true) | (kind::DONE | kind::HPD, false) => {
                    (MAX_TRANSFER_BYTES, Vec::new())
                }
                (kind::MESSAGE, true) | (kind::REPLY, false) => (MAX_MESSAGE, Vec::new()),
                _ => {
                    io::copy(&mut payload, &mut io::sink())?;
                    continue;
                }
            };
            if length as usize > limit {
                return Err(invalid(format!(
                    "a packet of kind {kind:#04x} has {length} bytes; the limit is {limit}"
                )));
            }
            // The buffer grows as bytes arrive, so a length alone costs no memory.
            bytes.clear();
            if payload.read_to_end(&mut bytes)? < length as usize {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            return decode(kind, bytes);
        }
    }
}

fn decode(kind: u8, bytes: Vec<u8>) -> io::Result<Packet> {
    Ok(match (kind, &bytes[..]) {
        (kind::TRANSFER, &[address, low, high, ref write @ ..]) => Packet::Transfer {
            address,
            write: write.to_vec(),
            read: u16::from_le_bytes([low, high]),
        },
        (kind::DONE, [status, read @ ..]) => Packet::Done((*status == 0).then(|| read.to_vec())),
        (kind::HPD, [level, ..]) => Packet::HotPlug(*level != 0),
        (kind::FRAME, _) => {
            Packet::Frame(Frame::parse(bytes).map_err(|fault| invalid(fault.message))?)
        }
        (kind::STREAM, _) => {
            Packet::Stream(StreamPacket::parse(bytes).map_err(|fault| invalid(fault.message))?)
        }
        (kind::MESSAGE, _) => Packet::Message(bytes),
        (kind::REPLY, _) => Packet::Reply(bytes),
        _ => {
            return Err(invalid(format!(
                "a packet of kind {kind:#04x} is too short, at {} bytes",
                bytes.len()
            )));
        }
    })
}
