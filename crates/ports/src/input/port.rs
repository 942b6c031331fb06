//! Carries news between an input's receiver, its card, its outputs and the world.

use std::collections::VecDeque;

use hdcp_protocol::receiver::{self, Effect};
use hdcp_protocol::{Fault, Link, Protection, Random, Time};

use super::card::CardKeys;
use super::interface::{InputAction, InputEvent};
use super::repeater::{Progress, Repeater};
use crate::card::{CipherCommand, CipherReply};
use crate::machines::{Receiver, SoftwareInput};
use crate::report::{LastFailure, Report, StreamReport};

/// What answers the source and decrypts.
#[cfg_attr(test, derive(Clone, Debug))]
enum Engine {
    Software(Box<SoftwareInput>),
    Card {
        receiver: Box<Receiver>,
        keys: CardKeys,
    },
}

/// One input.
#[cfg_attr(test, derive(Clone, Debug))]
pub struct Input {
    engine: Engine,
    link: Link,
    repeater: Repeater,
    now: Time,
    /// The card's last word on whether frames arrive encrypted.
    card_decrypts: bool,
    /// Why the cable or the mailbox cannot be used, and why the card's cipher cannot.
    cable_fault: Option<Fault>,
    cipher_fault: Option<Fault>,
    last_failure: LastFailure,
    report: Report,
    /// The receiver may have changed since `report` was made.
    unsettled: bool,
    actions: VecDeque<InputAction>,
}

impl Input {
    /// An input that answers and decrypts in software, and feeds this many outputs.
    pub fn in_software(config: receiver::Config, outputs: usize, rng: Random) -> Self {
        let link = config.link;
        let engine = Engine::Software(Box::new(SoftwareInput::new(config, rng)));
        Self::new(engine, link, outputs)
    }

    /// An input whose card answers and decrypts, and that feeds this many outputs.
    pub fn on_card(config: receiver::Config, outputs: usize, rng: Random) -> Self {
        let link = config.link;
        let engine = Engine::Card {
            receiver: Box::new(Receiver::new(config, rng)),
            keys: CardKeys::UNKNOWN,
        };
        Self::new(engine, link, outputs)
    }

    fn new(engine: Engine, link: Link, outputs: usize) -> Self {
        Self {
            engine,
            link,
            repeater: Repeater::new(outputs),
            now: Time::ZERO,
            card_decrypts: false,
            cable_fault: None,
            cipher_fault: None,
            last_failure: LastFailure::default(),
            report: Report::default(),
            unsettled: true,
            actions: VecDeque::new(),
        }
    }

    /// The software engine, to give it transfers, messages and frames. `None` on a card.
    pub fn software(&mut self, now: Time) -> Option<&mut SoftwareInput> {
        self.advance(now);
        match &mut self.engine {
            Engine::Software(input) => Some(input),
            Engine::Card { .. } => None,
        }
    }

    /// Takes news from outside.
    pub fn handle_event(&mut self, now: Time, event: InputEvent) {
        self.advance(now);
        match event {
            InputEvent::Cable(cable) => {
                self.tell(receiver::Event::Cable(cable == Ok(true)));
                self.cable_fault = cable.err();
                self.repeater.source_changed();
            }
            InputEvent::Recovered => self.cable_fault = None,
            InputEvent::Port(event) => self.tell(receiver::Event::Port(event)),
            InputEvent::HdmiMode(on) => self.tell(receiver::Event::HdmiMode(on)),
            InputEvent::SyncLost => self.tell(receiver::Event::SyncLost),
            InputEvent::Branch { output, report } => {
                let Some(news) = self.repeater.take_report(output, report) else {
                    return;
                };
                if news.changed {
                    self.tell(receiver::Event::Branches(self.repeater.branches()));
                }
                if news.new_list {
                    self.tell(receiver::Event::DownstreamList);
                }
            }
            InputEvent::Reauthenticate => self.tell(receiver::Event::Reauthenticate),
            InputEvent::Failed(fault) => {
                self.tell(receiver::Event::Failed(fault));
                self.tell(receiver::Event::Reauthenticate);
            }
        }
    }

    /// Lets time pass. Call it at [`Input::poll_timeout`] or later.
    pub fn handle_timeout(&mut self, now: Time) {
        self.advance(now);
        match &mut self.engine {
            Engine::Software(input) => input.handle_timeout(now),
            Engine::Card { receiver, .. } => receiver.handle_timeout(now),
        }
    }

    /// Takes the card's answer to [`InputAction::Cipher`].
    pub fn handle_cipher(&mut self, now: Time, reply: CipherReply) {
        self.advance(now);
        let Engine::Card { keys, .. } = &mut self.engine else {
            return;
        };
        let had_session = matches!(keys, CardKeys::Loaded { .. });
        keys.handle_reply(now, reply.is_ok());
        self.cipher_fault = reply.as_ref().err().cloned();
        self.card_decrypts = matches!(reply, Ok(Some(state)) if state.encrypting);
        match reply {
            Ok(None) => {}
            Ok(Some(state)) => self.tell(receiver::Event::Decrypting(state.encrypting)),
            Err(fault) if had_session => self.tell(receiver::Event::Failed(fault)),
            Err(_) => {}
        }
    }

    /// The next thing to do.
    pub fn poll_action(&mut self) -> Option<InputAction> {
        if std::mem::take(&mut self.unsettled) {
            self.settle();
        }
        self.actions.pop_front()
    }

