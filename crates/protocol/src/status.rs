//! What a machine says about itself.

use std::fmt;
use std::time::Duration;

use crate::{Fault, ReceiverId, Stream, Topology, Version};

/// The three states of the kernel's Content Protection property.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Protection {
    /// Nobody asks for protection.
    #[default]
    Undesired,
    /// It is asked for, and not in force.
    Desired,
    /// The link is authenticated and encrypted.
    Enabled,
}

impl fmt::Display for Protection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Undesired => "undesired",
            Self::Desired => "desired",
            Self::Enabled => "enabled",
        })
    }
}

/// The state of one port.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// The specification's name for the state.
    pub state: &'static str,
    /// The other end is there.
    pub connected: bool,
    /// Whether protection is wanted and in force.
    pub protection: Protection,
    /// The version of the authenticated link.
    pub version: Option<Version>,
    /// The best version that the sink offers, once known.
    pub sink_version: Option<Version>,
    /// Why the link runs a lower version than the sink or the port could.
    pub version_reason: Option<String>,
    /// The strictest type that is wanted.
    pub content_type: u8,
    /// The streams that may flow now.
    pub streams: Vec<Stream>,
    /// The receiving end of the link: the sink of an output, or an input itself.
    pub receiver: Option<ReceiverId>,
    /// That receiver is a repeater.
    pub repeater: bool,
    /// The devices behind it.
    pub topology: Topology,
    /// HDMI rather than DVI. An output sends no video until this is known.
    pub hdmi: Option<bool>,
    /// Why protection is missing.
    pub fault: Option<Fault>,
}

/// Something for the port's record. It never holds a secret.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Note {
    /// An attempt to authenticate begins.
    Attempt,
    /// An awaited answer came, or its time ran out.
    Deadline {
        /// What was awaited.
        what: &'static str,
        /// How long it took.
        taken: Duration,
        /// How long it may take.
        limit: Duration,
    },
    /// One step failed, and is tried again within the attempt.
    Retried(Fault),
    /// The attempt or the session failed.
    Failed(Fault),
}
