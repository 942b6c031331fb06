//! What a buffer holds: video lines and data islands, in order, at 3 bytes a clock.

use std::iter;

use hdcp_protocol::video::Period;
use hdcp_protocol::{Code, Fault};

use super::faults::invalid;

/// 7680 pixels at 48 bits.
const MAX_CLOCKS: u32 = 15_360;
const MAX_LINES: u64 = 4320;
const MAX_ISLANDS: u64 = 16_384;
const MAX_ISLAND_BYTES: u64 = 4 << 20;
const MAX_RUNS: usize = 16_384;
const HEADER: usize = 12;
const RUN: usize = 8;
const AVMUTE: u16 = 1;
const ENC_EN: u16 = 2;
const NEEDS_TYPE_0: u16 = 4;
const NEEDS_TYPE_1: u16 = 8;

pub(super) const MAX_PACKET: usize = HEADER + MAX_RUNS * RUN;

/// The largest frame: 8K at 48 bits a pixel, with its data islands.
pub const MAX_FRAME_BYTES: u64 = MAX_CLOCKS as u64 * MAX_LINES * 3 + MAX_ISLAND_BYTES;

/// Periods of one kind and length that follow each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Run {
    /// Their kind.
    pub kind: Period,
    /// The TMDS clocks in each.
    pub clocks: u32,
    /// How many there are.
    pub count: u16,
}

impl Run {
    /// The bytes of all its periods.
    pub fn byte_len(&self) -> usize {
        self.clocks as usize * usize::from(self.count) * 3
    }
}

/// The layout of one frame. It is always within the limits.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Descriptor {
    /// The frame is sent under AVMUTE.
    pub avmute: bool,
    /// The GVIF stream that it belongs to; 0 on HDMI.
    pub stream_id: u16,
    /// In a capture, the frame arrived encrypted.
    pub was_encrypted: bool,
    /// The frame is withheld unless it leaves encrypted with this content type or a higher one.
    pub least_type: Option<u8>,
    runs: Vec<Run>,
    lines: u64,
    islands: u64,
    video_bytes: u64,
    island_bytes: u64,
}

impl Descriptor {
    /// A frame of video alone. A line of 24-bit pixels has one clock for each.
    pub fn video(clocks: u32, lines: u32) -> Result<Self, Fault> {
        let mut descriptor = Self::default();
        descriptor.push(Period::Video, clocks, lines)?;
        Ok(descriptor)
    }

    /// Empties it and keeps its memory.
    pub fn clear(&mut self) {
        self.runs.clear();
        *self = Self {
            runs: std::mem::take(&mut self.runs),
            ..Self::default()
        };
    }

    /// Appends `count` periods of `clocks` clocks.
    pub fn push(&mut self, kind: Period, clocks: u32, count: u32) -> Result<(), Fault> {
        if clocks == 0 || count == 0 {
            return Err(invalid("a run of periods is empty"));
        }
        within("clocks in a period", clocks.into(), MAX_CLOCKS.into())?;
        let bytes = u64::from(clocks) * u64::from(count) * 3;
        let extends = self
            .runs
            .last()
            .is_some_and(|last| (last.kind, last.clocks) == (kind, clocks));
        within(
            "runs",
            (self.runs.len() + usize::from(!extends)) as u64,
            MAX_RUNS as u64,
        )?;
        match kind {
            Period::Video => {
                self.lines = within("lines", self.lines + u64::from(count), MAX_LINES)?;
                self.video_bytes += bytes;
            }
            _ => {
                let islands = within("data islands", self.islands + u64::from(count), MAX_ISLANDS)?;
                self.island_bytes = within(
                    "bytes of data islands",
                    self.island_bytes + bytes,
                    MAX_ISLAND_BYTES,
                )?;
                self.islands = islands;
            }
        }
        // The limits on lines and islands keep every count within 16 bits.
        let count = count as u16;
        match self.runs.last_mut() {
            Some(last) if extends => last.count += count,
            _ => self.runs.push(Run {
                kind,
                clocks,
                count,
            }),
        }
        Ok(())
    }

