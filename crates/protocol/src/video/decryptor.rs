//! The input side: follows ENC_EN and AVMUTE, and runs the link check of section 2.6.

use hdcp_cipher::gvif::{self, Signal};
use hdcp_cipher::{Period, packet};

use super::key_stream::KeyStream;
use super::{Flags, Frame, StreamPacket};
use crate::v1::LinkValues;
use crate::{Link, MAX_STREAMS, Session};

const ECC_ERRORS_TO_LOSE_SYNC: u32 = 50;

/// How a frame arrived.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Arrival {
    /// Unencrypted.
    Clear,
    /// Encrypted, and it is now in the clear.
    Decrypted,
    /// Encrypted, with no key for it. It is noise.
    Undecryptable,
}

/// The software engine of an input. The default has no session.
#[derive(Default)]
pub struct Decryptor {
    key_stream: KeyStream,
    bad_packets: u32,
    lost_sync: bool,
    /// GVIF streams whose last header was Disable. Data with no known header is noise.
    disabled: Vec<u16>,
}

impl Decryptor {
    /// The engine for one session.
    pub fn new(session: &Session, link: Link) -> Self {
        Self {
            key_stream: KeyStream::new(session, link),
            ..Self::default()
        }
    }

    /// Ri' and Pj', in an HDCP 1 session.
    pub fn link_values(&self) -> Option<LinkValues> {
        self.key_stream.link_values()
    }

    /// Whether fifty decrypted packets in a row have failed their ECC.
    pub fn has_lost_sync(&self) -> bool {
        self.lost_sync
    }

    /// Decrypts a frame in place, and clears its ENC_EN.
    pub fn decrypt(&mut self, frame: &mut Frame) -> Arrival {
        let flags = frame.flags();
        let arrival = if flags.avmute || !flags.encrypted {
            self.key_stream.clear_frame(flags.avmute);
            Arrival::Clear
        } else if let Ok(Some(mut cipher)) = self.key_stream.encrypted_frame()
            && frame.apply(&mut cipher).is_ok()
        {
            self.check_packets(frame);
            Arrival::Decrypted
        } else {
            return Arrival::Undecryptable;
        };
        self.key_stream.first_pixel(frame.first_pixel());
        frame.set_flags(Flags {
            encrypted: false,
            ..flags
        });
        arrival
    }

    fn check_packets(&mut self, frame: &Frame) {
        let islands = frame
            .periods()
            .filter(|(period, _)| *period == Period::Island);
        for packet in islands.flat_map(|(_, data)| data.as_chunks().0) {
            self.bad_packets = if packet::ecc_ok(packet) {
                0
            } else {
                self.bad_packets.saturating_add(1)
            };
            self.lost_sync |= self.bad_packets >= ECC_ERRORS_TO_LOSE_SYNC;
        }
    }

    /// Decrypts a piece of a GVIF stream in place. A header sets the stream's counter (section 2.4 of the amendment).
    pub fn decrypt_stream(&mut self, packet: &mut StreamPacket) -> Arrival {
        let id = packet.id;
        let signal = gvif::parse_symbols(&packet.symbols);
        let running_on = packet.symbols.is_empty();
        let disabled =
            matches!(signal, Some(Signal::Disable)) || running_on && self.disabled.contains(&id);
        self.disabled.retain(|&other| other != id);
        if disabled && self.disabled.len() < MAX_STREAMS {
            self.disabled.push(id);
        }
        let otherwise = if disabled {
            Arrival::Clear
        } else {
            Arrival::Undecryptable
        };
        let KeyStream::Gvif(keys) = &mut self.key_stream else {
            return otherwise;
        };
        let counter = match (signal, keys.counters.remove(&id)) {
            (Some(Signal::Enable(counter)), _) if keys.counters.len() < MAX_STREAMS => counter,
            (None, Some(counter)) if running_on => counter,
            _ => return otherwise,
        };
        let mut cipher = keys.cipher(id, counter);
        if cipher.apply(&mut packet.data).is_err() {
            return Arrival::Undecryptable;
        }
        keys.counters.insert(id, cipher.counter());
        Arrival::Decrypted
    }

    pub(crate) fn encrypted_streams(&self) -> Vec<u16> {
        if let KeyStream::Gvif(keys) = &self.key_stream {
            keys.counters.keys().copied().collect()
        } else {
            Vec::new()
        }
    }
}
