//! The parts of a port, each behind one small trait.
//!
//! A part opens its device when first used and again after losing it, so a device that is absent
//! is a [`Fault`] for now, not for ever.

use std::os::fd::BorrowedFd;
use std::time::Duration;

use hdcp_protocol::port::{PortEvent, PortUpdate, TransferError};
use hdcp_protocol::{Fault, OutputMode, Session};

/// A DDC bus, seen from the source. Calls block, and every wait has a deadline.
pub trait Ddc: Send {
    /// One I2C transaction: the write if any, then the read if any after a repeated START.
    fn transfer(&mut self, address: u8, write: &[u8], read: &mut [u8])
    -> Result<(), TransferError>;

    /// Reads one EDID block, through the E-DDC segment pointer from block 2 on.
    fn read_edid_block(&mut self, index: u8, block: &mut [u8; 128]) -> Result<(), TransferError>;
}

/// A part that has news from time to time.
pub trait Watched: Send {
    /// A descriptor that becomes readable when there is news. Ask again before each wait.
    fn descriptor(&self) -> Option<BorrowedFd<'_>>;

    /// The longest wait between two looks, if the descriptor is not enough.
    fn poll_interval(&self) -> Option<Duration>;
}

/// The state of a hot-plug line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Level {
    /// The line is high now.
    pub high: bool,
    /// It was low, or may have been, since the last sample.
    pub dropped: bool,
}

/// An output's hot-plug line.
pub trait HotPlug: Watched {
    /// Takes the pending news and reads the level, without blocking.
    fn sample(&mut self) -> Result<Level, Fault>;
}

/// What a cipher engine is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct EngineStatus {
    /// The current frame is encrypted.
    pub encrypting: bool,
    /// The current Ri, in an HDCP 1 session.
    pub ri: Option<u16>,
    /// An output's video is down, so its cipher cannot run.
    pub no_stream: bool,
    /// Rises each time an output's video goes down or changes mode, which ends the session.
    pub stream_changes: u64,
}

/// A card's cipher. No call waits for a frame.
pub trait Engine: Send {
    /// Starts a session with fresh counters. An output that is clear stays so, and any other is
    /// blanked; an input follows its source.
    fn load(&mut self, session: &Session) -> Result<(), Fault>;

    /// Ends the session and wipes its keys.
    fn unload(&mut self) -> Result<(), Fault>;

    /// Chooses what an output sends; the counters run on through any change. Encrypted content stays
    /// blanked until [`Engine::poll`] has seen the cipher running.
    fn set_mode(&mut self, mode: OutputMode) -> Result<(), Fault>;

    /// Reads the state, and finishes a pending change of mode.
    fn poll(&mut self) -> Result<EngineStatus, Fault>;

    /// The longest wait between two polls, if the engine has a need of its own. Ask after each call.
    fn poll_interval(&self) -> Option<Duration> {
        None
    }
}

/// News from a card's input.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MailboxEvent {
    /// A source is attached, or no longer. It also comes again when a source must start over.
    Cable(bool),
    /// The source used the HDCP port.
    Port(PortEvent),
    /// The link is in HDMI mode rather than DVI, or no longer.
    HdmiMode(bool),
    /// Data island packets keep failing their ECC.
    SyncLost,
}

/// A DDC bus, seen from a sink whose hardware answers the source.
pub trait Mailbox: Watched {
    /// Takes the pending news, without blocking. `Cable(true)` comes again after the device was lost and found.
    fn poll(&mut self) -> Result<Vec<MailboxEvent>, Fault>;

    /// Changes what the source can read.
    fn apply(&mut self, update: &PortUpdate) -> Result<(), Fault>;

    /// Drives the hot-plug line.
    fn set_hot_plug(&mut self, high: bool) -> Result<(), Fault>;
}

/// The parts of a card's input. Each opens the card when first used.
#[non_exhaustive]
pub struct InputParts {
    /// The HDCP port and the hot-plug line. It keeps Ri' up to date by itself.
    pub mailbox: Box<dyn Mailbox>,
    /// The cipher. Dropping it wipes the card's keys.
    pub engine: Box<dyn Engine>,
}
