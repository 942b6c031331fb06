//! A client's frame ring: its pictures wait in a queue before the output encrypts them.

use std::collections::VecDeque;

use hdcp_ports::output::{Origin, RingId, RingPosition};

use super::picture::Picture;

pub(super) struct Ring {
    /// The place of the last picture that was submitted.
    pub(super) submitted: RingPosition,
    /// How many pictures the client keeps ahead of the wire.
    depth: usize,
    queue: VecDeque<(Picture, Origin)>,
}

impl Ring {
    pub(super) fn new(ring: RingId, depth: usize) -> Self {
        Self {
            submitted: RingPosition { ring, position: 0 },
            depth,
            queue: VecDeque::new(),
        }
    }

    /// Queues a picture, and gives the one that must leave to make room.
    pub(super) fn submit(&mut self, picture: Picture) -> Option<(Picture, Origin)> {
        self.submitted.position += 1;
        let origin = Origin::Ring {
            place: self.submitted,
            least_type: None,
        };
        self.queue.push_back((picture, origin));
        (self.queue.len() > self.depth).then(|| self.take())?
    }

    pub(super) fn take(&mut self) -> Option<(Picture, Origin)> {
        self.queue.pop_front()
    }
}
