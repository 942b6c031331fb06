//! What an authentication hands to a cipher engine.

use std::fmt;

use crate::{An, Ks, Ks1, Lc128, M0, ReceiverId, Riv};

/// A protocol version, as far as the wire tells them apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Version {
    /// HDCP 1.4.
    V1,
    /// HDCP 2.2 or later.
    V2,
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Version::V1 => "1.4",
            Version::V2 => "2.2",
        })
    }
}

/// The keys of one session.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Session {
    /// HDCP 1.4.
    V1(Session1),
    /// HDCP 2.x.
    V2(Session2),
}

/// The keys of an HDCP 2 session.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Session2 {
    /// The session key.
    pub ks: Ks,
    /// The counter's high half.
    pub riv: Riv,
    /// The global constant.
    pub lc128: Lc128,
}

impl Session2 {
    /// A session from its three values.
    pub fn new(ks: Ks, riv: Riv, lc128: Lc128) -> Self {
        Self { ks, riv, lc128 }
    }
}

/// The keys of an HDCP 1 session, with the inputs from which a card derives them again.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Session1 {
    /// The other end's KSV.
    pub peer: ReceiverId,
    /// The transmitter's nonce.
    pub an: An,
    /// The receiver's REPEATER bit.
    pub repeater: bool,
    /// Ainfo enabled the 1.1 features: Advance Cipher and Pj.
    pub advance_cipher: bool,
    /// The session key.
    pub ks: Ks1,
    /// The first chaining value.
    pub m0: M0,
    /// The first link check value.
    pub r0: u16,
}

/// What an output sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OutputMode {
    /// Content, unencrypted: nobody wants protection.
    Clear,
    /// Black, unencrypted: protection is wanted and not in force.
    Blank,
    /// Black, encrypted: the cipher runs, but the chain may not have the content.
    EncryptedBlank,
    /// Content, encrypted.
    Encrypted,
}

impl OutputMode {
    /// Whether frames carry ENC_EN.
    pub fn encrypts(self) -> bool {
        matches!(self, Self::EncryptedBlank | Self::Encrypted)
    }

    /// Whether frames carry content.
    pub fn shows_content(self) -> bool {
        matches!(self, Self::Clear | Self::Encrypted)
    }
}
