//! The status that every connection serves.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use tokio::sync::broadcast::{self, error::RecvError};

use crate::{PortStatus, Status};

/// A subscriber that falls this many changes behind skips to the present.
const BACKLOG: usize = 1024;

#[derive(Clone, Debug)]
enum Change {
    Port(usize, Arc<PortStatus>),
    Whole(Arc<Status>),
}

#[derive(Debug)]
struct Posted {
    status: Arc<Status>,
    places: HashMap<String, usize>,
    /// Sending fails only when nobody listens.
    changes: broadcast::Sender<Change>,
}

/// The daemon's current status. Posting never waits for a client, and needs no runtime.
#[derive(Clone, Debug)]
pub struct StatusPublisher(Arc<Mutex<Posted>>);

impl Default for StatusPublisher {
    fn default() -> Self {
        let status = Status {
            daemon_version: env!("CARGO_PKG_VERSION").into(),
            ..Status::default()
        };
        let posted = Posted {
            status: Arc::new(status),
            places: HashMap::new(),
            changes: broadcast::Sender::new(BACKLOG),
        };
        Self(Arc::new(Mutex::new(posted)))
    }
}

impl StatusPublisher {
    /// The status now. While it is held, the next post has to copy it.
    pub fn status(&self) -> Arc<Status> {
        self.0.lock().status.clone()
    }

    /// Changes anything: the keys' kind, or the set and order of ports.
    pub fn edit(&self, edit: impl FnOnce(&mut Status)) {
        let mut posted = self.0.lock();
        let mut next = Status::clone(&posted.status);
        edit(&mut next);
        if next != *posted.status {
            posted.places = next
                .ports
                .iter()
                .map(|port| port.name.clone())
                .zip(0..)
                .collect();
            posted.status = Arc::new(next);
            let _ = posted.changes.send(Change::Whole(posted.status.clone()));
        }
    }

    /// Replaces the port of the same name, if there still is one.
    pub fn post(&self, port: PortStatus) {
        let mut posted = self.0.lock();
        if let Some(&place) = posted.places.get(&port.name)
            && posted.status.ports[place] != port
        {
            Arc::make_mut(&mut posted.status).ports[place].clone_from(&port);
            let _ = posted.changes.send(Change::Port(place, Arc::new(port)));
        }
    }

    /// Follows each change from now on.
    pub fn subscribe(&self) -> Subscription {
        let posted = self.0.lock();
        Subscription {
            publisher: Arc::downgrade(&self.0),
            status: posted.status.clone(),
            changes: posted.changes.subscribe(),
        }
    }
}

/// What a change replaced.
pub(crate) enum Previous {
    Port(usize, Box<PortStatus>),
    Whole(Arc<Status>),
}

/// A copy of the status that moves on one change at a time.
#[derive(Debug)]
pub struct Subscription {
    publisher: Weak<Mutex<Posted>>,
    status: Arc<Status>,
    changes: broadcast::Receiver<Change>,
}

impl Subscription {
    /// The status after the last change that was taken.
    pub fn status(&self) -> &Arc<Status> {
        &self.status
    }

    /// Waits for the next change. `None` once its source has been dropped. Cancel safe.
    pub async fn changed(&mut self) -> Option<&Arc<Status>> {
        self.advance().await.map(|_| &self.status)
    }

    /// The same, on a thread that runs no runtime.
    pub fn blocking_changed(&mut self) -> Option<&Arc<Status>> {
        let change = self.changes.blocking_recv();
        self.apply(change).map(|_| &self.status)
    }

    pub(crate) async fn advance(&mut self) -> Option<Previous> {
        let change = self.changes.recv().await;
        self.apply(change)
    }

    fn apply(&mut self, change: Result<Change, RecvError>) -> Option<Previous> {
        use std::mem::replace;
        Some(match change {
            Ok(Change::Port(place, port)) => {
                let slot = &mut Arc::make_mut(&mut self.status).ports[place];
                Previous::Port(place, Box::new(replace(slot, Arc::unwrap_or_clone(port))))
            }
            Ok(Change::Whole(status)) => Previous::Whole(replace(&mut self.status, status)),
            Err(RecvError::Lagged(_)) => Previous::Whole(
                replace(self, StatusPublisher(self.publisher.upgrade()?).subscribe()).status,
            ),
            Err(RecvError::Closed) => return None,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_subscriber_that_falls_behind_skips_to_the_present() {
        let publisher = StatusPublisher::default();
        publisher.edit(|status| status.ports = vec![PortStatus::default()]);
        let mut subscription = publisher.subscribe();
        let post = |leases| {
            publisher.post(PortStatus {
                leases,
                ..PortStatus::default()
            })
        };
        (1..=5000).for_each(post);
        assert_eq!(
            subscription.blocking_changed().unwrap().ports[0].leases,
            5000
        );
        [5000, 1, 2].into_iter().for_each(post);
        assert_eq!(subscription.blocking_changed().unwrap().ports[0].leases, 1);
    }
}
