//! The video that devices send and receive.

use hdcp_protocol::Time;
use hdcp_protocol::video::{Arrival, Flags, Frame, Period, StreamPacket};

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

/// The frame as a sink of this kind takes it: DVI has no data islands, and HDMI at least one.
pub(super) fn fit(frame: Frame, hdmi: bool) -> Frame {
    if frame.flags().hdmi == hdmi {
        return frame;
    }
    let mut fitted = Frame::new(Flags::new(false, frame.flags().avmute && hdmi, hdmi));
    if hdmi {
        fitted.push(Period::Island, &hdcp_cipher::packet::null());
    }
    frame
        .lines()
        .for_each(|line| fitted.push(Period::Video, line));
    fitted
}
