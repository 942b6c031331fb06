//! The protocol's machines. Under this crate's own tests they are stand-ins that can be copied, so
//! that the exhaustive check can try every event in every state. The lab drives the real ones.

#[cfg(not(test))]
pub(crate) use hdcp_protocol::{
    receiver::{Receiver, SoftwareInput},
    transmitter::Transmitter,
    video::SessionCipher,
};

#[cfg(test)]
pub(crate) use crate::exhaustive::{
    receiver::{Receiver, SoftwareInput},
    transmitter::{SessionCipher, Transmitter},
};
