//! The tester's own count of frames, so that no verdict rests on the engine that it judges.

use hdcp_cipher::{v1, v2};
use hdcp_protocol::video::Frame;
use hdcp_protocol::{Ks, Lc128, Riv, Session1};

enum Keys {
    V1 {
        cipher: Box<v1::Cipher>,
        advance: bool,
        running: bool,
    },
    V2(Box<v2::Cipher>),
}

pub(crate) struct Cipher {
    keys: Keys,
    /// The frames counted so far.
    pub(crate) frames: u64,
    pub(crate) ri: u16,
    pub(crate) pj: u8,
}

impl Cipher {
    pub(crate) fn v1(session: &Session1) -> Self {
        let [ks, m0] =
            [session.ks.expose(), session.m0.expose()].map(|bytes| u64::from_be_bytes(*bytes));
        let cipher = Box::new(v1::Cipher::new(ks, m0, session.repeater));
        Self {
            keys: Keys::V1 {
                cipher,
                advance: session.advance_cipher,
                running: false,
            },
            frames: 0,
            ri: session.r0,
            pj: 0,
        }
    }

    pub(crate) fn v2(ks: &Ks, lc128: &Lc128, riv: Riv) -> Self {
        Self {
            keys: Keys::V2(Box::new(v2::Cipher::new(
                ks.expose(),
                lc128.expose(),
                &riv.0,
            ))),
            frames: 0,
            ri: 0,
            pj: 0,
        }
    }

    /// Counts a frame as its flags say, and applies the key stream if it has ENC_EN.
    pub(crate) fn pass(&mut self, frame: &mut Frame, sending: bool) {
        let flags = frame.flags();
        let encrypted = flags.encrypted && !flags.avmute;
        let (mut stream, ri) = match &mut self.keys {
            Keys::V1 {
                cipher,
                advance,
                running,
            } => {
                *running = encrypted || *running && *advance && !flags.avmute;
                if !*running {
                    return;
                }
                cipher.next_frame()
            }
            Keys::V2(cipher) if encrypted => match cipher.next_frame() {
                Ok(stream) => (stream, 0),
                Err(_) => return,
            },
            Keys::V2(_) => return,
        };
        let before = frame.first_pixel();
        if encrypted {
            // A frame too large for the counter stays noise, and is judged as that.
            let _ = frame.apply(&mut stream);
        }
        self.frames += 1;
        if self.frames.is_multiple_of(128) {
            self.ri = ri;
        }
        if self.frames.is_multiple_of(16) {
            self.pj = ri as u8 ^ if sending { before } else { frame.first_pixel() };
        }
    }
}
