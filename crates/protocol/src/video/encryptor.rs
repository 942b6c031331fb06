//! The output side: decides for each frame whether it is shown, and hands out its cipher.

use std::collections::BTreeSet;

use hdcp_cipher::{Exhausted, FrameCipher, gvif};

use super::key_stream::KeyStream;
use super::{Flags, Frame, StreamPacket};
use crate::v1::LinkValues;
use crate::{Code, Fault, Link, OutputMode, Session, Stream};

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

/// What to do with one frame.
#[derive(Debug)]
#[non_exhaustive]
pub struct Treatment {
    /// Send black in its place.
    pub withheld: bool,
    /// Signal ENC_EN, and apply this to what is sent.
    pub cipher: Option<FrameCipher>,
}

/// What to do with one piece of a GVIF stream.
#[derive(Debug)]
#[non_exhaustive]
pub struct StreamTreatment {
    /// Send zeros in its place, and no more of them than it had.
    pub withheld: bool,
    /// The header to send.
    pub symbols: Vec<u32>,
    /// Apply this, in one call or in multiples of 15 bytes, to what is sent.
    pub cipher: Option<gvif::StreamCipher>,
}

/// The software engine of an output. Frames must be sent in the order they were begun.
pub struct Encryptor {
    link: Link,
    key_stream: KeyStream,
    mode: OutputMode,
    streams: Vec<Stream>,
    switched_off: BTreeSet<u16>,
    passing_clear: Vec<u16>,
}

impl From<Exhausted> for Fault {
    fn from(error: Exhausted) -> Self {
        Fault::new(Code::CounterExhausted, error.to_string())
    }
}

impl Encryptor {
    /// A blank output.
    pub fn new(link: Link) -> Self {
        Self {
            link,
            key_stream: KeyStream::None,
            mode: OutputMode::Blank,
            streams: Vec::new(),
            switched_off: BTreeSet::new(),
            passing_clear: Vec::new(),
        }
    }

    /// Starts a session, with fresh counters.
    pub fn load(&mut self, session: &Session) {
        self.key_stream = KeyStream::new(session, self.link);
    }

    /// Wipes the session.
    pub fn unload(&mut self) {
        self.key_stream = KeyStream::None;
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
        self.key_stream.link_values()
    }

    fn withholds(&self, id: u16, content: Content, encrypted: bool) -> bool {
        let cleared = self
            .streams
            .iter()
            .find(|stream| stream.id == id)
            .filter(|_| encrypted && self.mode == OutputMode::Encrypted);
        match content {
            Content::Black => true,
            Content::Unprotected => false,
            Content::Own => self.mode != OutputMode::Clear && cleared.is_none(),
            // The input may have learnt of Type 1 a moment before this output has.
            Content::Protected(content_type) => {
                cleared.is_none_or(|stream| content_type != 0 && !stream.is_restricted())
            }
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
        let surely_type_0 = matches!(self.key_stream, KeyStream::V1(_))
            || self
                .streams
                .first()
                .is_some_and(|stream| !stream.is_restricted());
        let stays_clear = content == Content::Unprotected && !surely_type_0;
        self.mark_clear(0, stays_clear);
        // AVMUTE forbids ENC_EN (section 3.3), so protected content cannot go with it.
        let cipher = if self.mode.encrypts() && !avmute && !stays_clear {
            self.key_stream.encrypted_frame()?
        } else {
            None
        };
        if cipher.is_none() {
            self.key_stream.clear_frame(avmute);
        }
        let withheld = self.withholds(0, content, cipher.is_some());
        self.key_stream
            .first_pixel(if withheld { 0 } else { first_pixel });
        Ok(Treatment { withheld, cipher })
    }

    /// Begins `size` bytes of a GVIF stream, and sets their counters aside.
    pub fn begin_stream(
        &mut self,
        id: u16,
        content: Content,
        size: usize,
    ) -> Result<StreamTreatment, Fault> {
        self.mark_clear(id, content == Content::Unprotected);
        let enabled = self.mode.encrypts()
            && content != Content::Unprotected
            && self.is_on(id)
            && self.streams.iter().any(|stream| stream.id == id);
        let (symbols, cipher) = match &mut self.key_stream {
            KeyStream::Gvif(keys) if enabled => {
                let next = keys.counters.entry(id).or_default();
                let counter = std::mem::replace(
                    next,
                    next.checked_add(size.div_ceil(15) as u64)
                        .ok_or(Exhausted)?,
                );
                (
                    gvif::enable_symbols(counter).to_vec(),
                    Some(keys.cipher(id, counter)),
                )
            }
            _ => (vec![gvif::DISABLE_SYMBOL], None),
        };
        let withheld = !self.is_on(id) || self.withholds(id, content, cipher.is_some());
        Ok(StreamTreatment {
            withheld,
            symbols,
            cipher,
        })
    }

    /// The frame to send for `frame`: itself or a black one, encrypted or not.
    pub fn encrypt(&mut self, mut frame: Frame, content: Content) -> Result<Frame, Fault> {
        let Flags { avmute, hdmi, .. } = frame.flags();
        let Treatment { withheld, cipher } =
            self.begin_frame(content, avmute, frame.first_pixel())?;
        if withheld {
            frame = Frame::black(hdmi);
        }
        frame.set_flags(Flags::new(cipher.is_some(), avmute, hdmi));
        cipher.map_or(Ok(()), |mut cipher| frame.apply(&mut cipher))?;
        Ok(frame)
    }

    /// The packet to send for `data` of a GVIF stream.
    pub fn encrypt_stream(
        &mut self,
        id: u16,
        mut data: Vec<u8>,
        content: Content,
    ) -> Result<StreamPacket, Fault> {
        let StreamTreatment {
            withheld,
            symbols,
            cipher,
        } = self.begin_stream(id, content, data.len())?;
        if withheld {
            data.fill(0);
        }
        cipher.map_or(Ok(()), |mut cipher| cipher.apply(&mut data))?;
        Ok(StreamPacket { id, symbols, data })
    }
}
