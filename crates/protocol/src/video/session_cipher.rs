//! An output's cipher for one session. It is told which frames to encrypt, and decides nothing.

use hdcp_cipher::{Exhausted, FrameCipher, gvif};

use super::key_stream::KeyStream;
use super::{Flags, Frame, StreamPacket};
use crate::v1::LinkValues;
use crate::{Code, Fault, Link, OutputMode, Session};

impl From<Exhausted> for Fault {
    fn from(error: Exhausted) -> Self {
        Fault::new(Code::CounterExhausted, error.to_string())
    }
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

/// Hands out each frame's key stream once. The default has no session.
///
/// Frames must be sent in the order they were begun. One that is to be encrypted and cannot be is
/// withheld.
#[doc(hidden)]
#[derive(Default)]
pub struct SessionCipher(KeyStream);

impl SessionCipher {
    /// Fresh counters for `session`.
    pub fn new(session: &Session, link: Link) -> Self {
        Self(KeyStream::new(session, link))
    }

    /// Ri and Pj, in an HDCP 1 session.
    pub fn link_values(&self) -> Option<LinkValues> {
        self.0.link_values()
    }

    /// Begins an HDMI or DVI frame. `first_pixel` is channel 0 of its content's first pixel.
    pub fn begin_frame(
        &mut self,
        mode: OutputMode,
        avmute: bool,
        first_pixel: u8,
    ) -> Result<Treatment, Fault> {
        let cipher = if mode.encrypts() {
            self.0.encrypted_frame()?
        } else {
            None
        };
        if cipher.is_none() {
            self.0.clear_frame(avmute);
        }
        let withheld = !mode.shows_content() || mode.encrypts() && cipher.is_none();
        self.0.first_pixel(if withheld { 0 } else { first_pixel });
        Ok(Treatment { withheld, cipher })
    }

    /// Begins `size` bytes of a GVIF stream, and sets their counters aside.
    pub fn begin_stream(
        &mut self,
        mode: OutputMode,
        id: u16,
        size: usize,
    ) -> Result<StreamTreatment, Fault> {
        let (symbols, cipher) = match &mut self.0 {
            KeyStream::Gvif(keys) if mode.encrypts() => {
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
            KeyStream::Gvif(_) | KeyStream::None | KeyStream::V1(_) | KeyStream::V2(_) => {
                (vec![gvif::DISABLE_SYMBOL], None)
            }
        };
        Ok(StreamTreatment {
            withheld: !mode.shows_content() || mode.encrypts() && cipher.is_none(),
            symbols,
            cipher,
        })
    }
}

impl Treatment {
    /// The mode that it carries out.
    #[doc(hidden)]
    pub fn mode(&self) -> OutputMode {
        mode(self.cipher.is_some(), self.withheld)
    }

    /// The frame to send for `frame`: itself or a black one, encrypted or not.
    #[doc(hidden)]
    pub fn apply(self, mut frame: Frame) -> Result<Frame, Fault> {
        let Flags { avmute, hdmi, .. } = frame.flags();
        if self.withheld {
            frame = Frame::black(hdmi);
        }
        frame.set_flags(Flags::new(self.cipher.is_some(), avmute, hdmi));
        if let Some(mut cipher) = self.cipher {
            frame.apply(&mut cipher)?;
        }
        Ok(frame)
    }
}

impl StreamTreatment {
    /// The mode that it carries out.
    #[doc(hidden)]
    pub fn mode(&self) -> OutputMode {
        mode(self.cipher.is_some(), self.withheld)
    }

    /// The packet to send for `data` of the stream `id`.
    #[doc(hidden)]
    pub fn apply(self, id: u16, mut data: Vec<u8>) -> Result<StreamPacket, Fault> {
        if self.withheld {
            data.fill(0);
        }
        if let Some(mut cipher) = self.cipher {
            cipher.apply(&mut data)?;
        }
        Ok(StreamPacket::new(id, self.symbols, data))
    }
}

fn mode(encrypted: bool, withheld: bool) -> OutputMode {
    match (encrypted, withheld) {
        (true, false) => OutputMode::Encrypted,
        (true, true) => OutputMode::EncryptedBlank,
        (false, false) => OutputMode::Clear,
        (false, true) => OutputMode::Blank,
    }
}
