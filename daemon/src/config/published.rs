//! Which keys anyone can look up. They are told by their value, however they were given.

use hdcp_protocol::keys::{Anchors, Keys, ReceiverKey, facsimile};
use hdcp_protocol::{DeviceKeys, Version};

/// One entry of `[keys]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum KeyKind {
    Lc128,
    Receiver,
    TrustAnchor,
    Hdcp1Transmitter,
    Hdcp1Receiver,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// It is one of the specifications' test keys.
    Published,
    /// It has parts of one, so it is neither safe to rely on nor safe to reveal.
    Mixed,
    Private,
}

impl KeyKind {
    pub(crate) const ALL: [Self; 5] = [
        Self::Lc128,
        Self::Receiver,
        Self::TrustAnchor,
        Self::Hdcp1Transmitter,
        Self::Hdcp1Receiver,
    ];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Lc128 => "lc128",
            Self::Receiver => "receiver",
            Self::TrustAnchor => "trust_anchor",
            Self::Hdcp1Transmitter => "hdcp1_transmitter",
            Self::Hdcp1Receiver => "hdcp1_receiver",
        }
    }

    /// `None` if there is no such key. An anchor is published if it vouches for published keys.
    pub(super) fn origin(self, keys: &Keys) -> Option<Origin> {
        let published_if = |is_published| {
            if is_published {
                Origin::Published
            } else {
                Origin::Private
            }
        };
        let anchor = |anchors: &Anchors| anchors.fingerprint(Version::V2);
        match self {
            Self::Lc128 => {
                (keys.lc128.as_ref()).map(|key| published_if(*key == facsimile::lc128()))
            }
            Self::Receiver => keys.receiver.as_deref().map(receiver_origin),
            Self::TrustAnchor => Some(published_if(
                anchor(&keys.anchors) == anchor(&Anchors::facsimile()),
            )),
            Self::Hdcp1Transmitter => keys.hdcp1_transmitter.as_ref().map(hdcp1_origin),
            Self::Hdcp1Receiver => keys.hdcp1_receiver.as_ref().map(hdcp1_origin),
        }
    }
}

/// A test key under a certificate of another authority is trusted by sources that are not tests.
fn receiver_origin(key: &ReceiverKey) -> Origin {
    let (published, own) = ([facsimile::r1(), facsimile::r2()], key.certificate());
    if published.iter().any(|test| **test == *key) {
        Origin::Published
    } else if (published.iter()).any(|test| test.certificate().shares_key_with(own)) {
        Origin::Mixed
    } else {
        Origin::Private
    }
}

fn hdcp1_origin(set: &DeviceKeys) -> Origin {
    let published = [
        facsimile::a1(),
        facsimile::a2(),
        facsimile::b1(),
        facsimile::b2(),
    ];
    let overlaps = |test: &DeviceKeys| set.expose().iter().any(|key| test.expose().contains(key));
    if published.contains(set) {
        Origin::Published
    } else if published.iter().any(overlaps) {
        Origin::Mixed
    } else {
        Origin::Private
    }
}
