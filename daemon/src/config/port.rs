//! The settings of one port, with its keys.

use std::path::{Path, PathBuf};

use hdcp_client::Role;
use hdcp_hardware::{Wiring, edid};
use hdcp_ports::Policy;
use hdcp_protocol::keys::{Keys, facsimile};
use hdcp_protocol::{Fault, Link, Stream, Version};

use super::{KeyRing, invalid, require};
use crate::files;

/// Everything that a port runs on.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PortConfig {
    pub(crate) name: String,
    pub(crate) role: Role,
    pub(crate) wiring: Wiring,
    /// The type that is wanted without any lease.
    pub(crate) always: Option<u8>,
    /// Authenticated before any lease, with encryption off.
    pub(crate) ready: bool,
    pub(crate) pinned: Option<Version>,
    pub(crate) advance_cipher: bool,
    pub(crate) link: Link,
    /// An output's own streams, each with the least type that it gets.
    pub(crate) streams: Vec<Stream>,
    pub(crate) outputs: Vec<String>,
    /// The repeater that feeds this output.
    pub(crate) input: Option<String>,
    pub(super) edid_file: Option<PathBuf>,
    pub(crate) edid: Vec<u8>,
    pub(crate) keys: Keys,
    pub(crate) versions: Vec<Version>,
}

impl PortConfig {
    pub(crate) fn policy(&self) -> Policy {
        match self.always {
            Some(content_type) => Policy::Always(content_type),
            None if self.ready => Policy::Ready,
            None => Policy::OnDemand,
        }
    }

    /// Whether a running port can become `other` without a restart, by a change of policy alone.
    pub(crate) fn can_become(&self, other: &Self) -> bool {
        let changed = Self {
            always: other.always,
            ready: other.ready,
            ..self.clone()
        };
        changed == *other
    }

    pub(crate) fn transmitter(&self) -> hdcp_protocol::transmitter::Config {
        let mut config = hdcp_protocol::transmitter::Config::new(self.keys.clone());
        (
            config.link,
            config.pinned,
            config.features_1_1,
            config.relay,
        ) = (
            self.link,
            self.pinned,
            self.advance_cipher,
            self.input.is_some(),
        );
        config
    }

    pub(crate) fn receiver(&self) -> hdcp_protocol::receiver::Config {
        let mut config = hdcp_protocol::receiver::Config::new(self.keys.clone());
        (config.link, config.pinned, config.features_1_1) =
            (self.link, self.pinned, self.advance_cipher);
        config.hdmi = edid::Sink::parse(&self.edid).is_none_or(|sink| sink.hdmi);
        config
    }

    /// Adds what comes from other files: the keys, and an input's EDID.
    pub(super) fn load(&mut self, ring: &KeyRing) -> Result<(), Fault> {
        require(
            ring.facsimile || !self.wiring.is_simulated(),
            "a card model would be sent the keys",
            "Use it with `facsimile = true` alone.",
        )?;
        self.keys = ring.keys.clone();
        if ring.facsimile && self.role == Role::Repeater {
            self.keys.receiver = Some(facsimile::r1());
        }
        if !self.wiring.supports(Version::V1) {
            (self.keys.hdcp1_transmitter, self.keys.hdcp1_receiver) = (None, None);
        }
        if !self.wiring.supports(Version::V2) {
            self.keys.lc128 = None;
        }
        let output = self.role == Role::Transmitter;
        let speaks = |&version: &Version| {
            if output {
                self.transmitter().speaks(version)
            } else {
                self.receiver().speaks(version)
            }
        };
        self.versions = [Version::V1, Version::V2]
            .into_iter()
            .filter(speaks)
            .collect();
        let hint = if output {
            "In [keys], give `lc128` for HDCP 2 or `hdcp1_transmitter` for 1.4, or set `facsimile = true`."
        } else {
            "In [keys], give `lc128` and `receiver` for HDCP 2 or `hdcp1_receiver` for 1.4, or set `facsimile = true`."
        };
        require(
            !self.versions.is_empty(),
            &format!(
                "port {:?} has no keys for a version that it may speak",
                self.name
            ),
            hint,
        )?;
        require(
            self.always != Some(1) || self.versions.contains(&Version::V2),
            "Type 1 needs HDCP 2, which this port does not speak",
            "Give it `lc128` and no `version`, or use Type 0.",
        )?;
        if !output {
            self.edid = self
                .edid_file
                .as_deref()
                .map_or_else(|| Ok(edid::build(&self.name, true)), read_edid)?;
        }
        Ok(())
    }
}

fn read_edid(path: &Path) -> Result<Vec<u8>, Fault> {
    let refuse = |facts: String| {
        invalid(
            facts,
            "Give a binary EDID of 1 to 8 blocks, such as /sys/class/drm/*/edid holds.",
        )
        .about(path.display())
    };
    let bytes = files::read(path).map_err(|error| refuse(error.to_string()))?;
    let whole = bytes.len() <= 8 * edid::BLOCK && bytes.len().is_multiple_of(edid::BLOCK);
    match edid::Sink::parse(&bytes) {
        Some(sink) if whole && sink.intact => Ok(bytes.to_vec()),
        _ => Err(refuse(format!(
            "these {} bytes are not a whole EDID with right checksums",
            bytes.len()
        ))),
    }
}
