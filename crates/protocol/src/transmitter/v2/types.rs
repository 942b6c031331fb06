//! What a repeater has been told of the streams and their types in this session (section 2.5.2).

use crate::Stream;

#[derive(Default)]
pub(super) struct Types {
    /// The streams of the last RepeaterAuth_Stream_Manage, once M' has confirmed it.
    confirmed: Vec<Stream>,
    /// Those that have also waited out their 100 ms.
    in_force: Vec<Stream>,
    /// Every stream that was ever given Type 1.
    raised: Vec<u16>,
    /// An M' has been right in this session.
    pub(super) was_confirmed: bool,
    /// An M' was wrong, so the repeater may have read another type than we wrote.
    pub(super) in_doubt: bool,
}

impl Types {
    /// `streams` are on their way to the repeater. Those that it knows already go on flowing.
    pub(super) fn tell(&mut self, streams: &[Stream]) {
        self.confirmed.clear();
        self.in_force.retain(|stream| streams.contains(stream));
        for stream in streams {
            if stream.is_restricted() && !self.raised.contains(&stream.id) {
                self.raised.push(stream.id);
            }
        }
    }

    pub(super) fn confirm(&mut self, streams: Vec<Stream>) {
        self.confirmed = streams;
        self.was_confirmed = true;
    }

    /// No stream that an unconfirmed message names may be sent.
    pub(super) fn refuse(&mut self) {
        self.in_force.clear();
    }

    /// The wait after the last message is over.
    pub(super) fn put_in_force(&mut self) {
        self.in_force.clone_from(&self.confirmed);
    }

    pub(super) fn confirmed(&self) -> &[Stream] {
        &self.confirmed
    }

    pub(super) fn is_waiting(&self) -> bool {
        self.in_force != self.confirmed
    }

    pub(super) fn is_in_force(&self, stream: Stream) -> bool {
        self.in_force.contains(&stream)
    }

    /// Whether the repeater may take this Type 0 stream for Type 1. It may hold a stream to its
    /// type for the whole session, and ours does.
    pub(super) fn may_be_held_higher(&self, stream: Stream) -> bool {
        !stream.is_restricted() && (self.in_doubt || self.raised.contains(&stream.id))
    }
}