    /// When to call [`Input::handle_timeout`].
    pub fn poll_timeout(&self) -> Option<Time> {
        let card = match &self.engine {
            Engine::Software(_) => None,
            Engine::Card { keys, .. } => keys.poll_timeout(),
        };
        let receiver = self.receiver().poll_timeout();
        [receiver, card, self.repeater.poll_timeout()]
            .into_iter()
            .flatten()
            .min()
    }

    /// The state, once the actions have been drained.
    pub fn report(&self) -> &Report {
        &self.report
    }

    fn advance(&mut self, now: Time) {
        self.now = now;
        self.unsettled = true;
    }

    fn receiver(&self) -> &Receiver {
        match &self.engine {
            Engine::Software(input) => input.receiver(),
            Engine::Card { receiver, .. } => receiver,
        }
    }

    fn tell(&mut self, event: receiver::Event) {
        match &mut self.engine {
            Engine::Software(input) => input.handle_event(self.now, event),
            Engine::Card { receiver, .. } => receiver.handle_event(self.now, event),
        }
    }

    fn settle(&mut self) {
        self.revise_report();
        let status = &self.report.status;
        let progress = status.receiver.map(|_| match status.version {
            Some(_) => Progress::Authenticated,
            None => Progress::Authenticating {
                attempt: self.receiver().attempts(),
            },
        });
        let decrypting = self.card_decrypts || self.report.status.protection == Protection::Enabled;
        if (self.repeater).gives_up_key(self.now, progress, decrypting) {
            self.tell(receiver::Event::EndSession);
            self.revise_report();
        }
        self.collect_actions();
        self.feed_outputs();
    }

    fn collect_actions(&mut self) {
        match &mut self.engine {
            Engine::Software(input) => {
                let effects = std::iter::from_fn(|| input.poll_effect());
                self.actions.extend(effects.filter_map(action_of_effect));
            }
            Engine::Card { receiver, keys } => {
                while let Some(action) = receiver.poll_action() {
                    self.actions.push_back(match action {
                        receiver::Action::Port(update) => InputAction::Port(update),
                        receiver::Action::HotPlug(high) => InputAction::HotPlug(high),
                        receiver::Action::Note(note) => InputAction::Note(note),
                        receiver::Action::Load(session) => {
                            keys.load(self.now);
                            InputAction::Cipher(CipherCommand::Load(session))
                        }
                        receiver::Action::Unload => {
                            keys.unload();
                            continue;
                        }
                        _ => continue,
                    });
                }
                // One command is outstanding at a time, and a wipe waits for no other action.
                let is_command = |action: &InputAction| matches!(action, InputAction::Cipher(_));
                if !self.actions.iter().any(is_command)
                    && let Some(command) = keys.next_command(self.now)
                {
                    self.actions.push_front(InputAction::Cipher(command));
                }
            }
        }
    }

    /// Feeds go ahead of the rest: of the key that is to be loaded, and of the M' that lets the
    /// source begin a higher type.
    fn feed_outputs(&mut self) {
        let (receiver, may_decrypt) = match &self.engine {
            Engine::Software(input) => (input.receiver(), self.report.status.receiver.is_some()),
            Engine::Card { receiver, keys } => (&**receiver, keys.may_decrypt()),
        };
        let is_feed = |action: &&InputAction| matches!(action, InputAction::Feed { .. });
        let mut place = self.actions.iter().take_while(is_feed).count();
        let demand_for = |branch: &_| receiver.demand_for(branch);
        while let Some(feed) =
            (self.repeater).next_feed(may_decrypt, receiver.attempts(), demand_for)
        {
            self.actions.insert(place, feed);
            place += 1;
        }
    }

    fn revise_report(&mut self) {
        let mut status = self.receiver().status();
        let device_fault = self.cable_fault.as_ref().or(self.cipher_fault.as_ref());
        status.fault = device_fault.cloned().or(status.fault.take());
        let succeeded = status.protection == Protection::Enabled;
        let fault = status.fault.as_ref();
        self.last_failure
            .follow(self.now, status.connected, succeeded, fault);
        self.report.last_failure = self.last_failure.get().cloned();
        if let (Engine::Software(input), Link::Gvif) = (&self.engine, self.link) {
            self.report.streams = gvif_streams(input);
        }
        self.report.status = status;
    }
}

fn action_of_effect(effect: Effect) -> Option<InputAction> {
    match effect {
        Effect::HotPlug(high) => Some(InputAction::HotPlug(high)),
        Effect::Send(message) => Some(InputAction::Send(message)),
        Effect::Note(note) => Some(InputAction::Note(note)),
        _ => None,
    }
}

/// A plain receiver is told no types, and learns of streams as they arrive.
fn gvif_streams(input: &SoftwareInput) -> Vec<StreamReport> {
    let typed = input.receiver().streams();
    let encrypted = input.encrypted_streams();
    let untyped = encrypted
        .iter()
        .filter(|&&id| typed.iter().all(|stream| stream.id != id))
        .map(|&id| (id, 0));
    (typed.iter().map(|stream| (stream.id, stream.content_type)))
        .chain(untyped)
        .map(|(id, content_type)| StreamReport {
            id,
            content_type,
            encrypted: encrypted.contains(&id),
        })
        .collect()
}
