//! What passed on a piece of equipment's cables, with the times.

use std::collections::VecDeque;
use std::fmt;

use hdcp_protocol::port::{ADDRESS, RxStatus, offset};
use hdcp_protocol::v2::Message;
use hdcp_protocol::video::Arrival;
use hdcp_protocol::{Note, Time};

use crate::node::PortId;

/// A log keeps this many of the newest entries.
const MOST_ENTRIES: usize = 16_384;

/// One line of a log.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// When it ended.
    pub at: Time,
    /// Where.
    pub port: PortId,
    /// What.
    pub event: Observation,
}

/// Something that happened at a port.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Observation {
    /// The hot-plug level.
    HotPlug(bool),
    /// An I2C transaction.
    Transfer {
        /// The 7-bit address.
        address: u8,
        /// The offset and any data.
        write: Vec<u8>,
        /// The bytes read, or `None` if nobody acknowledged.
        read: Option<Vec<u8>>,
    },
    /// A GVIF message, in either direction.
    Message(Vec<u8>),
    /// Frames arrive like this from now on.
    Video(Arrival),
    /// What the machine says of itself.
    Note(Note),
    /// What test equipment says.
    Remark(String),
}

impl Entry {
    /// The HDCP 2 message that passed, in either direction. Its first byte is its id.
    pub fn message(&self) -> Option<&[u8]> {
        match &self.event {
            Observation::Message(message) => Some(&message[..]),
            Observation::Transfer {
                address: ADDRESS,
                write,
                read: Some(read),
            } => match write.split_first() {
                Some((&offset::WRITE_MESSAGE, message)) => Some(message),
                Some((&offset::READ_MESSAGE, _)) => Some(&read[..]),
                _ => None,
            },
            _ => None,
        }
        .filter(|message| !message.is_empty())
    }

    /// The specification's name for that message.
    pub fn message_name(&self) -> Option<&'static str> {
        Message::name_of(self.message()?[0])
    }

    /// Whether it only reads a status register.
    pub fn is_poll(&self) -> bool {
        matches!(&self.event, Observation::Transfer { address: ADDRESS, write, read: Some(_) }
            if matches!(write[..], [] | [offset::RX_STATUS | offset::BCAPS | offset::BSTATUS | offset::RI | offset::PJ]))
    }
}

fn register(start: u8) -> String {
    offset::name(start).map_or_else(|| format!("offset {start:#04x}"), Into::into)
}

fn brief(bytes: &[u8]) -> String {
    match bytes.split_at_checked(24) {
        Some((head, [_, ..])) => format!("{}... ({} bytes)", hex::encode(head), bytes.len()),
        _ => hex::encode(bytes),
    }
}

fn transfer(address: u8, write: &[u8], read: Option<&[u8]>) -> String {
    match (address, write, read) {
        (ADDRESS, [start, ..], None) => format!("{}: not acknowledged", register(*start)),
        (_, _, None) => format!("address {address:#04x}: not acknowledged"),
        (ADDRESS, [offset::RX_STATUS], Some(&[low, high])) => {
            let RxStatus {
                size,
                ready,
                reauth,
                ..
            } = RxStatus::from_bytes([low, high]);
            let flag = |set, name| if set { name } else { "" };
            format!(
                "read RxStatus: size {size}{}{}",
                flag(ready, ", READY"),
                flag(reauth, ", REAUTH_REQ")
            )
        }
        (ADDRESS, [], Some(read)) => format!("short read: {}", brief(read)),
        (ADDRESS, [start], Some(read)) => format!("read {}: {}", register(*start), brief(read)),
        (ADDRESS, [start, data @ ..], _) => format!("write {}: {}", register(*start), brief(data)),
        (_, _, Some(read)) => format!("EDID: {} bytes read", read.len()),
    }
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{:10.1} ms  {:4}  ",
            self.at.elapsed().as_secs_f64() * 1e3,
            self.port
        )?;
        if let Some((name, message)) = self.message_name().zip(self.message()) {
            return write!(f, "{name}: {}", brief(&message[1..]));
        }
        match &self.event {
            Observation::HotPlug(high) => {
                write!(f, "hot plug {}", if *high { "high" } else { "low" })
            }
            Observation::Transfer {
                address,
                write,
                read,
            } => f.write_str(&transfer(*address, write, read.as_deref())),
            Observation::Message(message) => write!(f, "unknown message: {}", brief(message)),
            Observation::Video(Arrival::Clear) => f.write_str("video is unencrypted"),
            Observation::Video(Arrival::Decrypted) => {
                f.write_str("video is encrypted, and is being decrypted")
            }
            Observation::Video(_) => f.write_str("video is encrypted, with no key for it"),
            Observation::Note(Note::Deadline { what, taken, limit }) => {
                write!(f, "{what} took {taken:.1?} of {limit:?}")
            }
            Observation::Note(Note::Retried(fault)) => write!(f, "passed over: {fault}"),
            Observation::Note(Note::Failed(fault)) => write!(f, "failed: {fault}"),
            Observation::Note(_) => f.write_str("authentication begins"),
            Observation::Remark(text) => f.write_str(text),
        }
    }
}

#[derive(Default)]
pub(crate) struct Log(pub(crate) VecDeque<Entry>);

impl Log {
    pub(crate) fn add(&mut self, at: Time, port: PortId, event: Observation) {
        if self.0.len() == MOST_ENTRIES {
            self.0.pop_front();
        }
        self.0.push_back(Entry { at, port, event });
    }
}
