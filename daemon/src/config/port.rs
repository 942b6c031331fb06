//! The settings of one port, with its keys.

use std::path::{Path, PathBuf};

use hdcp_client::Role;
use hdcp_hardware::{Layout, Wiring, edid};
use hdcp_ports::Policy;
use hdcp_protocol::keys::{Keys, facsimile};
use hdcp_protocol::{Fault, Link, Stream, Version};

use super::keys::KeyRing;
use super::published::KeyKind;
use super::text::{invalid, require};
use crate::files;

/// Everything that a port runs on.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PortConfig {
    pub(crate) name: String,
    pub(crate) role: Role,
    pub(crate) wiring: Wiring,
    pub(crate) layout: Layout,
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
    pub(crate) edid_file: Option<PathBuf>,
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
        config.link = self.link;
        config.pinned = self.pinned;
        config.features_1_1 = self.advance_cipher;
        config.relay = self.input.is_some();
        config
    }

    pub(crate) fn receiver(&self) -> hdcp_protocol::receiver::Config {
        let mut config = hdcp_protocol::receiver::Config::new(self.keys.clone());
        config.link = self.link;
        config.pinned = self.pinned;
        config.features_1_1 = self.advance_cipher;
        config.hdmi = edid::Sink::parse(&self.edid).is_none_or(|sink| sink.hdmi);
        config
    }

    /// The keys that protect this port's link, in any version that it may speak.
    fn keys_in_use(&self) -> impl Iterator<Item = KeyKind> {
        KeyKind::ALL.into_iter().filter(|kind| {
            let output = self.role == Role::Transmitter;
            let (version, at_this_end) = match kind {
                KeyKind::Lc128 => (Version::V2, true),
                KeyKind::Receiver => (Version::V2, !output),
                KeyKind::TrustAnchor => (Version::V2, output),
                KeyKind::Hdcp1Transmitter => (Version::V1, output),
                KeyKind::Hdcp1Receiver => (Version::V1, !output),
            };
            at_this_end && self.versions.contains(&version)
        })
    }

    /// What came in under a private key must not leave under one that anyone can look up.
    pub(super) fn check_feeds(&self, output: &Self, ring: &KeyRing) -> Result<(), Fault> {
        for private in self.keys_in_use().filter(|&kind| ring.is_trusted(kind)) {
            // The test anchor gives away no more than a receiver's key, and lc128 is still needed.
            let exposes = |&kind: &KeyKind| {
                ring.is_known(kind) && !(kind == KeyKind::TrustAnchor && private == KeyKind::Lc128)
            };
            if let Some(published) = output.keys_in_use().find(exposes) {
                return Err(invalid(
                    format!(
                        "the input {:?} has a private `{}`, and would feed the output {:?}, whose `{}` is a published test key",
                        self.name,
                        private.name(),
                        output.name,
                        published.name()
                    ),
                    "Test keys and real keys must not mix: replace or remove the facsimile key in [keys].",
                ));
            }
        }
        Ok(())
    }

    /// Adds what comes from other files: the keys, and an input's EDID.
    pub(super) fn load(&mut self, ring: &KeyRing, warnings: &mut Vec<Fault>) -> Result<(), Fault> {
        if self.wiring.kernel_connector().is_some() {
            // The driver has the keys, and only trying shows its versions.
            self.versions = vec![Version::V1, Version::V2];
            return Ok(());
        }
        require(
            ring.facsimile || !self.wiring.is_simulated(),
            "a card model would be sent the keys",
            "Use it with `facsimile = true` alone.",
        )?;
        self.keys = ring.keys.clone();
        if ring.built_in && self.role == Role::Repeater {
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
        if self.versions.is_empty() {
            return Err(self.speechless(ring));
        }
        require(
            self.always != Some(1) || self.versions.contains(&Version::V2),
            "Type 1 needs HDCP 2, which this port does not speak",
            "Give it `lc128`, no `version`, and on a card \"hdcp2\" in `cores`. Or use Type 0.",
        )?;
        if !output {
            self.edid = match &self.edid_file {
                Some(path) => read_edid(path, warnings)?,
                None => edid::build(&self.name, true),
            };
        }
        Ok(())
    }

    /// Why the port has no version.
    fn speechless(&self, ring: &KeyRing) -> Fault {
        let output = self.role == Role::Transmitter;
        let has = |kind| ring.origin(kind).is_some();
        let has_keys = |version| match version {
            Version::V1 if output => has(KeyKind::Hdcp1Transmitter),
            Version::V1 => has(KeyKind::Hdcp1Receiver),
            _ => has(KeyKind::Lc128) && (output || has(KeyKind::Receiver)),
        };
        let lacks_core = [Version::V1, Version::V2].into_iter().find(|&version| {
            has_keys(version)
                && !self.wiring.supports(version)
                && self.pinned.unwrap_or(version) == version
        });
        let name = &self.name;
        if let Some(version) = lacks_core {
            return invalid(
                format!(
                    "port {name:?} may speak only HDCP {version}, and `cores` lacks that cipher"
                ),
                r#"List the card's cipher cores in [port.card], as in `cores = ["hdcp2", "hdcp1"]`."#,
            );
        }
        invalid(
            format!("port {name:?} has no keys for a version that it may speak"),
            if output {
                r#"In [keys], give `lc128` for HDCP 2 or `hdcp1_transmitter` for 1.4, or set `facsimile = true`. A GPU's connector needs none with `engine = "kernel"`."#
            } else {
                "In [keys], give `lc128` and `receiver` for HDCP 2 or `hdcp1_receiver` for 1.4, or set `facsimile = true`."
            },
        )
    }
}

/// An EDID with flaws is served as it is, as the display that it came from does.
fn read_edid(path: &Path, warnings: &mut Vec<Fault>) -> Result<Vec<u8>, Fault> {
    let about = |fault: Fault| fault.about(format_args!("edid ({})", path.display()));
    let unreadable = |error: std::io::Error| {
        let hint = "Check the path of the EDID, and that the daemon's user may read the file.";
        about(invalid(error.to_string(), hint))
    };
    let edid = edid::from_file(&files::read(path).map_err(unreadable)?).map_err(about)?;
    let hint = "It is served as it is. If a source refuses it, copy it again from the display.";
    let flaws = edid::flaws(&edid).into_iter();
    warnings.extend(flaws.map(|flaw| about(invalid(flaw, hint))));
    Ok(edid)
}
