//! What a core does to the frames that pass it.

use hdcp_cipher::Period;
use hdcp_protocol::video::Frame;

/// What the cipher cores are set to do with the next frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Gate {
    /// It will be blank.
    pub blank: bool,
    /// It will be encrypted.
    pub encrypt: bool,
}

/// Fills every video line with one colour.
pub(super) fn paint(frame: &mut Frame, colour: u32) {
    let lines = frame
        .periods_mut()
        .filter(|(kind, _)| *kind == Period::Video);
    for pixel in lines.flat_map(|(_, data)| data.chunks_exact_mut(3)) {
        pixel.copy_from_slice(&colour.to_le_bytes()[..3]);
    }
}

/// An encrypted frame becomes clear, and a clear one encrypted.
pub(super) fn flip(frame: &mut Frame, cipher: &mut hdcp_cipher::FrameCipher) {
    if frame.apply(cipher).is_ok() {
        let mut flags = frame.flags();
        flags.encrypted ^= true;
        frame.set_flags(flags);
    } else {
        paint(frame, 0);
    }
}
