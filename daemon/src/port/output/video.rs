//! An output's software engine, shared by the threads that send frames.

use std::collections::VecDeque;

use hdcp_client::ring::Stopper;
use hdcp_protocol::transmitter::Action;
use hdcp_protocol::v1::LinkValues;
use hdcp_protocol::video::Encryptor;
use hdcp_protocol::{Link, Stream, Time};
use parking_lot::{Condvar, Mutex};

use super::Relayed;

/// The lock is held only to begin a frame, never while one is encrypted or sent.
pub(super) struct Video {
    pub(super) state: Mutex<State>,
    /// Wakes the scan thread.
    pub(super) changed: Condvar,
}

pub(super) struct State {
    pub(super) encryptor: Encryptor,
    /// HDMI or DVI, while there is a sink to send to.
    pub(super) signal: Option<bool>,
    /// Each stream, and when its next black frame is due.
    pub(super) idle: Vec<(u16, Time)>,
    /// This box wants protection itself, whatever a repeater's source wants.
    pub(super) guarded: bool,
    pub(super) queue: VecDeque<Relayed>,
    pub(super) rings: Vec<(u64, Stopper)>,
    pub(super) rings_opened: u64,
    pub(super) stopped: bool,
}

impl Video {
    pub(super) fn new(link: Link) -> Self {
        let state = State {
            encryptor: Encryptor::new(link),
            signal: None,
            idle: Vec::new(),
            guarded: false,
            queue: VecDeque::new(),
            rings: Vec::new(),
            rings_opened: 0,
            stopped: false,
        };
        Self {
            state: Mutex::new(state),
            changed: Condvar::new(),
        }
    }

    pub(super) fn perform(&self, action: Action) {
        let mut state = self.state.lock();
        match action {
            Action::Load(session) => state.encryptor.load(&session),
            Action::Unload => state.encryptor.unload(),
            Action::Output { mode, streams } => {
                state.encryptor.set_output(mode, streams);
                // The first encrypted frame need not wait for the next tick.
                state
                    .idle
                    .iter_mut()
                    .filter(|_| mode.encrypts())
                    .for_each(|(_, due)| *due = Time::ZERO);
                self.changed.notify_one();
            }
            _ => {}
        }
    }

    pub(super) fn set_signal(&self, signal: Option<bool>) {
        if std::mem::replace(&mut self.state.lock().signal, signal) != signal {
            self.changed.notify_one();
        }
    }

    pub(super) fn set_plan(&self, streams: &[Stream], guarded: bool) {
        let mut state = self.state.lock();
        let due = |id: u16| {
            state
                .idle
                .iter()
                .find(|(known, _)| *known == id)
                .map_or(Time::ZERO, |(_, due)| *due)
        };
        (state.idle, state.guarded) = (
            streams
                .iter()
                .map(|stream| (stream.id, due(stream.id)))
                .collect(),
            guarded,
        );
    }

    pub(super) fn link_values(&self) -> Option<LinkValues> {
        self.state.lock().encryptor.link_values()
    }

    pub(super) fn passes_clear(&self, id: u16) -> bool {
        self.state.lock().encryptor.passing_clear().contains(&id)
    }

    /// What a frame can change that the machine or the status must follow.
    pub(super) fn outlook(&self) -> (Option<LinkValues>, usize) {
        let encryptor = &self.state.lock().encryptor;
        (encryptor.link_values(), encryptor.passing_clear().len())
    }

    pub(super) fn switch(&self, id: u16, on: bool) {
        self.state.lock().encryptor.switch(id, on);
    }

    pub(super) fn is_on(&self, id: u16) -> bool {
        self.state.lock().encryptor.is_on(id)
    }

    pub(super) fn stop(&self) {
        let mut state = self.state.lock();
        state.stopped = true;
        state.encryptor.unload();
        state.rings.drain(..).for_each(|(_, ring)| ring.stop());
        self.changed.notify_one();
    }
}
