//! What a kernel port asks of its connector, and what it is told.

use hdcp_protocol::Protection;

/// A call on the connector. One is outstanding at a time, and it may take seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    /// Close the card if it is open, and look only at what sysfs shows.
    Glance,
    /// Read the properties, and keep the card open.
    Read,
    /// Close the card, open it again, and read.
    Reopen,
    /// Open the card afresh. If that made us master, ask for this type, or for Undesired. Then read.
    Write(Option<u8>),
}

/// The result of a [`Call`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Answer {
    /// A display is attached.
    pub connected: bool,
    /// Another process has opened or closed the card since the last call.
    pub card_was_used: bool,
    /// `None` after a glance.
    pub reading: Option<Reading>,
    /// Known only if the call opened the card.
    pub master: Option<Master>,
}

/// The connector's properties at one moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reading {
    /// It has a mode, and is not in power saving.
    pub lit: bool,
    /// Content Protection; `None` if the driver has no HDCP.
    pub protection: Option<Protection>,
    /// HDCP Content Type; `None` if the driver has no HDCP 2.2.
    pub content_type: Option<u8>,
}

impl Reading {
    pub(super) fn is(&self, protection: Protection) -> bool {
        self.protection == Some(protection)
    }

    /// The type that the driver has been asked for, or `None` while Undesired.
    pub(super) fn asked(&self) -> Option<u8> {
        let is_asked = self.is(Protection::Desired) || self.is(Protection::Enabled);
        is_asked.then_some(self.content_type.unwrap_or(0))
    }
}

/// Who was the card's DRM master.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Master {
    /// Nobody, so the daemon can write.
    Nobody,
    /// A compositor or a player.
    Other,
}

/// What whoever is DRM master should write.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Request {
    /// The type to ask for, or `None` for Undesired.
    pub content_type: Option<u8>,
    /// Rises each time it is to be written. It is 0 until the first request.
    pub serial: u64,
}

/// Who writes the properties, as far as the connector has shown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Writer {
    /// There is a master, and nothing has been asked of it.
    #[default]
    Untried,
    /// There is no master.
    Daemon,
    /// The master follows the requests: a player, or a compositor through the agent.
    Client,
    /// The master does not.
    Nobody,
}

impl Writer {
    /// Its word in the status.
    pub fn name(self) -> &'static str {
        match self {
            Self::Untried => "",
            Self::Daemon => "daemon",
            Self::Client => "client",
            Self::Nobody => "none",
        }
    }
}
