//! The video that devices send and receive.

use hdcp_protocol::Time;
use hdcp_protocol::video::{Arrival, Frame, StreamPacket};

/// A frame, or a piece of a GVIF stream.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Picture {
    /// On HDMI or DVI.
    Frame(Frame),
    /// On GVIF.
    Stream(StreamPacket),
}

impl Picture {
    /// Its video bytes, end to end.
    pub fn pixels(&self) -> Vec<u8> {
        match self {
            Self::Frame(frame) => frame.lines().collect::<Vec<_>>().concat(),
            Self::Stream(piece) => piece.data.clone(),
        }
    }

    /// Whether every video byte is 0.
    pub fn is_black(&self) -> bool {
        match self {
            Self::Frame(frame) => frame.lines().flatten().all(|&byte| byte == 0),
            Self::Stream(piece) => piece.data.iter().all(|&byte| byte == 0),
        }
    }
}

/// A picture as an input has it, after decryption.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Received {
    /// When it came.
    pub at: Time,
    /// How it came.
    pub arrival: Arrival,
    /// What it shows.
    pub picture: Picture,
}
