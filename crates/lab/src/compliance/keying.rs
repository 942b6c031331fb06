//! What the tester's source remembers of its last authentication.

use hdcp_protocol::v2::Pairing;
use hdcp_protocol::v2::crypto::Shared;
use hdcp_protocol::{Ks, Riv, Session1, Time};

/// How the tester checks the link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Reads {
    /// With no offset.
    pub(crate) short: bool,
    /// With the 1.1 features on, and so Pj' too.
    pub(crate) features: bool,
}

/// The tester's side of the last HDCP 1 authentication.
#[derive(Default)]
pub(crate) struct Keying1 {
    pub(super) reads: Reads,
    pub(super) session: Option<Session1>,
    pub(super) aksv_at: Time,
    /// The sink is not a facsimile one, and the tester's keys are.
    pub(super) foreign: bool,
}

/// The tester's side of the last HDCP 2 authentication, and what it has put behind the device.
#[derive(Default)]
pub(crate) struct Keying2 {
    pub(super) second_sink: bool,
    pub(super) sink_gone: bool,
    pub(super) pairing: Option<Pairing>,
    pub(super) shared: Option<Shared>,
    pub(super) keys: Option<(Ks, Riv)>,
    /// When the last message was written or read.
    pub(super) since: Time,
    pub(super) lists: u32,
    pub(super) manages: u32,
    /// When the tester last began to encrypt.
    pub(super) encrypting_since: Time,
}
