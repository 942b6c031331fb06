//! What an input is given, and what it asks for.

use hdcp_protocol::port::{PortEvent, PortUpdate};
use hdcp_protocol::{Fault, Note};

use crate::card::CipherCommand;
use crate::demand::{BranchReport, Feed};

/// News for an input.
#[derive(Clone, Debug)]
pub enum InputEvent {
    /// Whether a source is attached, or why the cable or the card's mailbox cannot be used.
    Cable(Result<bool, Fault>),
    /// A card's mailbox answers again.
    Recovered,
    /// The source used a card's HDCP port.
    Port(PortEvent),
    /// A card sees data islands, or no longer.
    HdmiMode(bool),
    /// A card's link check of section 2.6 failed.
    SyncLost,
    /// How one of the repeater's outputs stands.
    Branch {
        /// Its index.
        output: usize,
        /// What it said.
        report: BranchReport,
    },
    /// Make the source start a new session.
    Reauthenticate,
    /// The system failed or slept: end the session, and make the source start a new one.
    Failed(Fault),
}

/// Something to do, in the order given.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum InputAction {
    /// Tell an output, and drain its actions, before anything else is done. That order keeps an
    /// output at least as strict as what the input decrypts.
    Feed {
        /// Its index.
        output: usize,
        /// What to tell it.
        feed: Feed,
    },
    /// Command the card, and answer by `handle_cipher`.
    Cipher(CipherCommand),
    /// Change what the source can read from a card.
    Port(PortUpdate),
    /// Drive the hot-plug line.
    HotPlug(bool),
    /// Send this message on a GVIF link.
    Send(Vec<u8>),
    /// Add this to the port's record.
    Note(Note),
}
