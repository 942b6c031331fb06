//! The revoked devices, from all SRMs in force.

use std::collections::HashSet;

use crate::{Code, Fault, ReceiverId};

/// The devices that outputs must refuse. An ID in either SRM counts for both versions.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Revocations {
    ids: HashSet<ReceiverId>,
    unknown: Option<Fault>,
}

impl Revocations {
    /// These devices are revoked.
    pub fn new(ids: impl IntoIterator<Item = ReceiverId>) -> Self {
        Self {
            ids: ids.into_iter().collect(),
            unknown: None,
        }
    }

    /// The list cannot be trusted, so every device is refused with this fault.
    pub fn unknown(why: Fault) -> Self {
        Self {
            ids: HashSet::new(),
            unknown: Some(why),
        }
    }

    /// Checks a sink and the devices behind it.
    #[doc(hidden)]
    pub fn check(&self, sink: ReceiverId, behind: &[ReceiverId]) -> Result<(), Fault> {
        if let Some(why) = &self.unknown {
            return Err(why.clone());
        }
        let facts = if self.ids.contains(&sink) {
            format!("the attached device {sink} is revoked")
        } else if let Some(id) = behind.iter().find(|id| self.ids.contains(id)) {
            format!("device {id}, behind the repeater {sink}, is revoked")
        } else {
            return Ok(());
        };
        Err(Fault::new(Code::Revoked, facts))
    }
}
