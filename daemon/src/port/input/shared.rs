//! An input's core behind its lock, and the carrying out of its actions.

use std::sync::Arc;

use hdcp_ports::input::{Input, InputAction, InputEvent};
use parking_lot::Mutex;

use super::capture::Captures;
use super::front::Front;
use crate::config::PortConfig;
use crate::port::clock::now;
use crate::port::record::Record;
use crate::port::repeater::{Inbox, RepeaterOutput};
use crate::port::reporter::Reporter;

/// What an input's threads share.
pub(super) struct Shared {
    pub(super) config: PortConfig,
    pub(super) record: Record,
    /// Empty unless the port runs.
    pub(super) running: Mutex<Option<Running>>,
    pub(super) inbox: Arc<Inbox>,
    pub(super) outputs: Vec<Arc<dyn RepeaterOutput>>,
    pub(super) captures: Captures,
}

/// Dropping it wipes the keys, and lets go of the card or the cable.
pub(super) struct Running {
    pub(super) core: Input,
    pub(super) front: Front,
    pub(super) reporter: Reporter,
}

impl Running {
    pub(super) fn tell(&mut self, event: InputEvent) {
        self.core.handle_event(now(), event);
    }
}

impl Shared {
    pub(super) fn is_running(&self) -> bool {
        self.running.lock().is_some()
    }

    /// Gives the core news, then carries out and publishes what follows.
    pub(super) fn update<T>(&self, change: impl FnOnce(&mut Running) -> T) -> Option<T> {
        let mut running = self.running.lock();
        let running = running.as_mut()?;
        let timeout = running.core.poll_timeout();
        let result = change(running);
        self.settle(running);
        if running.core.poll_timeout() != timeout {
            self.inbox.waker.wake();
        }
        Some(result)
    }

    pub(super) fn tell(&self, event: InputEvent) {
        self.update(|running| running.tell(event));
    }

    pub(super) fn settle(&self, running: &mut Running) {
        loop {
            if let Some(action) = running.core.poll_action() {
                self.carry_out(running, action);
            } else if let Some(report) = self.inbox.take() {
                running.tell(report);
            } else {
                return running.reporter.post(&self.record, running.core.report());
            }
        }
    }

    fn carry_out(&self, running: &mut Running, action: InputAction) {
        match action {
            InputAction::Feed { output, feed } => self.outputs[output].feed(feed),
            InputAction::Cipher(command) => {
                let reply = running.front.command_cipher(&command);
                running.core.handle_cipher(now(), reply);
            }
            InputAction::Port(update) => running.front.update_port(update),
            InputAction::HotPlug(high) => running.front.set_hot_plug(high),
            InputAction::Send(message) => {
                self.record.message(false, &message);
                running.front.send_message(message);
            }
            InputAction::Note(note) => self.record.note(note),
        }
    }
}
