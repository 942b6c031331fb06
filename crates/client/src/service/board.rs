//! The status that every connection serves.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::broadcast;

use crate::{PortStatus, Status};

/// A connection that falls this many changes behind skips the oldest.
const BACKLOG: usize = 64;

/// The daemon's current status. Posting never waits for a client, and needs no runtime.
#[derive(Clone, Debug)]
pub struct Board {
    current: Arc<Mutex<Arc<Status>>>,
    changes: broadcast::Sender<Arc<Status>>,
}

impl Default for Board {
    fn default() -> Self {
        let status = Status {
            daemon_version: env!("CARGO_PKG_VERSION").into(),
            ..Status::default()
        };
        Self {
            current: Arc::new(Mutex::new(Arc::new(status))),
            changes: broadcast::Sender::new(BACKLOG),
        }
    }
}

impl Board {
    /// The status now.
    pub fn status(&self) -> Arc<Status> {
        self.current.lock().clone()
    }

    /// Changes anything: the keys' kind, or the set and order of ports.
    pub fn edit(&self, edit: impl FnOnce(&mut Status)) {
        let mut current = self.current.lock();
        let mut next = Status::clone(&current);
        edit(&mut next);
        if next != **current {
            *current = Arc::new(next);
            // An error means only that nobody is connected.
            let _ = self.changes.send(current.clone());
        }
    }

    /// Replaces the port of the same name, if it is still on the board.
    pub fn post(&self, port: PortStatus) {
        self.edit(|status| {
            if let Some(old) = status.ports.iter_mut().find(|old| old.name == port.name) {
                *old = port;
            }
        });
    }

    /// The status now, and each one after it.
    pub fn subscribe(&self) -> (Arc<Status>, broadcast::Receiver<Arc<Status>>) {
        let current = self.current.lock();
        (current.clone(), self.changes.subscribe())
    }
}
