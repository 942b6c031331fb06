//! The HDCP port as a source sees it (section 2.14): what a card's mailbox does in hardware.

use crate::port::{MAX_MESSAGE, PortEvent, PortUpdate, RxStatus, offset};
use crate::{An, ReceiverId, Version};

const LAST_AKSV_BYTE: u8 = offset::AKSV + 4;

/// The registers of one input.
pub struct Registers {
    readable: [u8; 256],
    /// Aksv, Ainfo and An, which read as zero.
    written: [u8; 256],
    fifo: Vec<u8>,
    /// How much of it has been read: some adapters take it in pieces.
    fifo_at: usize,
    message: Vec<u8>,
    status: RxStatus,
    version: Version,
}

impl Default for Registers {
    fn default() -> Self {
        Self::new()
    }
}

impl Registers {
    /// A port that reads as zeros.
    pub fn new() -> Self {
        Self {
            readable: [0; 256],
            written: [0; 256],
            fifo: Vec::new(),
            fifo_at: 0,
            message: Vec::new(),
            status: RxStatus::default(),
            version: Version::V2,
        }
    }

    /// Takes a change from the receiver.
    pub fn apply(&mut self, update: PortUpdate) {
        match update {
            PortUpdate::Registers { offset, bytes } => {
                self.readable[offset.into()..]
                    .iter_mut()
                    .zip(bytes)
                    .for_each(|(register, byte)| *register = byte);
            }
            PortUpdate::KsvFifo(bytes) if bytes == self.fifo => {}
            PortUpdate::KsvFifo(bytes) => {
                self.fifo = bytes;
                self.fifo_at = 0;
            }
            PortUpdate::Offer { message, ready } => {
                self.status = RxStatus::new(message.len() as u16, ready, self.status.reauth);
                self.message = message;
            }
            PortUpdate::Withdraw { reauth } => {
                self.message.clear();
                self.status = RxStatus::new(0, false, reauth);
            }
            PortUpdate::Speak(version) => self.version = version,
        }
    }

    /// A write from `start`.
    pub fn write(&mut self, start: u8, data: &[u8]) -> Option<PortEvent> {
        if start == offset::WRITE_MESSAGE {
            // One byte over the limit is enough to make it invalid.
            return (!data.is_empty())
                .then(|| PortEvent::Message(data[..data.len().min(MAX_MESSAGE + 1)].to_vec()));
        }
        let mut event = None;
        for (at, &byte) in (start..=u8::MAX).zip(data) {
            self.written[usize::from(at)] = byte;
            if at == LAST_AKSV_BYTE {
                let ainfo = std::mem::take(&mut self.written[usize::from(offset::AINFO)]);
                let field = |start: u8, at: usize| self.written[usize::from(start) + at];
                let aksv =
                    ReceiverId::from_le_bytes(std::array::from_fn(|at| field(offset::AKSV, at)));
                event = Some(PortEvent::Aksv {
                    aksv,
                    an: An(std::array::from_fn(|at| field(offset::AN, 7 - at))),
                    ainfo,
                });
            }
        }
        event
    }

    /// A read from `start`, or a short read. `out` holds zeros.
    pub fn read(&mut self, start: Option<u8>, out: &mut [u8]) -> Option<PortEvent> {
        let start = start.unwrap_or(if self.version == Version::V1 {
            offset::RI
        } else {
            offset::RX_STATUS
        });
        let moves_on = start != offset::KSV_FIFO && !out.is_empty();
        if moves_on || self.fifo_at >= self.fifo.len() {
            self.fifo_at = 0;
        }
        if start == offset::READ_MESSAGE && !out.is_empty() && !self.message.is_empty() {
            let message = std::mem::take(&mut self.message);
            self.status = RxStatus::new(0, false, self.status.reauth);
            out.iter_mut()
                .zip(&message)
                .for_each(|(out, byte)| *out = *byte);
            return Some(if out.len() < message.len() {
                PortEvent::ReadCutShort
            } else {
                PortEvent::MessageRead
            });
        }
        let mut at = start;
        for byte in out {
            *byte = match at {
                offset::KSV_FIFO => {
                    self.fifo_at += 1;
                    self.fifo.get(self.fifo_at - 1).copied().unwrap_or(0)
                }
                offset::RX_STATUS | 0x71 => self.status.to_bytes()[usize::from(at & 1)],
                // A read that only passes through sees the first byte, and takes nothing.
                offset::READ_MESSAGE => self.message.first().copied().unwrap_or(0),
                _ => self.readable[usize::from(at)],
            };
            let stays = at == offset::KSV_FIFO && (start == at || self.version == Version::V1)
                || start == offset::READ_MESSAGE;
            at = at.wrapping_add(u8::from(!stays));
        }
        None
    }
}