    /// Its periods, with equal neighbours joined.
    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    /// The kind and clocks of each period.
    pub fn periods(&self) -> impl Iterator<Item = (Period, u32)> + Clone {
        self.runs
            .iter()
            .flat_map(|run| iter::repeat_n((run.kind, run.clocks), run.count.into()))
    }

    /// The bytes of the whole frame.
    pub fn byte_len(&self) -> usize {
        (self.video_bytes + self.island_bytes) as usize
    }

    pub(super) fn encode(&self, buffer: u32, dropped: u32, packet: &mut Vec<u8>) {
        self.encode_needing(None, buffer, dropped, packet);
    }

    /// The same, for a ring that has a least type of its own.
    pub(super) fn encode_needing(
        &self,
        least_type: Option<u8>,
        buffer: u32,
        dropped: u32,
        packet: &mut Vec<u8>,
    ) {
        let need = match self.least_type.max(least_type) {
            None => 0,
            Some(0) => NEEDS_TYPE_0,
            Some(_) => NEEDS_TYPE_1,
        };
        let flags =
            (u16::from(self.avmute) * AVMUTE) | (u16::from(self.was_encrypted) * ENC_EN) | need;
        packet.clear();
        packet.extend(buffer.to_le_bytes());
        packet.extend(flags.to_le_bytes());
        packet.extend(self.stream_id.to_le_bytes());
        packet.extend(dropped.to_le_bytes());
        for run in &self.runs {
            packet.extend(u16::from(run.kind == Period::Island).to_le_bytes());
            packet.extend(run.count.to_le_bytes());
            packet.extend(run.clocks.to_le_bytes());
        }
    }

    /// Becomes the descriptor in `packet`. Returns the buffer's index and the frames dropped.
    pub(super) fn decode(&mut self, packet: &[u8]) -> Result<(u32, u32), Fault> {
        let short = |bytes: &[u8], at: usize| u16::from_le_bytes([bytes[at], bytes[at + 1]]);
        let long =
            |bytes: &[u8], at| u32::from(short(bytes, at)) | u32::from(short(bytes, at + 2)) << 16;
        let len = packet.len();
        if !(HEADER..=MAX_PACKET).contains(&len) || !(len - HEADER).is_multiple_of(RUN) {
            return Err(invalid(format!(
                "a frame packet has {HEADER} bytes, then {RUN} for each of at most {MAX_RUNS} runs, not {len}"
            )));
        }
        let flags = short(packet, 4);
        if flags & !(AVMUTE | ENC_EN | NEEDS_TYPE_0 | NEEDS_TYPE_1) != 0 {
            return Err(invalid(format!("a frame has unknown flags {flags:#06x}")));
        }
        self.clear();
        self.avmute = flags & AVMUTE != 0;
        self.was_encrypted = flags & ENC_EN != 0;
        self.least_type = (flags & (NEEDS_TYPE_0 | NEEDS_TYPE_1) != 0)
            .then_some(u8::from(flags & NEEDS_TYPE_1 != 0));
        self.stream_id = short(packet, 6);
        for run in packet[HEADER..].chunks_exact(RUN) {
            let kind = match short(run, 0) {
                0 => Period::Video,
                1 => Period::Island,
                other => return Err(invalid(format!("there is no period of kind {other}"))),
            };
            self.push(kind, long(run, 4), short(run, 2).into())?;
        }
        Ok((long(packet, 0), long(packet, 8)))
    }
}

fn within(what: &str, count: u64, limit: u64) -> Result<u64, Fault> {
    if count <= limit {
        return Ok(count);
    }
    let message = format!("a frame has {count} {what}; the limit is {limit}");
    Err(Fault::new(Code::LimitReached, message)
        .with_hint("Send at most 7680x4320 at 48 bits a pixel."))
}
