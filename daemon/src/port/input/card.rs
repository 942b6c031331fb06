//! An input on a card, whose mailbox answers the source and whose cipher decrypts.

use std::os::fd::OwnedFd;
use std::time::Duration;

use hdcp_hardware::{InputParts, MailboxEvent};
use hdcp_protocol::Fault;
use hdcp_protocol::port::{PortEvent, PortUpdate, offset};
use hdcp_protocol::receiver::{Action, Event, Receiver};

use crate::config::PortConfig;
use crate::port::record::Record;
use crate::port::{now, random};

/// The cipher raises no interrupt when the source starts or stops encrypting.
const CIPHER_POLL: Duration = Duration::from_millis(100);

pub(super) struct CardFront {
    pub(super) receiver: Receiver,
    parts: InputParts,
    loaded: bool,
    /// The message that the source has yet to read, for the record.
    offered: Vec<u8>,
    fault: Option<Fault>,
}

impl CardFront {
    pub(super) fn new(config: &PortConfig, parts: InputParts) -> Self {
        Self {
            receiver: Receiver::new(config.receiver(), random()),
            parts,
            loaded: false,
            offered: Vec::new(),
            fault: None,
        }
    }

    pub(super) fn fault(&self) -> Option<&Fault> {
        self.fault.as_ref()
    }

    /// Takes the card's news. Gives what to wait on, and for how long at most.
    pub(super) fn serve(&mut self, record: &Record) -> (Option<OwnedFd>, Option<Duration>) {
        self.receiver.handle_timeout(now());
        match self.parts.mailbox.poll() {
            Ok(events) => {
                self.fault = None;
                for event in events {
                    self.take(record, event);
                    self.flush(record);
                }
            }
            Err(fault) => {
                if self.fault.replace(fault).is_none() {
                    self.receiver.handle_event(now(), Event::Cable(false));
                }
            }
        }
        if self.loaded {
            let event = self
                .parts
                .engine
                .poll()
                .map_or_else(Event::Failed, |status| Event::Decrypting(status.encrypting));
            self.receiver.handle_event(now(), event);
        }
        self.flush(record);
        let device = self
            .parts
            .mailbox
            .descriptor()
            .and_then(|fd| fd.try_clone_to_owned().ok());
        (
            device,
            self.parts
                .mailbox
                .poll_interval()
                .into_iter()
                .chain(self.loaded.then_some(CIPHER_POLL))
                .min(),
        )
    }

    fn take(&mut self, record: &Record, event: MailboxEvent) {
        let event = match event {
            MailboxEvent::Cable(connected) => Event::Cable(connected),
            MailboxEvent::HdmiMode(on) => Event::HdmiMode(on),
            MailboxEvent::SyncLost => Event::SyncLost,
            MailboxEvent::Port(event) => {
                match &event {
                    PortEvent::Message(message) => record.message(true, message),
                    PortEvent::MessageRead => record.message(false, &self.offered),
                    PortEvent::Aksv { aksv, .. } => record.transfer(
                        now(),
                        now(),
                        &[&[offset::AKSV], &aksv.to_le_bytes()[..]].concat(),
                        Some(&[]),
                    ),
                    _ => {}
                }
                Event::Port(event)
            }
            _ => return,
        };
        self.receiver.handle_event(now(), event);
    }

    /// A lost mailbox shows at its next poll. A cipher that refuses its keys ends the session here.
    pub(super) fn flush(&mut self, record: &Record) {
        while let Some(action) = self.receiver.poll_action() {
            match action {
                Action::Port(update) => {
                    let _ = self.parts.mailbox.apply(&update);
                    if let PortUpdate::Offer { message, .. } = update {
                        self.offered = message;
                    }
                }
                Action::HotPlug(high) => drop(self.parts.mailbox.set_hot_plug(high)),
                Action::Load(session) => match self.parts.engine.load(&session) {
                    Ok(()) => self.loaded = true,
                    Err(fault) => self.receiver.handle_event(now(), Event::Failed(fault)),
                },
                Action::Unload => {
                    self.loaded = false;
                    let _ = self.parts.engine.unload();
                }
                Action::Note(note) => record.note(note),
                _ => {}
            }
        }
    }
}
