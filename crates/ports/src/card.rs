//! The words between a port and a card's cipher.

use std::time::Duration;

use hdcp_protocol::{Fault, OutputMode, Session};

/// Something for a card's cipher to do. Its [`CipherReply`] is due before the port is polled again.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum CipherCommand {
    /// Start a session with fresh counters.
    Load(Session),
    /// Wipe the keys.
    Unload,
    /// Change what an output sends.
    Mode(OutputMode),
    /// Tell its [`CipherState`].
    Read,
}

/// The state after [`CipherCommand::Read`], and `None` after the rest. After an error an output's
/// card has blanked, if it still answers at all.
pub type CipherReply = Result<Option<CipherState>, Fault>;

/// What a card's cipher says of itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CipherState {
    /// The current frame is encrypted.
    pub encrypting: bool,
    /// The current Ri, in an HDCP 1 session.
    pub ri: Option<u16>,
    /// An output's video is down.
    pub no_stream: bool,
    /// It rises whenever an output's video stops or changes its mode.
    pub stream_changes: u64,
    /// It wants to be read again within this time.
    pub read_within: Option<Duration>,
}

/// How often a card that has failed is tried again.
pub(crate) const RETRY: Duration = Duration::from_secs(1);
