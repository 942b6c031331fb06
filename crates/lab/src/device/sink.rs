//! The correct part of a device's input: the product's port, in software or on a virtual card.

use std::collections::VecDeque;

use hdcp_ports::input::{Input, InputAction, InputEvent};
use hdcp_ports::output::{Origin, VideoPath};
use hdcp_ports::{Need, Report};
use hdcp_protocol::port::PortEvent;
use hdcp_protocol::receiver::Config;
use hdcp_protocol::video::{Arrival, Content};
use hdcp_protocol::{Random, Time};

use super::input_card::InputCard;
use super::picture::Picture;
use super::randomness::Randomness;
use super::setup::Setup;

pub(super) struct Sink {
    port: Input,
    pub(super) card: Option<Box<InputCard>>,
    randomness: Randomness,
    /// What the port asks of anything but the card.
    actions: VecDeque<InputAction>,
}

fn start(setup: &Setup, rng: Random) -> Input {
    let on_card = setup.video_path() != VideoPath::Cable;
    let mut config = Config::new(setup.keys.clone());
    config.link = setup.link;
    config.pinned = setup.pinned;
    config.features_1_1 = setup.features_1_1 && !on_card;
    config.hdmi = setup.hdmi;
    // The last branch is the made-up tree.
    let branches = setup.outputs + 1;
    if on_card {
        Input::on_card(config, branches, rng)
    } else {
        Input::in_software(config, branches, rng)
    }
}

impl Sink {
    pub(super) fn new(setup: &Setup) -> Self {
        let mut randomness = Randomness::new(setup.seed, 0);
        Self {
            port: start(setup, randomness.next()),
            card: (setup.video_path() != VideoPath::Cable).then(|| InputCard::new().into()),
            randomness,
            actions: VecDeque::new(),
        }
    }

    /// Puts a new port on the same card.
    pub(super) fn restart(&mut self, setup: &Setup) {
        self.port = start(setup, self.randomness.next());
        self.actions.clear();
    }

    pub(super) fn report(&self) -> &Report {
        self.port.report()
    }

    pub(super) fn handle_event(&mut self, now: Time, event: InputEvent) {
        if let Some(card) = &mut self.card {
            card.hdmi_mode &= !matches!(event, InputEvent::Cable(_));
        }
        self.port.handle_event(now, event);
        self.serve_card(now);
    }

    pub(super) fn handle_message(&mut self, now: Time, message: Vec<u8>) {
        self.handle_event(now, InputEvent::Port(PortEvent::Message(message)));
    }

    /// Answers one transaction with the HDCP port.
    pub(super) fn handle_transfer(&mut self, now: Time, write: &[u8], read: usize) -> Vec<u8> {
        if self.card.is_none()
            && let Some(software) = self.port.software(now)
        {
            return software.handle_transfer(now, write, read);
        }
        let mut bytes = vec![0; read];
        if let Some((&start, data)) = write.split_first() {
            self.use_mailbox(now, |card| card.mailbox.write(start, data));
        }
        self.use_mailbox(now, |card| {
            card.mailbox.read(write.first().copied(), &mut bytes)
        });
        bytes
    }

    fn use_mailbox(&mut self, now: Time, act: impl FnOnce(&mut InputCard) -> Option<PortEvent>) {
        if let Some(event) = self.card.as_deref_mut().and_then(act) {
            self.handle_event(now, InputEvent::Port(event));
        }
    }

    /// Decrypts a picture in place, and says what the outputs can know of it.
    pub(super) fn decrypt(&mut self, now: Time, picture: &mut Picture) -> (Arrival, Origin) {
        if let Some(card) = &mut self.card {
            let Picture::Frame(frame) = picture else {
                return (Arrival::Undecryptable, Origin::Idle);
            };
            let arrival = card.pass(frame, |event| self.port.handle_event(now, event));
            return (arrival, Origin::Local);
        }
        let (arrival, content) = match (self.port.software(now), picture) {
            (Some(software), Picture::Frame(frame)) => software.handle_frame(now, frame),
            (Some(software), Picture::Stream(piece)) => software.handle_stream(now, piece),
            (None, _) => (Arrival::Undecryptable, Content::Black),
        };
        // No frame waits here, so what an output wants as it leaves is all there is.
        let own = Need::Nothing;
        (arrival, Origin::Relayed { content, own })
    }

    pub(super) fn handle_timeout(&mut self, now: Time) {
        if self.poll_timeout().is_some_and(|at| at <= now) {
            self.port.handle_timeout(now);
        }
    }

    pub(super) fn poll_timeout(&self) -> Option<Time> {
        self.port.poll_timeout()
    }

    /// The next action that is not for the card.
    pub(super) fn poll_action(&mut self, now: Time) -> Option<InputAction> {
        self.serve_card(now);
        self.actions.pop_front().or_else(|| self.port.poll_action())
    }

    fn serve_card(&mut self, now: Time) {
        let Some(card) = &mut self.card else {
            return;
        };
        while let Some(action) = self.port.poll_action() {
            match action {
                InputAction::Cipher(command) => {
                    self.port.handle_cipher(now, card.obey(now, command))
                }
                InputAction::Port(update) => card.mailbox.apply(update),
                InputAction::Feed { .. }
                | InputAction::HotPlug(_)
                | InputAction::Send(_)
                | InputAction::Note(_) => self.actions.push_back(action),
            }
        }
    }
}
