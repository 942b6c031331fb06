//! The keys of a device, and the files they come in.

mod anchor;
#[doc(hidden)]
pub mod dump;
pub mod facsimile;
pub mod file;
mod receiver;
#[doc(hidden)]
pub mod redact;
mod text;

use std::sync::Arc;

pub use anchor::Anchors;
pub use receiver::{Certificate, ReceiverKey};
pub use text::decode_text;

use crate::{DeviceKeys, Lc128};

/// Everything that a port may need. A version whose keys are missing is not spoken.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Keys {
    /// The public keys that certificates and SRMs must verify under.
    pub anchors: Anchors,
    /// The HDCP 2 global constant.
    pub lc128: Option<Lc128>,
    /// The HDCP 2 certificate and private key of an input.
    pub receiver: Option<Arc<ReceiverKey>>,
    /// The HDCP 1 keys of an output.
    pub hdcp1_transmitter: Option<DeviceKeys>,
    /// The HDCP 1 keys of an input.
    pub hdcp1_receiver: Option<DeviceKeys>,
}

impl Keys {
    /// No secrets yet.
    pub fn new(anchors: Anchors) -> Self {
        Self {
            anchors,
            lc128: None,
            receiver: None,
            hdcp1_transmitter: None,
            hdcp1_receiver: None,
        }
    }
}

/// The bytes of a file in `published/`.
macro_rules! published {
    ($name:literal) => {
        $crate::keys::text::hex_bytes(include_str!(concat!("../../published/", $name, ".hex")))
            .expect("published numbers are hex")
    };
}
use published;
