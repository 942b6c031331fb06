//! What an output is given, and what it asks for.

use std::sync::Arc;

use hdcp_protocol::srm::Revocations;
use hdcp_protocol::v2::Pairing;
use hdcp_protocol::video::Content;
use hdcp_protocol::{Fault, Note, OutputMode, ReceiverId, Stream, transmitter};

use crate::card::CipherCommand;
use crate::demand::{BranchReport, Feed, Leases, Policy};
use crate::show::Need;

/// How an output's picture reaches the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VideoPath {
    /// We send every frame ourselves, as on a virtual cable.
    Cable,
    /// A card's video process has its frames encrypted through a ring. Without one, nothing is.
    Ring,
    /// Through a card's cipher. We never see a frame.
    Card,
}

/// How an output is set up.
#[derive(Clone, Debug)]
pub struct OutputConfig {
    /// The machine's settings. `relay` makes it a repeater's output.
    pub transmitter: transmitter::Config,
    /// When this box wants protection.
    pub policy: Policy,
    /// Its own streams, each with its least type. HDMI has one, with the ID 0.
    pub streams: Vec<Stream>,
    /// How its picture reaches the wire.
    pub video: VideoPath,
    /// It has no hot-plug line, and asks the bus whether a sink is there.
    pub polls_presence: bool,
}

/// Tells an output's frame rings apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RingId(pub u64);

/// A frame's place in its ring's queue. Later frames have greater positions, from 1 on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RingPosition {
    /// The ring.
    pub ring: RingId,
    /// The place.
    pub position: u64,
}

/// News for an output.
#[derive(Clone, Debug)]
pub enum OutputEvent {
    /// The hot-plug level, or why it cannot be read. A pulse is `false`, then `true`.
    HotPlug(Result<bool, Fault>),
    /// The leases that are held now.
    Leases(Leases),
    /// A reload has changed `protect`.
    Policy(Policy),
    /// What its repeater's input says.
    Feed(Feed),
    /// The revocation list in force.
    Revocations(Arc<Revocations>),
    /// The answer to [`OutputAction::FindPairing`].
    Pairing(Option<Pairing>),
    /// A message from a GVIF receiver.
    Message(Vec<u8>),
    /// Start a new session.
    Reauthenticate,
    /// The system failed or slept, which ends the session.
    Failed(Fault),
    /// A client has opened a frame ring.
    RingOpened(RingId),
    /// The ring's frames up to here have been submitted, and keep the protection that is wanted
    /// now. Give it for every ring before `Leases`, `Policy` and `Feed`.
    RingSubmitted(RingPosition),
    /// The ring has ended.
    RingClosed(RingId),
    /// Switch a GVIF stream on or off.
    SwitchStream {
        /// Its StreamID.
        id: u16,
        /// Whether it is to flow.
        on: bool,
    },
}

/// Something to do on the bus. One is outstanding at a time.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum BusRequest {
    /// One I2C transaction with the HDCP port, answered by `handle_transfer`.
    Transfer {
        /// The offset and any data. Empty for a short read.
        write: Vec<u8>,
        /// How many bytes to read.
        read: usize,
    },
    /// Send a message on a GVIF link, and answer by `handle_transfer`.
    Send(Vec<u8>),
    /// Read the sink's EDID, and answer by `handle_edid`.
    Edid,
    /// See whether a sink acknowledges its HDCP port or its EDID, and answer by `handle_presence`.
    Presence,
}

/// What an EDID says of its sink.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SinkEdid {
    /// The sink's name.
    pub name: String,
    /// It takes HDMI, not DVI alone.
    pub hdmi: bool,
    /// Every block was read.
    pub whole: bool,
}

/// Something to do off the bus, in the order given.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum OutputAction {
    /// Command the card, and answer by `handle_cipher`.
    Cipher(CipherCommand),
    /// The output's picture leaves in this mode from now on. It is for the record, and for a cable
    /// to send its next frame at once.
    Mode(OutputMode),
    /// Tell the repeater's input.
    Upstream(BranchReport),
    /// Look this receiver up, and answer with [`OutputEvent::Pairing`].
    FindPairing(ReceiverId),
    /// Keep this pairing.
    SavePairing(Pairing),
    /// The pairing with this receiver no longer works.
    ForgetPairing(ReceiverId),
    /// The sink has left, so another port may use its pairing.
    ReleasePairing,
    /// Add this to the port's record.
    Note(Note),
}

/// Where a frame comes from, which decides what it needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// The black frame of an output that has nothing to send.
    Idle,
    /// A picture of this box's own, made now.
    Local,
    /// A client's frame.
    Ring {
        /// Its place in the queue.
        place: RingPosition,
        /// The least type that it says it needs.
        least_type: Option<u8>,
    },
    /// A frame from the repeater's input.
    Relayed {
        /// How it arrived.
        content: Content,
        /// The output's `own_need` when it arrived.
        own: Need,
    },
}
