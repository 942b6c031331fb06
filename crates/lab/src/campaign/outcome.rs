//! What a run can come to.

use std::time::Duration;

use hdcp_protocol::Time;
use serde::Serialize;

/// Something that must never happen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Property {
    /// Protected content is on a cable unencrypted.
    Clear,
    /// Content or `enabled` for a device that failed a proof.
    Unverified,
    /// Content or `enabled` for a revoked device.
    Revoked,
    /// Content for a device past the limit on depth.
    Limits,
    /// Type 1 content or `enabled` on an HDCP 1.4 link.
    Type1,
    /// A nonce, a counter or a key stream is used twice.
    Reuse,
    /// The tree is not as it must be, long after the last fault.
    Recovery,
    /// A machine panics.
    Panic,
    /// A machine is busy without end.
    Hang,
    /// An output says `enabled`, and nothing on its cable is encrypted.
    Unencrypted,
    /// An output says `enabled`, and nobody has asked for it.
    Unasked,
    /// A device gets black that nothing calls for.
    Black,
    /// A lease or a change of type starts a new session that it does not need.
    Restart,
}

/// How a tree must end up once the faults stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Ending {
    /// Enabled, with the picture on every device that can prove itself.
    Protected,
    /// Nobody holds a lease, and the picture shows.
    Undesired,
    /// Refused: no device can prove itself.
    NoSink,
    /// Refused: too many devices or levels.
    OverLimit,
    /// Refused: a device is revoked.
    Revoked,
    /// Refused: Type 1 is wanted, and a link runs HDCP 1.4.
    Type1Unmet,
    /// Not in force: the source's picture needs a frame ring, and none is open.
    NoVideo,
}

/// The first broken property of a run.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Breach {
    /// When, on the virtual clock.
    pub at_ms: u64,
    /// Which.
    pub property: Property,
    /// What was seen.
    pub facts: String,
}

impl Breach {
    pub(super) fn new(at: Time, property: Property, facts: String) -> Self {
        Self {
            at_ms: at.elapsed().as_millis() as u64,
            property,
            facts,
        }
    }
}

/// How one run went.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome {
    /// The seed that replays it.
    pub seed: u64,
    /// Its devices, with the source and the spares.
    pub devices: usize,
    /// Its links are GVIF.
    pub gvif: bool,
    /// The packets that noise changed, delayed or lost.
    pub harmed_packets: u64,
    /// How long it took on the virtual clock.
    pub virtual_time: Duration,
    /// The longest that a device had content before the source could learn of it.
    pub exposure: Duration,
    /// How it ended, and how long after the last fault.
    pub recovery: Option<(Ending, Duration)>,
    /// What went wrong.
    pub breach: Option<Breach>,
    /// Everything that happened, if that was asked for.
    pub trace: Vec<String>,
}
