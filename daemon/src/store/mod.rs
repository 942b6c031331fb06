//! What outlives the daemon: pairings and SRMs. `docs/store.md` gives the format.

mod database;
mod disk;
mod pairings;
mod srms;

use std::sync::Arc;

pub(crate) use database::serve;
pub(crate) use disk::{Disk, inspect};
use hdcp_protocol::Fault;
use hdcp_protocol::keys::Keys;
pub(crate) use pairings::Pairings;
pub(crate) use srms::Srms;

/// The part of the state folder that belongs to one set of keys.
pub(crate) struct Store {
    pub(crate) pairings: Arc<Pairings>,
    pub(crate) srms: Srms,
    disk: Arc<Disk>,
}

impl Store {
    pub(crate) fn load(disk: &Arc<Disk>, keys: &Keys) -> Self {
        Self {
            pairings: Pairings::load(disk.clone(), keys),
            srms: Srms::load(disk.clone(), keys.anchors.clone()),
            disk: disk.clone(),
        }
    }

    /// Errors that last until someone mends them. It never waits for the disk.
    pub(crate) fn problems(&self) -> Vec<Fault> {
        self.disk.problem().into_iter().collect()
    }
}
