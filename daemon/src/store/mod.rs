//! What outlives the daemon: pairings and SRMs. `docs/store.md` gives the format.

mod database;
mod disk;
mod health;
mod pairings;
mod scratch;
mod srms;

use std::sync::Arc;

pub(crate) use database::serve;
pub(crate) use disk::{Disk, inspect};
use hdcp_protocol::Fault;
use hdcp_protocol::keys::Keys;
pub(crate) use pairings::Pairings;
pub(crate) use srms::Srms;

/// The part of the state folder that belongs to one set of keys.
#[derive(Clone)]
pub(crate) struct Store {
    pub(crate) pairings: Arc<Pairings>,
    pub(crate) srms: Arc<Srms>,
    disk: Arc<Disk>,
}

impl Store {
    pub(crate) fn load(disk: &Arc<Disk>, keys: &Keys) -> Self {
        disk.retry_while_failing();
        Self {
            pairings: Pairings::load(disk.clone(), keys),
            srms: Arc::new(Srms::load(disk.clone(), keys.anchors.clone())),
            disk: disk.clone(),
        }
    }

    /// The store for other keys. What they do not change is shared, written or not. It reads the
    /// disk only for a new trust anchor, and never writes.
    pub(crate) fn rekeyed(&self, keys: &Keys) -> Self {
        let mut store = self.clone();
        if !self.pairings.are_under(keys) {
            self.pairings.stage();
            store.pairings = Pairings::load(self.disk.clone(), keys);
        }
        if !self.srms.is_under(&keys.anchors) {
            store.srms = Arc::new(Srms::load(self.disk.clone(), keys.anchors.clone()));
        }
        store
    }

    /// Errors that last until someone mends them. It never waits for the disk.
    pub(crate) fn problems(&self) -> Vec<Fault> {
        let mut problems = self.srms.problems();
        problems.extend(self.disk.problem());
        problems
    }
}
