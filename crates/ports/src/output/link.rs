//! The transmitter's word on the link, as far as it bears on what is shown.

use hdcp_protocol::{Link, ReceiverId, Status, Stream, Version};

use crate::demand::need_in;
use crate::show::{Chain, Need};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct LinkState {
    pub(crate) connected: bool,
    /// The version of the session whose keys the engine has been given.
    pub(crate) keys: Option<Version>,
    /// The protocol lets the cipher run.
    pub(crate) cipher_runs: bool,
    /// The sink and all behind it are verified.
    pub(crate) authenticated: bool,
    /// The streams that the protocol lets flow, each with the type in force.
    pub(crate) flowing: Vec<Stream>,
    pub(crate) sink: Option<ReceiverId>,
    pub(crate) has_display: bool,
    pub(crate) has_old_device: bool,
}

impl LinkState {
    pub(super) fn follow(&mut self, status: &Status) {
        self.connected = status.connected;
        self.authenticated = status.version.is_some();
        self.sink = status.receiver;
        self.has_display = !status.repeater || !status.topology.devices.is_empty();
        self.has_old_device = status.topology.hdcp1 || status.topology.legacy_hdcp2;
    }

    /// The chain for the stream `id`, but for what a repeater's source knows.
    pub(super) fn chain(&self, kind: Link, id: u16) -> Chain {
        let hdcp1 = self.keys == Some(Version::V1);
        // HDCP 1 has no types: whatever is asked for, it carries Type 0.
        let in_force = if hdcp1 {
            Some(Need::Type0)
        } else {
            need_in(&self.flowing, id)
        };
        // GVIF encrypts stream by stream, and HDMI the whole link.
        let whole_link = kind != Link::Gvif;
        Chain {
            encrypts: self.keys.is_some() && self.cipher_runs && (whole_link || in_force.is_some()),
            meets: in_force.filter(|_| self.authenticated).unwrap_or_default(),
            has_display: self.has_display,
            has_old_device: self.has_old_device,
            known_to_source: false,
        }
    }
}
