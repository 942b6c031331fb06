//! What can be told from one cable alone: its version, its sessions, and any value that is used twice.

use std::collections::HashSet;
use std::hash::{BuildHasher, Hash};

use hdcp_cipher::gvif::{self, Signal};
use hdcp_hardware::cable::Packet;
use hdcp_protocol::port::{ADDRESS, offset};
use hdcp_protocol::v2::Message;
use hdcp_protocol::video::Period;
use hdcp_protocol::{Link, Time};

use crate::campaign::marker::BLACK_BYTES;

/// Each clock of a data island has only nine encrypted bits.
const ISLAND_BYTES: usize = 3 * BLACK_BYTES;
const GVIF_BLOCK_BYTES: usize = 15;

/// The hash of every value in the run that may be used only once.
#[derive(Default)]
pub(super) struct Used(HashSet<u64>);

impl Used {
    fn once(&mut self, name: &'static str, value: impl Hash) -> Result<(), &'static str> {
        let hash = self.0.hasher().hash_one(value);
        self.0.insert(hash).then_some(()).ok_or(name)
    }
}

#[derive(Default)]
pub(super) struct Wire {
    /// When the source began HDCP 1, if that is what it began last.
    pub(super) hdcp1_since: Option<Time>,
    /// When an authentication last began.
    pub(super) began: Option<Time>,
    /// It is one in HDCP 2, and no M' has confirmed a type in it.
    pub(super) is_untyped: bool,
    /// The session's riv, which its counters belong to.
    session: [u8; 8],
    /// The last transfer reads a message.
    reading: bool,
}

impl Wire {
    /// Takes a packet as its sender made it. An error names a value that has been used before.
    pub(super) fn watch(
        &mut self,
        used: &mut Used,
        now: Time,
        packet: &Packet,
    ) -> Result<(), &'static str> {
        if let Packet::Transfer { address, write, .. } = packet {
            self.reading = *address == ADDRESS && write[..] == [offset::READ_MESSAGE];
        }
        match packet {
            Packet::Transfer {
                address: ADDRESS,
                write,
                ..
            } => match &write[..] {
                [offset::WRITE_MESSAGE, message @ ..] => {
                    self.message(used, now, message, Link::Hdmi)
                }
                [offset::AN, an @ ..] => used.once("An", an),
                [offset::AKSV, ..] => {
                    self.hdcp1_since = Some(now);
                    self.is_untyped = false;
                    self.began = Some(now);
                    Ok(())
                }
                _ => Ok(()),
            },
            Packet::Done(Some(read)) if self.reading => self.message(used, now, read, Link::Hdmi),
            Packet::Message(bytes) | Packet::Reply(bytes) => {
                self.message(used, now, bytes, Link::Gvif)
            }
            // Every frame starts with the same plain bytes, so equal ones mean an equal key stream.
            Packet::Frame(frame) if frame.flags().encrypted => {
                let start = frame.periods().next().map(|(period, data)| match period {
                    Period::Island => &data[..ISLAND_BYTES],
                    _ => &data[..BLACK_BYTES],
                });
                used.once("a frame's key stream", start)
            }
            Packet::Stream(piece) => match gvif::parse_symbols(&piece.symbols) {
                Some(Signal::Enable(first)) => {
                    used.once("a stream's key stream", &piece.data[..BLACK_BYTES])?;
                    (first..)
                        .take(piece.data.len().div_ceil(GVIF_BLOCK_BYTES))
                        .try_for_each(|count| {
                            used.once("inputCtr", (self.session, piece.id, count))
                        })
                }
                _ => Ok(()),
            },
            _ => Ok(()),
        }
    }

    fn message(
        &mut self,
        used: &mut Used,
        now: Time,
        bytes: &[u8],
        link: Link,
    ) -> Result<(), &'static str> {
        match Message::parse(bytes, link) {
            Ok(Message::AkeInit { rtx, .. }) => {
                self.hdcp1_since = None;
                self.is_untyped = true;
                self.began = Some(now);
                used.once("rtx", rtx.0)
            }
            Ok(Message::SendCert { rrx, .. }) => used.once("rrx", rrx.0),
            Ok(Message::NoStoredKm { ekpub_km }) => used.once("Ekpub(km)", ekpub_km),
            Ok(Message::LcInit(rn)) => used.once("rn", rn.0),
            Ok(Message::SendEks { riv, .. }) => {
                self.session = riv.0;
                used.once("riv", riv.0)
            }
            Ok(Message::StreamManage { seq, .. }) => {
                used.once("seq_num_M", (self.session, seq.value()))
            }
            Ok(Message::StreamReady(_)) => {
                self.is_untyped = false;
                Ok(())
            }
            // V' covers the session's key and seq_num_V.
            Ok(Message::IdList {
                topology, v_high, ..
            }) if !topology.exceeds_limits() => used.once("seq_num_V", v_high),
            _ => Ok(()),
        }
    }
}
