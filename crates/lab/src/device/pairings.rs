//! An output's pairings, on a disk that can stall.

use std::collections::{BTreeMap, VecDeque};

use hdcp_protocol::v2::Pairing;
use hdcp_protocol::{ReceiverId, Time};

pub(super) enum Access {
    Find(ReceiverId),
    Save(Pairing),
    Forget(ReceiverId),
}

/// The answer to [`Access::Find`].
pub(super) struct Found(pub(super) Option<Pairing>);

#[derive(Default)]
pub(super) struct Pairings {
    pub(super) stored: BTreeMap<ReceiverId, Pairing>,
    pub(super) stalled_until: Time,
    waiting: VecDeque<Access>,
}

impl Pairings {
    pub(super) fn request(&mut self, access: Access) {
        if matches!(access, Access::Find(_)) {
            self.cancel_lookup();
        }
        self.waiting.push_back(access);
    }

    pub(super) fn cancel_lookup(&mut self) {
        self.waiting.retain(|it| !matches!(it, Access::Find(_)));
    }

    /// Works through the requests as far as the next lookup, unless the disk is stalled.
    pub(super) fn poll(&mut self, now: Time) -> Option<Found> {
        while now >= self.stalled_until {
            match self.waiting.pop_front()? {
                Access::Find(id) => return Some(Found(self.stored.get(&id).cloned())),
                Access::Save(pairing) => drop(self.stored.insert(pairing.id, pairing)),
                Access::Forget(id) => drop(self.stored.remove(&id)),
            }
        }
        None
    }

    pub(super) fn poll_timeout(&self) -> Option<Time> {
        self.waiting.front().map(|_| self.stalled_until)
    }
}
