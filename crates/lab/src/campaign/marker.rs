//! The source's pictures. Each says when it was sent and what it needs, wherever it turns up.

use std::time::Duration;

use hdcp_protocol::Time;
use hdcp_protocol::video::{Flags, Frame, Period};

/// A picture starts black, so that its first encrypted bytes are the key stream itself.
pub(super) const BLACK_BYTES: usize = 12;
const MAGIC: [u8; 7] = *b"content";
const UNPROTECTED: u8 = 0xff;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Marker {
    pub(super) sent: Time,
    /// `None` while nobody holds a lease.
    pub(super) content_type: Option<u8>,
}

impl Marker {
    pub(super) fn pixels(self) -> Vec<u8> {
        let micros = self.sent.elapsed().as_micros() as u32;
        [
            &[0; BLACK_BYTES][..],
            &MAGIC,
            &[self.content_type.unwrap_or(UNPROTECTED)],
            &micros.to_le_bytes(),
        ]
        .concat()
    }

    pub(super) fn frame(self, null_packet: &[u8]) -> Frame {
        let mut frame = Frame::new(Flags::new(false, false, true));
        frame.push(Period::Island, null_packet);
        frame.push(Period::Video, &self.pixels());
        frame
    }

    /// The marker at the end of a frame or a piece of a stream, if it can be read.
    pub(super) fn find(bytes: &[u8]) -> Option<Self> {
        let (rest, &[label, micros @ ..]) = bytes.split_last_chunk::<5>()?;
        rest.ends_with(&MAGIC).then(|| Self {
            sent: Time::ZERO + Duration::from_micros(u32::from_le_bytes(micros).into()),
            content_type: (label != UNPROTECTED).then_some(label),
        })
    }
}
