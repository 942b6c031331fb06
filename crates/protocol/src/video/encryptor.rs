//! A software engine for a program that drives one bare [`crate::transmitter::Transmitter`].

use std::collections::BTreeSet;

use super::session_cipher::{SessionCipher, StreamTreatment, Treatment};
use super::{Frame, StreamPacket};
use crate::v1::LinkValues;
use crate::{Fault, Link, OutputMode, Session, Stream};

/// Where a frame comes from, which decides where it may go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Content {
    /// Nothing that may be shown.
    Black,
    /// This box's own: protected whenever the output's protection is wanted.
    Own,
    /// It arrived in the clear, and may leave so.
    Unprotected,
    /// It arrived encrypted with this type, and leaves only encrypted.
    Protected(u8),
}

/// The software engine of a bare transmitter. Frames must be sent in the order they were begun.
///
/// It knows of one demand only. hdcpd's ports, which join several, do not use it.
pub struct Encryptor {
    link: Link,
    cipher: SessionCipher,
    mode: OutputMode,
    streams: Vec<Stream>,
    switched_off: BTreeSet<u16>,
    passing_clear: Vec<u16>,
}

impl Encryptor {
    /// A blank output.
    pub fn new(link: Link) -> Self {
        Self {
            link,
            cipher: SessionCipher::default(),
            mode: OutputMode::Blank,
            streams: Vec::new(),
            switched_off: BTreeSet::new(),
            passing_clear: Vec::new(),
        }
    }

    /// Starts a session, with fresh counters.
    pub fn load(&mut self, session: &Session) {
        self.cipher = SessionCipher::new(session, self.link);
    }

    /// Wipes the session.
    pub fn unload(&mut self) {
        self.cipher = SessionCipher::default();
    }

    /// Follows the transmitter's `Action::Output`.
    pub fn set_output(&mut self, mode: OutputMode, streams: Vec<Stream>) {
        (self.mode, self.streams) = (mode, streams);
        self.passing_clear.clear();
    }

    /// Switches a GVIF stream. One that is off signals Disable and is withheld; its counter waits.
    pub fn switch(&mut self, id: u16, on: bool) {
        if on {
            self.switched_off.remove(&id);
        } else {
            self.switched_off.insert(id);
        }
    }

    /// Whether a GVIF stream is switched on.
    pub fn is_on(&self, id: u16) -> bool {
        !self.switched_off.contains(&id)
    }

    /// The streams that may flow encrypted, but whose last frame came in the clear and left so.
    pub fn passing_clear(&self) -> &[u16] {
        &self.passing_clear
    }

    fn mark_clear(&mut self, id: u16, clear: bool) {
        let may_flow = self.streams.iter().any(|stream| stream.id == id);
        if !(clear && may_flow) {
            self.passing_clear.retain(|&other| other != id);
        } else if !self.passing_clear.contains(&id) {
            self.passing_clear.push(id);
        }
    }

    /// Ri and Pj, in an HDCP 1 session.
    pub fn link_values(&self) -> Option<LinkValues> {
        self.cipher.link_values()
    }

    /// The mode of one frame, from whether it is to carry ENC_EN.
    fn mode_of(&self, id: u16, content: Content, encrypted: bool) -> OutputMode {
        let cleared = self
            .streams
            .iter()
            .find(|stream| stream.id == id)
            .filter(|_| encrypted && self.mode == OutputMode::Encrypted);
        let withheld = match content {
            Content::Black => true,
            Content::Unprotected => false,
            Content::Own => self.mode != OutputMode::Clear && cleared.is_none(),
            // The input may have learnt of Type 1 a moment before this output has.
            Content::Protected(content_type) => {
                cleared.is_none_or(|stream| content_type != 0 && !stream.is_restricted())
            }
        };
        match (encrypted, withheld) {
            (true, false) => OutputMode::Encrypted,
            (true, true) => OutputMode::EncryptedBlank,
            (false, false) => OutputMode::Clear,
            (false, true) => OutputMode::Blank,
        }
    }

    /// Begins an HDMI or DVI frame. `first_pixel` is channel 0 of its first pixel.
    pub fn begin_frame(
        &mut self,
        content: Content,
        avmute: bool,
        first_pixel: u8,
    ) -> Result<Treatment, Fault> {
        // Encrypted, it could be Type 1 to the next repeater, which would keep it from old displays.
        let surely_type_0 = self.link_values().is_some()
            || self
                .streams
                .first()
                .is_some_and(|stream| !stream.is_restricted());
        let stays_clear = content == Content::Unprotected && !surely_type_0;
        self.mark_clear(0, stays_clear);
        // AVMUTE forbids ENC_EN (section 3.3), so protected content cannot go with it.
        let encrypted = self.mode.encrypts() && !avmute && !stays_clear;
        let mode = self.mode_of(0, content, encrypted);
        self.cipher.begin_frame(mode, avmute, first_pixel)
    }

    /// Begins `size` bytes of a GVIF stream, and sets their counters aside.
    pub fn begin_stream(
        &mut self,
        id: u16,
        content: Content,
        size: usize,
    ) -> Result<StreamTreatment, Fault> {
        self.mark_clear(id, content == Content::Unprotected);
        let encrypted = self.mode.encrypts()
            && content != Content::Unprotected
            && self.streams.iter().any(|stream| stream.id == id);
        let mode = if self.is_on(id) {
            self.mode_of(id, content, encrypted)
        } else {
            OutputMode::Blank
        };
        self.cipher.begin_stream(mode, id, size)
    }

    /// The frame to send for `frame`: itself or a black one, encrypted or not.
    pub fn encrypt(&mut self, frame: Frame, content: Content) -> Result<Frame, Fault> {
        self.begin_frame(content, frame.flags().avmute, frame.first_pixel())?
            .apply(frame)
    }

    /// The packet to send for `data` of a GVIF stream.
    pub fn encrypt_stream(
        &mut self,
        id: u16,
        data: Vec<u8>,
        content: Content,
    ) -> Result<StreamPacket, Fault> {
        self.begin_stream(id, content, data.len())?.apply(id, data)
    }
}
