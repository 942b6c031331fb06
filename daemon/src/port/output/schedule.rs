//! What a cable output sends next: a repeater's frames, and black ones when there are no others.

use std::collections::VecDeque;
use std::time::Duration;

use hdcp_ports::output::Origin;
use hdcp_protocol::{Stream, Time};

use crate::port::repeater::Picture;

const FRAME_TIME: Duration = Duration::from_nanos(16_666_667);
/// Black must not flicker between the frames of a film.
const AFTER_CONTENT: Duration = Duration::from_millis(100);
/// An output that is this far behind its repeater's input drops its oldest frames.
const QUEUE_FRAMES: usize = 256;
const QUEUE_BYTES: usize = 100 << 20;

pub(super) enum Job {
    Relay(Picture, Origin),
    /// A black frame on the stream with this ID.
    Black(u16),
}

/// When a stream's next black frame is due.
struct Idle {
    id: u16,
    tick: Time,
    not_before: Time,
}

impl Idle {
    fn due(&self) -> Time {
        self.tick.max(self.not_before)
    }
}

#[derive(Default)]
pub(super) struct Schedule {
    idle: Vec<Idle>,
    relayed: VecDeque<(Picture, Origin)>,
}

impl Schedule {
    /// Follows the streams of the link. Says whether they have changed.
    pub(super) fn set_streams(&mut self, streams: &[Stream]) -> bool {
        let ids = || streams.iter().map(|stream| stream.id);
        if ids().eq(self.idle.iter().map(|idle| idle.id)) {
            return false;
        }
        let mut known = std::mem::take(&mut self.idle);
        let entry = |id: u16| match known.iter().position(|idle| idle.id == id) {
            Some(at) => known.swap_remove(at),
            None => Idle {
                id,
                tick: Time::ZERO,
                not_before: Time::ZERO,
            },
        };
        self.idle = ids().map(entry).collect();
        true
    }

    /// Makes the next black frames due at once, so that the first encrypted one waits for no tick.
    pub(super) fn hurry(&mut self) {
        self.idle.iter_mut().for_each(|idle| idle.tick = Time::ZERO);
    }

    /// A frame is going out on this stream, so no black one is needed for a while.
    pub(super) fn postpone_black(&mut self, now: Time, id: u16) {
        if let Some(idle) = self.idle.iter_mut().find(|idle| idle.id == id) {
            idle.not_before = now + AFTER_CONTENT;
        }
    }

    pub(super) fn queue(&mut self, picture: Picture, origin: Origin) {
        let size = |(picture, _): &(Picture, Origin)| match picture {
            Picture::Frame(frame) => frame.as_bytes().len(),
            Picture::Stream(packet) => packet.data.len(),
        };
        self.relayed.push_back((picture, origin));
        while self.relayed.len() > QUEUE_FRAMES
            || self.relayed.len() > 1 && self.relayed.iter().map(size).sum::<usize>() > QUEUE_BYTES
        {
            self.relayed.pop_front();
        }
    }

    pub(super) fn drop_relayed(&mut self) {
        self.relayed.clear();
    }

    /// The job that is due, if there is one.
    pub(super) fn next_job(&mut self, now: Time) -> Option<Job> {
        if let Some((picture, origin)) = self.relayed.pop_front() {
            return Some(Job::Relay(picture, origin));
        }
        let idle = self.idle.iter_mut().min_by_key(|idle| idle.due())?;
        let due = Some(idle.due()).filter(|&due| due <= now)?;
        // Ticks keep their rhythm, but those that were missed are not made up.
        idle.tick = if now - due < FRAME_TIME { due } else { now } + FRAME_TIME;
        Some(Job::Black(idle.id))
    }

    pub(super) fn next_due(&self) -> Option<Time> {
        self.idle.iter().map(Idle::due).min()
    }
}
