//! The messages and computations of HDCP 2, for the machines and for test equipment.

pub mod crypto;
mod message;

use std::time::Duration;

pub use message::{Caps, Message, SeqNum, SeqNumM, SeqNumV};

use crate::time::ms;
use crate::{Km, ReceiverId};

/// The most locality checks after one AKE (section 2.3).
pub(crate) const MAX_LOCALITY_TRIALS: u16 = 1024;
/// From SKE_Send_Eks to READY (section 2.5.1).
pub(crate) const LIST_LIMIT: Duration = ms(3000);
/// From READY to RepeaterAuth_Send_Ack (section 2.5.1).
pub(crate) const ACK_LIMIT: Duration = ms(2000);

/// What a transmitter keeps about a receiver, to skip RSA next time (section 2.2.1).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pairing {
    /// The receiver.
    pub id: ReceiverId,
    /// rtx and rrx of the session that paired.
    pub m: [u8; 16],
    /// The master key.
    pub km: Km,
    /// The master key, as only the receiver can open it.
    pub ekh_km: [u8; 16],
}

impl Pairing {
    /// A pairing from its values.
    pub fn new(id: ReceiverId, m: [u8; 16], km: Km, ekh_km: [u8; 16]) -> Self {
        Self { id, m, km, ekh_km }
    }
}
