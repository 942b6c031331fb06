//! What a receiver is given, and what it asks for.

use crate::keys::Keys;
use crate::port::{PortEvent, PortUpdate};
use crate::v1::LinkValues;
use crate::{Branch, Fault, Link, Note, Session, Version};

/// How an input is set up. It is a repeater whenever one of its [`Event::Branches`] has a sink.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The device's keys.
    pub keys: Keys,
    /// The kind of link.
    pub link: Link,
    /// Speak this version only.
    pub pinned: Option<Version>,
    /// The engine has Advance Cipher and Pj, so offer them.
    pub features_1_1: bool,
    /// The input takes HDMI, not DVI alone.
    pub hdmi: bool,
}

impl Config {
    /// An HDMI input that speaks every version it has keys for.
    pub fn new(keys: Keys) -> Self {
        Self {
            keys,
            link: Link::Hdmi,
            pinned: None,
            features_1_1: false,
            hdmi: true,
        }
    }

    /// Whether the input may use `version`.
    pub fn speaks(&self, version: Version) -> bool {
        let has_keys = match version {
            Version::V1 => self.keys.hdcp1_receiver.is_some() && self.link == Link::Hdmi,
            Version::V2 => self.keys.lc128.is_some() && self.keys.receiver.is_some(),
        };
        has_keys && self.pinned.is_none_or(|pinned| pinned == version)
    }
}

/// News for a receiver.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// A source is attached, or no longer.
    Cable(bool),
    /// The source used the HDCP port.
    Port(PortEvent),
    /// Data islands are arriving, or no longer.
    HdmiMode(bool),
    /// Frames arrive encrypted, or no longer.
    Decrypting(bool),
    /// The engine's Ri and Pj.
    LinkValues(LinkValues),
    /// The link check of section 2.6 failed, or video arrives encrypted with no key loaded.
    SyncLost,
    /// How each output of the repeater stands.
    Branches(Vec<Branch>),
    /// Make the source start a new session.
    Reauthenticate,
    /// The engine or the system failed, which ends the session.
    Failed(Fault),
    /// A repeater behind one of the outputs has sent a list, changed or not.
    DownstreamList,
    /// Drop the session and its keys. A source that still wants HDCP notices, and starts anew.
    EndSession,
}

/// Something to do, in the order given.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    /// Change what the source can read.
    Port(PortUpdate),
    /// Drive the hot-plug line.
    HotPlug(bool),
    /// Give the engine these keys.
    Load(Session),
    /// Wipe the engine's keys.
    Unload,
    /// Add this to the port's record.
    Note(Note),
}
