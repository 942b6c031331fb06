//! What the tester's sink pretends to be.

use std::time::Duration;

use hdcp_protocol::keys::facsimile;
use hdcp_protocol::{ReceiverId, Topology, Version};

use crate::node::ms;
use crate::{Proof, made_up_ids};

/// One deliberate misdeed of the sink's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flaw {
    Wrong(Proof),
    /// Just past its deadline.
    Late(Proof),
    Missing(Proof),
    /// The port acknowledges nothing.
    Deaf,
    DeafOnceEncrypted,
    InvalidBksv,
    WrongPj,
    /// The source has been given an SRM that lists the sink.
    Revoked,
    FirstSeqNumV,
    /// REAUTH_REQ rises with the first SKE_Send_Eks.
    Reauth,
}

/// A point in an authentication.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Moment {
    Aksv,
    R0,
    AkeInit,
    Km,
    Locality,
    Ks,
    List,
}

#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub(crate) version: Version,
    pub(crate) hdmi: bool,
    pub(crate) features: bool,
    /// With a tree it is a repeater.
    pub(crate) tree: Option<Topology>,
    pub(crate) flaw: Option<Flaw>,
    /// Pulse hot plug here, once.
    pub(crate) pulse_at: Option<Moment>,
    /// Answer a stored km wrongly, until the source pairs afresh.
    pub(crate) unpaired: bool,
    /// Start with hot plug low.
    pub(crate) absent: bool,
}

impl Plan {
    pub(crate) fn receiver(version: Version) -> Self {
        Self {
            version,
            hdmi: true,
            features: false,
            tree: None,
            flaw: None,
            pulse_at: None,
            unpaired: false,
            absent: false,
        }
    }

    pub(crate) fn repeater(version: Version, devices: u8, depth: u8) -> Self {
        Self {
            tree: Some(Topology::new(made_up_ids(devices.into()), depth)),
            ..Self::receiver(version)
        }
    }

    pub(crate) fn flaw(&self, flaw: Flaw) -> Self {
        Self {
            flaw: Some(flaw),
            ..self.clone()
        }
    }

    pub(crate) fn pulse_at(&self, moment: Moment) -> Self {
        Self {
            pulse_at: Some(moment),
            ..self.clone()
        }
    }

    pub(crate) fn unpaired(&self) -> Self {
        Self {
            unpaired: true,
            absent: true,
            ..self.clone()
        }
    }

    pub(crate) fn flag(&self, set: fn(&mut Topology)) -> Self {
        let mut plan = self.clone();
        plan.tree.as_mut().map(set);
        plan
    }

    pub(crate) fn id(&self) -> ReceiverId {
        match self.version {
            Version::V1 => facsimile::b2().ksv(),
            _ => facsimile::r2().certificate().id(),
        }
    }

    /// When an HDCP 1 repeater raises READY: inside the 600 ms that each level is allowed.
    pub(crate) fn ready_after(&self) -> Duration {
        ms(500)
            * self
                .tree
                .as_ref()
                .map_or(0, |tree| tree.depth.max(1).into())
    }

    /// What a repeater with this sink behind it must report.
    pub(crate) fn seen_from_above(&self) -> Topology {
        let mut tree = self.tree.clone().unwrap_or_default();
        tree.devices.push(self.id());
        tree.depth += 1;
        tree
    }
}
