//! The counters of one session, which both ends must advance alike.

use std::collections::BTreeMap;

use hdcp_cipher::{Exhausted, FrameCipher, gvif, v1, v2};

use crate::v1::LinkValues;
use crate::{Link, Session, Session2};

#[derive(Default)]
pub(super) enum KeyStream {
    #[default]
    None,
    V1(Box<Hdcp1>),
    V2(Box<v2::Cipher>),
    Gvif(Box<Gvif>),
}

pub(super) struct Hdcp1 {
    cipher: v1::Cipher,
    advance_cipher: bool,
    /// Advance Cipher starts with an encrypted frame, and again with one after AVMUTE.
    running: bool,
    frames: u64,
    /// This frame's ri, if it is one that Pj is made from.
    pj_source: Option<u8>,
    values: LinkValues,
}

pub(super) struct Gvif {
    session: Session2,
    /// The next inputCtr of each stream.
    pub(super) counters: BTreeMap<u16, u64>,
}

impl Gvif {
    pub(super) fn cipher(&self, id: u16, counter: u64) -> gvif::StreamCipher {
        let mut cipher = gvif::StreamCipher::new(
            &self.session.ks.0,
            &self.session.lc128.0,
            &self.session.riv.0,
            id,
        );
        cipher.seek(counter);
        cipher
    }
}

impl Hdcp1 {
    fn count_frame(&mut self) -> FrameCipher {
        let (cipher, ri) = self.cipher.next_frame();
        (self.frames, self.running) = (self.frames + 1, true);
        self.values.enter_frame(self.frames);
        if self.frames.is_multiple_of(128) {
            self.values.ri = ri;
        }
        self.pj_source = self.frames.is_multiple_of(16).then_some(ri as u8);
        cipher
    }
}

impl KeyStream {
    pub(super) fn new(session: &Session, link: Link) -> Self {
        match (session, link) {
            (Session::V1(keys), _) => Self::V1(Box::new(Hdcp1 {
                cipher: v1::Cipher::new(
                    u64::from_be_bytes(keys.ks.0),
                    u64::from_be_bytes(keys.m0.0),
                    keys.repeater,
                ),
                advance_cipher: keys.advance_cipher,
                running: false,
                frames: 0,
                pj_source: None,
                values: LinkValues::new(keys.r0, None),
            })),
            (Session::V2(keys), Link::Hdmi) => Self::V2(Box::new(v2::Cipher::new(
                &keys.ks.0,
                &keys.lc128.0,
                &keys.riv.0,
            ))),
            (Session::V2(keys), Link::Gvif) => Self::Gvif(Box::new(Gvif {
                session: keys.clone(),
                counters: BTreeMap::new(),
            })),
        }
    }

    /// The cipher of a frame with ENC_EN, if there is a session.
    pub(super) fn encrypted_frame(&mut self) -> Result<Option<FrameCipher>, Exhausted> {
        match self {
            Self::V1(stream) => Ok(Some(stream.count_frame())),
            Self::V2(cipher) => cipher.next_frame().map(Some),
            Self::None | Self::Gvif(_) => Ok(None),
        }
    }

    /// A frame without ENC_EN. Only Advance Cipher counts it.
    pub(super) fn clear_frame(&mut self, avmute: bool) {
        if let Self::V1(stream) = self {
            stream.running &= !avmute;
            if stream.running && stream.advance_cipher {
                stream.count_frame();
            }
        }
    }

    /// Channel 0 of the current frame's first pixel, in the clear.
    pub(super) fn first_pixel(&mut self, byte: u8) {
        if let Self::V1(stream) = self
            && let Some(ri) = stream.pj_source.take()
        {
            stream.values.pj = Some(ri ^ byte);
        }
    }

    pub(super) fn link_values(&self) -> Option<LinkValues> {
        if let Self::V1(stream) = self {
            Some(stream.values)
        } else {
            None
        }
    }
}
