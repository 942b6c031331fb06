//! What a transmitter is given, and what it asks for.

use std::sync::Arc;
use std::time::Duration;

use crate::keys::Keys;
use crate::srm::Revocations;
use crate::time::ms;
use crate::v1::LinkValues;
use crate::v2::Pairing;
use crate::{Demand, Fault, Link, Note, OutputMode, ReceiverId, Session, Stream, Version};

/// How an output is set up.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The device's keys.
    pub keys: Keys,
    /// The kind of link.
    pub link: Link,
    /// Speak this version only.
    pub pinned: Option<Version>,
    /// The output belongs to a repeater (states P and F). It lists old devices for the source to
    /// judge, and leaves Type 1 to be enforced by the repeater next to each.
    pub relay: bool,
    /// The engine has Advance Cipher and Pj, so use them where the sink does.
    pub features_1_1: bool,
    /// Frames and transfers reach the sink in the order they were made, so Ri' can be checked in
    /// the very frame that changes it. Give [`Event::LinkValues`] at each change.
    pub frame_exact: bool,
    /// The time between link checks. The specification's one second is the most that is used.
    pub link_poll: Duration,
}

impl Config {
    /// A source's HDMI output that speaks every version it has keys for.
    pub fn new(keys: Keys) -> Self {
        Self {
            keys,
            link: Link::Hdmi,
            pinned: None,
            relay: false,
            features_1_1: false,
            frame_exact: false,
            link_poll: ms(800),
        }
    }

    /// Whether the output may use `version`.
    pub fn speaks(&self, version: Version) -> bool {
        let has_keys = match version {
            Version::V1 => self.keys.hdcp1_transmitter.is_some() && self.link == Link::Hdmi,
            Version::V2 => self.keys.lc128.is_some(),
        };
        has_keys && self.pinned.is_none_or(|pinned| pinned == version)
    }
}

/// News for a transmitter.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// The hot-plug level. A pulse is `false`, then `true`.
    HotPlug(bool),
    /// What is wanted now.
    Demand(Demand),
    /// The revocation list in force.
    Revocations(Arc<Revocations>),
    /// Start a new session.
    Reauthenticate,
    /// The source of this output's repeater has started over: fetch the sink's list again, if a
    /// device could have left it unreported.
    Refresh,
    /// The answer to [`Action::FindPairing`].
    Pairing(Option<Pairing>),
    /// The engine's Ri and Pj. Give them before and after each transfer of an HDCP 1 session, and
    /// at each change if several can pass during one transfer.
    LinkValues(LinkValues),
    /// A message from a GVIF receiver.
    Message(Vec<u8>),
    /// The engine, the hot-plug line or the system failed, which ends the session.
    Failed(Fault),
}

/// Something to do on the bus.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Request {
    /// One I2C transaction with the HDCP port.
    Transfer {
        /// The offset and any data. Empty for a short read.
        write: Vec<u8>,
        /// How many bytes to read.
        read: usize,
    },
    /// Send a message on a GVIF link.
    Send(Vec<u8>),
    /// Read the sink's EDID. It is asked for again whenever it may have changed.
    Edid,
}

/// Something to do off the bus, in the order given.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    /// Give the engine these keys.
    Load(Session),
    /// Wipe the engine's keys.
    Unload,
    /// Change what the engine sends.
    Output {
        /// The new mode.
        mode: OutputMode,
        /// The streams that may flow encrypted.
        streams: Vec<Stream>,
    },
    /// Look this receiver up, and answer with [`Event::Pairing`].
    FindPairing(ReceiverId),
    /// Keep this pairing.
    SavePairing(Pairing),
    /// The pairing with this receiver no longer works.
    ForgetPairing(ReceiverId),
    /// Add this to the port's record.
    Note(Note),
}
