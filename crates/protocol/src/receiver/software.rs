//! A whole input with no card: the receiver, its port's registers and its cipher.

use std::collections::VecDeque;

use super::interface::{Action, Config, Event};
use super::machine::Receiver;
use super::registers::Registers;
use crate::port::{PortEvent, PortUpdate};
use crate::v2::Message;
use crate::video::{Arrival, Content, Decryptor, Frame, StreamPacket};
use crate::{Link, Note, Random, Time};

/// HDMI_MODE clears after this many frames with no data island.
const FRAMES_TO_DVI: u8 = 30;

/// Something that a [`SoftwareInput`] asks of its link.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effect {
    /// Drive the hot-plug line.
    HotPlug(bool),
    /// Send this message on a GVIF link.
    Send(Vec<u8>),
    /// Add this to the port's record.
    Note(Note),
}

/// An input that takes DDC transfers, GVIF messages and frames.
pub struct SoftwareInput {
    receiver: Receiver,
    link: Link,
    registers: Registers,
    decryptor: Decryptor,
    frames_without_island: u8,
    effects: VecDeque<Effect>,
}

impl SoftwareInput {
    /// An input with no source.
    pub fn new(config: Config, rng: Random) -> Self {
        Self {
            link: config.link,
            receiver: Receiver::new(config, rng),
            registers: Registers::new(),
            decryptor: Decryptor::default(),
            frames_without_island: FRAMES_TO_DVI,
            effects: VecDeque::new(),
        }
    }

    /// The machine inside, for its status, timeout and demands.
    pub fn receiver(&self) -> &Receiver {
        &self.receiver
    }

    /// The next thing to do.
    pub fn poll_effect(&mut self) -> Option<Effect> {
        self.effects.pop_front()
    }

    /// Takes news from outside.
    pub fn handle_event(&mut self, now: Time, event: Event) {
        self.receiver.handle_event(now, event);
        self.drain(now);
    }

    /// Lets time pass.
    pub fn handle_timeout(&mut self, now: Time) {
        self.receiver.handle_timeout(now);
        self.drain(now);
    }

    /// Answers one I2C transaction with the HDCP port.
    pub fn handle_transfer(&mut self, now: Time, write: &[u8], read: usize) -> Vec<u8> {
        if let Some(event) = write
            .split_first()
            .and_then(|(&start, data)| self.registers.write(start, data))
        {
            self.handle_event(now, Event::Port(event));
        }
        let mut bytes = vec![0; read];
        if let Some(event) = self.registers.read(write.first().copied(), &mut bytes) {
            self.handle_event(now, Event::Port(event));
        }
        bytes
    }

    /// Takes a GVIF message.
    pub fn handle_message(&mut self, now: Time, message: Vec<u8>) {
        self.handle_event(now, Event::Port(PortEvent::Message(message)));
    }

    /// Decrypts a frame in place, and says how it may be passed on.
    pub fn handle_frame(&mut self, now: Time, frame: &mut Frame) -> (Arrival, Content) {
        self.frames_without_island = if frame.has_island() {
            0
        } else {
            self.frames_without_island.saturating_add(1)
        };
        let hdmi_mode = self.frames_without_island < FRAMES_TO_DVI
            && (frame.has_island() || self.receiver.cx.hdmi_mode);
        if hdmi_mode != self.receiver.cx.hdmi_mode {
            self.handle_event(now, Event::HdmiMode(hdmi_mode));
        }
        let before = self.decryptor.link_values();
        let arrival = self.decryptor.decrypt(frame);
        if let Some(values) = self
            .decryptor
            .link_values()
            .filter(|values| Some(*values) != before)
        {
            self.handle_event(now, Event::LinkValues(values));
        }
        let result = self.arrived(now, 0, arrival, arrival == Arrival::Decrypted);
        if self.decryptor.has_lost_sync() {
            self.handle_event(now, Event::SyncLost);
        }
        result
    }

    /// Decrypts a GVIF packet in place, and says how it may be passed on.
    pub fn handle_stream(&mut self, now: Time, packet: &mut StreamPacket) -> (Arrival, Content) {
        let arrival = self.decryptor.decrypt_stream(packet);
        self.arrived(
            now,
            packet.id,
            arrival,
            !self.encrypted_streams().is_empty(),
        )
    }

    /// The GVIF streams that arrive encrypted now.
    pub fn encrypted_streams(&self) -> Vec<u16> {
        self.decryptor.encrypted_streams()
    }

    fn arrived(
        &mut self,
        now: Time,
        id: u16,
        arrival: Arrival,
        decrypting: bool,
    ) -> (Arrival, Content) {
        if decrypting != self.receiver.decrypting {
            self.handle_event(now, Event::Decrypting(decrypting));
        }
        if arrival == Arrival::Undecryptable && !self.receiver.cx.loaded {
            self.handle_event(now, Event::SyncLost);
        }
        let typed = || {
            self.receiver
                .streams()
                .into_iter()
                .find(|stream| stream.id == id)
        };
        let content = match arrival {
            Arrival::Clear => Content::Unprotected,
            Arrival::Decrypted => typed().map_or(Content::Black, |stream| {
                Content::Protected(stream.content_type)
            }),
            Arrival::Undecryptable => Content::Black,
        };
        (arrival, content)
    }

    fn drain(&mut self, now: Time) {
        while let Some(action) = self.receiver.poll_action() {
            match (action, self.link) {
                (Action::Port(update), Link::Hdmi) => self.registers.apply(update),
                (Action::Port(PortUpdate::Offer { message, .. }), Link::Gvif) => {
                    self.effects.push_back(Effect::Send(message));
                    self.receiver
                        .handle_event(now, Event::Port(PortEvent::MessageRead));
                }
                (Action::Port(PortUpdate::Withdraw { reauth: true }), Link::Gvif) => {
                    self.effects.push_back(Effect::Send(
                        Message::AuthStatus { reauth: true }.encode(Link::Gvif),
                    ));
                }
                (Action::Port(_), Link::Gvif) => {}
                (Action::HotPlug(high), _) => self.effects.push_back(Effect::HotPlug(high)),
                (Action::Load(session), _) => self.decryptor = Decryptor::new(&session, self.link),
                (Action::Unload, _) => self.decryptor = Decryptor::default(),
                (Action::Note(note), _) => self.effects.push_back(Effect::Note(note)),
            }
        }
    }
}
