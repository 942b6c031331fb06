//! An output's frame rings. A frame keeps the protection that was wanted when it was submitted.

use std::collections::BTreeMap;

use super::interface::{RingId, RingPosition};
use crate::demand::Demands;
use crate::show::{Need, Needs};

/// What was wanted while the frames up to `position` waited.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Queued {
    position: u64,
    demands: Demands,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Ring {
    /// The position of the last frame that was begun.
    begun: u64,
    queued: Vec<Queued>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Rings(BTreeMap<RingId, Ring>);

impl Rings {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn open(&mut self, ring: RingId) {
        self.0.entry(ring).or_default();
    }

    pub(crate) fn close(&mut self, ring: RingId) {
        self.0.remove(&ring);
    }

    /// Holds the frames up to `last` to `demands`, which are about to change.
    pub(crate) fn hold(&mut self, last: RingPosition, demands: &Demands) {
        let waiting = |ring: &&mut Ring| last.position > ring.begun;
        let Some(ring) = self.0.get_mut(&last.ring).filter(waiting) else {
            return;
        };
        // Demands that ask the same of each stream share an entry, so a stuck ring has few.
        let same_needs = |other: &Demands| {
            let mut streams = demands.streams().iter().chain(other.streams());
            streams.all(|stream| demands.needs(stream.id) == other.needs(stream.id))
        };
        ring.queued.retain(|queued| !same_needs(&queued.demands));
        ring.queued.push(Queued {
            position: last.position,
            demands: demands.clone(),
        });
    }

    /// The needs that a frame has kept from its time in the queue.
    pub(crate) fn kept_needs(&self, place: RingPosition, id: u16) -> Needs {
        let queued = self.0.get(&place.ring).into_iter();
        queued
            .flat_map(|ring| &ring.queued)
            .filter(|queued| queued.position >= place.position)
            .map(|queued| queued.demands.needs(id))
            .fold(Needs::NOTHING, Needs::strictest)
    }

    /// A frame has been begun. Says whether that has let go of a demand.
    pub(crate) fn pass(&mut self, place: RingPosition) -> bool {
        let Some(ring) = self.0.get_mut(&place.ring) else {
            return false;
        };
        ring.begun = place.position;
        let before = ring.queued.len();
        ring.queued.retain(|queued| queued.position > ring.begun);
        ring.queued.len() != before
    }

    /// This box's strictest need of any queued frame. The link stays up for it.
    pub(crate) fn queued_need(&self) -> Need {
        let queued = self.0.values().flat_map(|ring| &ring.queued);
        let needs = queued.map(|queued| queued.demands.own());
        needs.max().unwrap_or_default()
    }
}
