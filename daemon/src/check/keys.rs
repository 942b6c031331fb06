//! What can be said of the keys and the SRM files.

use hdcp_hardware::Finding;
use hdcp_protocol::keys::{Anchors, Keys};
use hdcp_protocol::srm::SrmFile;
use hdcp_protocol::{Code, Fault};

use crate::config::{Config, FirmwareSrm, KeyKind, KeyRing};

pub(super) fn examine(config: &Config, production: bool) -> Vec<Finding> {
    let ring = &config.keys;
    let doubt = if production {
        Finding::Problem
    } else {
        Finding::Warning
    };
    let mut findings = Vec::from_iter(ring.unseen.iter().map(|kind| doubt(unseen(*kind))));
    if production {
        findings.extend(identity(ring).map(Finding::Good));
        let published = KeyKind::ALL.into_iter().filter(|&kind| ring.is_known(kind));
        findings.extend(published.map(|kind| Finding::Problem(test_key(kind))));
        findings.extend(other_authority(ring).map(Finding::Warning));
    }
    if ring.keys == Keys::new(ring.keys.anchors.clone()) {
        // Any other port has been refused for its lack of keys.
        findings.push(if config.ports.is_empty() {
            let fault = Fault::new(Code::KeyInvalid, "none are given");
            if production {
                Finding::Problem(fault.with_hint("Give this unit's keys in [keys]."))
            } else {
                Finding::Good(fault.message)
            }
        } else {
            Finding::Good("none are needed: the GPU has its own".into())
        });
    } else if !ring.has_test_keys() {
        findings.extend(
            KeyKind::ALL
                .into_iter()
                .filter_map(|kind| proof(ring, kind)),
        );
    } else if !production {
        let facts = "facsimile keys, which no production device accepts";
        findings.push(Finding::Good(facts.into()));
    }
    findings
}

fn unseen(kind: KeyKind) -> Fault {
    let facts = format!(
        "{} is not examined: it needs a credential that only the unit has",
        kind.name()
    );
    Fault::new(Code::KeyInvalid, facts).with_hint(
        "Check as root while the service runs, or under `systemd-run -P -p LoadCredential=NAME:FILE`.",
    )
}

fn test_key(kind: KeyKind) -> Fault {
    let facts = format!("{} is a published test key", kind.name());
    Fault::new(Code::KeyInvalid, facts)
        .with_hint("Replace the facsimile key in [keys] with this unit's own, from DCP.")
}

fn other_authority(ring: &KeyRing) -> Option<Fault> {
    let is_other =
        ring.keys.anchors != Anchors::production() && !ring.is_known(KeyKind::TrustAnchor);
    is_other.then(|| {
        Fault::new(Code::KeyInvalid, "trust_anchor is not DCP's production key")
            .with_hint("Remove `trust_anchor`, unless the unit is for a closed system.")
    })
}

/// The public numbers that tell this unit from every other.
fn identity(ring: &KeyRing) -> impl Iterator<Item = String> {
    let keys = &ring.keys;
    let certificate = keys.receiver.as_ref().map(|key| key.certificate());
    let (transmitter, receiver) = (
        keys.hdcp1_transmitter.as_ref(),
        keys.hdcp1_receiver.as_ref(),
    );
    [
        (
            KeyKind::Receiver,
            "Receiver ID",
            certificate.map(|certificate| certificate.id()),
        ),
        (
            KeyKind::Hdcp1Transmitter,
            "transmitter KSV",
            transmitter.map(|set| set.ksv()),
        ),
        (
            KeyKind::Hdcp1Receiver,
            "receiver KSV",
            receiver.map(|set| set.ksv()),
        ),
    ]
    .into_iter()
    .filter(|(kind, ..)| !ring.unseen.contains(kind))
    .map(|(_, title, id)| id.map_or(format!("no {title}"), |id| format!("{title} {id}")))
}

/// How far a key could be tested.
fn proof(ring: &KeyRing, kind: KeyKind) -> Option<Finding> {
    ring.origin(kind).filter(|_| !ring.unseen.contains(&kind))?;
    let facts = match kind {
        KeyKind::Lc128 => {
            "is read, but cannot be tested here: a wrong one authenticates, and shows noise"
        }
        KeyKind::Receiver => "is signed by the trust anchor, and its private key fits",
        KeyKind::Hdcp1Transmitter | KeyKind::Hdcp1Receiver => {
            "has a well-formed KSV; only an authentication tests its keys"
        }
        KeyKind::TrustAnchor => return None,
    };
    Some(Finding::Good(format!("{} {facts}", kind.name())))
}

/// The daemon would start without such a file, and let revoked devices through.
pub(super) fn examine_srms(config: &Config) -> impl Iterator<Item = Finding> {
    let examine = |file: &FirmwareSrm| {
        let path = file.path.display();
        let verified = file
            .read()
            .transpose()?
            .and_then(|srms| verify(srms, &config.keys));
        Some(match verified {
            Ok(None) => Finding::Good(format!("{path} can be imported")),
            Ok(Some(warning)) => Finding::Warning(warning.about(path)),
            Err(fault) => Finding::Problem(fault.about(path)),
        })
    };
    config.firmware_srms.iter().filter_map(examine)
}

/// Gives the file's warning, if it has one.
fn verify(file: SrmFile, ring: &KeyRing) -> Result<Option<Fault>, Fault> {
    if !ring.unseen.contains(&KeyKind::TrustAnchor) {
        (file.srms.iter()).try_for_each(|srm| srm.verify(&ring.keys.anchors))?;
    }
    let warning = file.warning();
    file.error.map_or(Ok(warning), Err)
}
