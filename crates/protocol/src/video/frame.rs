//! A frame, held as the virtual cable carries it.

use hdcp_cipher::{Exhausted, FrameCipher, Period, packet};

use crate::{Code, Fault};

const HEADER: usize = 5;

/// What is signalled for a whole frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flags {
    /// ENC_EN.
    pub encrypted: bool,
    /// AVMUTE.
    pub avmute: bool,
    /// HDMI rather than DVI.
    pub hdmi: bool,
}

impl Flags {
    /// From its three bits.
    pub fn new(encrypted: bool, avmute: bool, hdmi: bool) -> Self {
        Self {
            encrypted,
            avmute,
            hdmi,
        }
    }

    /// The first byte of a frame.
    pub fn to_byte(self) -> u8 {
        u8::from(self.encrypted) | u8::from(self.avmute) << 1 | u8::from(self.hdmi) << 2
    }
}

/// Flags, then video lines and data islands in order, each with three bytes a TMDS clock.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame(Vec<u8>);

/// The kind and size of the period at the start of `bytes`, if it is whole.
fn period_at(bytes: &[u8]) -> Option<(Period, usize)> {
    let ([kind, clocks @ ..], rest) = bytes.split_first_chunk::<HEADER>()?;
    let size = usize::try_from(u32::from_le_bytes(*clocks))
        .ok()?
        .checked_mul(3)?;
    (*kind <= 1 && size <= rest.len()).then_some((
        if *kind == 0 {
            Period::Video
        } else {
            Period::Island
        },
        size,
    ))
}

impl Frame {
    /// A frame with no periods yet.
    pub fn new(flags: Flags) -> Self {
        Self(vec![flags.to_byte()])
    }

    /// The small black frame of an idle output, with one Null packet on HDMI.
    pub fn black(hdmi: bool) -> Self {
        let mut frame = Self::new(Flags::new(false, false, hdmi));
        if hdmi {
            frame.push(Period::Island, &packet::null());
        }
        (0..2).for_each(|_| frame.push(Period::Video, &[0; 3 * 16]));
        frame
    }

    /// Checks the payload of a FRAME packet.
    pub fn parse(bytes: Vec<u8>) -> Result<Self, Fault> {
        let mut at = 1;
        while at != bytes.len() {
            let Some((_, size)) = bytes.get(at..).and_then(period_at) else {
                return Err(Fault::new(
                    Code::BadMessage,
                    format!(
                        "a frame of {} bytes has no whole period at byte {at}",
                        bytes.len()
                    ),
                ));
            };
            at += HEADER + size;
        }
        Ok(Self(bytes))
    }

    /// The bytes that precede a period of `size` bytes.
    pub fn period_header(period: Period, size: usize) -> [u8; HEADER] {
        let [a, b, c, d] = ((size / 3) as u32).to_le_bytes();
        [u8::from(period == Period::Island), a, b, c, d]
    }

    /// Adds a period. Bytes short of a whole clock are left out.
    pub fn push(&mut self, period: Period, data: &[u8]) {
        self.0.extend(Self::period_header(period, data.len()));
        self.0.extend(&data[..data.len() / 3 * 3]);
    }

    /// The payload of a FRAME packet.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// The same, giving the buffer back for reuse.
    pub fn into_bytes(self) -> Vec<u8> {
        self.0
    }

    /// What is signalled.
    pub fn flags(&self) -> Flags {
        Flags::new(self.0[0] & 1 != 0, self.0[0] & 2 != 0, self.0[0] & 4 != 0)
    }

    /// Changes what is signalled.
    pub fn set_flags(&mut self, flags: Flags) {
        self.0[0] = flags.to_byte();
    }

    /// Its periods in order.
    pub fn periods(&self) -> impl Iterator<Item = (Period, &[u8])> + Clone {
        let mut rest = &self.0[1..];
        std::iter::from_fn(move || {
            let (period, size) = period_at(rest)?;
            let data;
            (data, rest) = rest[HEADER..].split_at(size);
            Some((period, data))
        })
    }

    /// Its periods in order, to change.
    pub fn periods_mut(&mut self) -> impl Iterator<Item = (Period, &mut [u8])> {
        let mut rest = &mut self.0[1..];
        std::iter::from_fn(move || {
            let (period, size) = period_at(rest)?;
            let data;
            (data, rest) = std::mem::take(&mut rest)[HEADER..].split_at_mut(size);
            Some((period, data))
        })
    }

    /// Its video lines.
    pub fn lines(&self) -> impl Iterator<Item = &[u8]> {
        self.periods()
            .filter_map(|(period, data)| (period == Period::Video).then_some(data))
    }

    pub(crate) fn has_island(&self) -> bool {
        self.periods().any(|(period, _)| period == Period::Island)
    }

    /// Channel 0 of the first pixel, which goes into Pj.
    pub fn first_pixel(&self) -> u8 {
        self.lines().flatten().next().copied().unwrap_or(0)
    }

    /// Encrypts or decrypts every period.
    pub fn apply(&mut self, cipher: &mut FrameCipher) -> Result<(), Exhausted> {
        self.periods_mut()
            .try_for_each(|(period, data)| cipher.apply(period, data))
    }
}
