//! The keys in an input's card. Its video does not pass through us, and it does not say in time
//! which frames it decrypts, so while it may have a key every frame counts as protected.

use std::time::Duration;

use hdcp_protocol::Time;

use crate::card::{CipherCommand, RETRY};

/// The cipher raises no interrupt when the source starts or stops encrypting.
const READ_WHILE_LOADED: Duration = Duration::from_millis(100);
/// Frames that were decrypted may be in the card's buffers for this long after the key has gone.
const DRAIN: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CardKeys {
    /// It may have keys that nobody wants: it has just been found, or has failed.
    Unwanted {
        wipe_at: Time,
    },
    /// It has been told to wipe them.
    Wiping,
    Draining {
        until: Time,
    },
    None,
    /// It has a session's keys, or is about to be given them.
    Loaded {
        read_at: Time,
    },
}

impl CardKeys {
    pub(crate) const UNKNOWN: Self = Self::Unwanted {
        wipe_at: Time::ZERO,
    };

    pub(crate) fn load(&mut self, now: Time) {
        *self = Self::Loaded { read_at: now };
    }

    pub(crate) fn unload(&mut self) {
        *self = Self::UNKNOWN;
    }

    /// Whether a decrypted frame may come out of the card.
    pub(crate) fn may_decrypt(self) -> bool {
        self != Self::None
    }

    /// What is due by `now`.
    pub(crate) fn next_command(&mut self, now: Time) -> Option<CipherCommand> {
        self.poll_timeout().filter(|&at| at <= now)?;
        match self {
            Self::Unwanted { .. } => {
                *self = Self::Wiping;
                Some(CipherCommand::Unload)
            }
            Self::Loaded { read_at } => {
                *read_at = now + READ_WHILE_LOADED;
                Some(CipherCommand::Read)
            }
            Self::Draining { .. } => {
                *self = Self::None;
                None
            }
            Self::Wiping | Self::None => None,
        }
    }

    /// Takes the card's answer to its last command.
    pub(crate) fn handle_reply(&mut self, now: Time, obeyed: bool) {
        if !obeyed {
            *self = Self::Unwanted {
                wipe_at: now + RETRY,
            };
        } else if *self == Self::Wiping {
            *self = Self::Draining { until: now + DRAIN };
        }
    }

    pub(crate) fn poll_timeout(self) -> Option<Time> {
        match self {
            Self::Unwanted { wipe_at: at }
            | Self::Draining { until: at }
            | Self::Loaded { read_at: at } => Some(at),
            Self::Wiping | Self::None => None,
        }
    }
}
