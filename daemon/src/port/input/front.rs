//! What faces an input's source: a cable, or a card.

use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::sync::Arc;

use hdcp_hardware::InputParts;
use hdcp_hardware::cable::Packet;
use hdcp_ports::{CipherCommand, CipherReply};
use hdcp_protocol::port::PortUpdate;

use crate::port::cipher;

pub(super) enum Front {
    /// With its source, if one is attached.
    Cable(Option<Connection>),
    Card(CardFront),
}

/// Dropping it hangs up. The reading thread then sees the end, and tells the core.
pub(super) struct Connection(pub(super) Arc<UnixStream>);

impl Drop for Connection {
    fn drop(&mut self) {
        let _ = self.0.shutdown(Shutdown::Both);
    }
}

pub(super) struct CardFront {
    pub(super) parts: InputParts,
    /// The message that the source has yet to read, for the record.
    pub(super) offered: Vec<u8>,
    pub(super) mailbox_lost: bool,
}

/// A card's mailbox that is lost shows at its next poll, so its errors are left here.
impl Front {
    pub(super) fn card(&mut self) -> Option<&mut CardFront> {
        match self {
            Self::Cable(_) => None,
            Self::Card(card) => Some(card),
        }
    }

    pub(super) fn send(&mut self, packet: &Packet) {
        if let Self::Cable(source) = self {
            source.take_if(|source| packet.write_to(&mut &*source.0).is_err());
        }
    }

    pub(super) fn send_message(&mut self, message: Vec<u8>) {
        self.send(&Packet::Reply(message));
    }

    pub(super) fn set_hot_plug(&mut self, high: bool) {
        match self {
            Self::Cable(_) => self.send(&Packet::HotPlug(high)),
            Self::Card(card) => drop(card.parts.mailbox.set_hot_plug(high)),
        }
    }

    pub(super) fn update_port(&mut self, update: PortUpdate) {
        let Some(card) = self.card() else { return };
        let _ = card.parts.mailbox.apply(&update);
        if let PortUpdate::Offer { message, .. } = update {
            card.offered = message;
        }
    }

    pub(super) fn command_cipher(&mut self, command: &CipherCommand) -> CipherReply {
        let card = self.card();
        card.map_or(Ok(None), |card| {
            cipher::carry_out(&mut *card.parts.engine, command)
        })
    }
}
