//! YUV4MPEG2: its header, and its planes as bgr24.

use std::time::Duration;

use hdcp_client::{Code, Fault};

use crate::cli::{Size, frame_time};

pub(super) const MAGIC: &[u8] = b"YUV4MPEG2 ";

/// BT.601 in 65,536ths: y4m names no matrix, and this is the one that its readers assume.
struct Matrix {
    black: i32,
    luma: i32,
    red_cr: i32,
    green_cb: i32,
    green_cr: i32,
    blue_cb: i32,
}

const STUDIO_RANGE: Matrix = Matrix {
    black: 16,
    luma: 76_309,
    red_cr: 104_597,
    green_cb: -25_675,
    green_cr: -53_279,
    blue_cb: 132_201,
};
const FULL_RANGE: Matrix = Matrix {
    black: 0,
    luma: 65_536,
    red_cr: 91_881,
    green_cb: -22_553,
    green_cr: -46_802,
    blue_cb: 116_130,
};

/// The pixels that share a chroma sample, as powers of two.
#[derive(Clone, Copy)]
struct Subsampling {
    across: u32,
    down: u32,
}

pub(super) struct Header {
    pub(super) size: Size,
    pub(super) frame_time: Option<Duration>,
    /// `None` for grey.
    chroma: Option<Subsampling>,
    bits: u32,
    matrix: &'static Matrix,
}

pub(super) fn malformed(facts: impl Into<String>) -> Fault {
    Fault::new(Code::InvalidArgument, facts)
        .with_hint("Make the file with `ffmpeg -i FILM -pix_fmt yuv420p -f yuv4mpegpipe`.")
}

impl Header {
    /// `line` is what follows the magic.
    pub(super) fn parse(line: &str) -> Result<Self, Fault> {
        let tag = |letter| {
            line.split_ascii_whitespace()
                .find_map(|tag| tag.strip_prefix(letter))
        };
        let side = |letter| tag(letter)?.parse().ok().filter(|&pixels| pixels > 0);
        let (Some(width), Some(height)) = (side('W'), side('H')) else {
            return Err(malformed("the y4m header gives no width and height"));
        };
        let frame_time = match tag('F') {
            None | Some("0:0") => None,
            Some(rate) => Some(frame_time(rate).map_err(|_| {
                malformed(format!(
                    "the y4m rate {rate:.16} is not 0.01 to 10000 frames a second"
                ))
            })?),
        };
        let colour = tag('C').unwrap_or("420");
        let unknown = || {
            malformed(format!(
                "the y4m colour space {colour:.16} is not supported"
            ))
        };
        let (chroma, depth) = match colour.split_at_checked(3).ok_or_else(unknown)? {
            ("411", rest) => (Some(Subsampling { across: 2, down: 0 }), rest),
            ("420", rest) => (Some(Subsampling { across: 1, down: 1 }), rest),
            ("422", rest) => (Some(Subsampling { across: 1, down: 0 }), rest),
            ("444", rest) => (Some(Subsampling { across: 0, down: 0 }), rest),
            _ => (None, colour.strip_prefix("mono").ok_or_else(unknown)?),
        };
        let bits = match depth {
            "" | "jpeg" | "mpeg2" | "paldv" => Some(8),
            _ => depth.trim_start_matches('p').parse().ok(),
        };
        let is_full = match line.split_once("XCOLORRANGE=") {
            Some((_, range)) => range.starts_with("FULL"),
            None => chroma.is_none(),
        };
        Ok(Self {
            size: Size { width, height },
            frame_time,
            chroma,
            bits: bits
                .filter(|bits| (8..=16).contains(bits))
                .ok_or_else(unknown)?,
            matrix: if is_full { &FULL_RANGE } else { &STUDIO_RANGE },
        })
    }

    fn luma_samples(&self) -> usize {
        self.size.width as usize * self.size.height as usize
    }

    /// The width and height of a chroma plane.
    fn chroma_size(&self) -> (usize, usize) {
        self.chroma.map_or((0, 0), |Subsampling { across, down }| {
            let Size { width, height } = self.size;
            (
                width.div_ceil(1 << across) as usize,
                height.div_ceil(1 << down) as usize,
            )
        })
    }

    pub(super) fn frame_bytes(&self) -> usize {
        let (width, height) = self.chroma_size();
        (self.luma_samples() + 2 * width * height) * self.bits.div_ceil(8) as usize
    }

    /// Converts one frame. Deep samples are first cut to 8 bits, in place.
    pub(super) fn convert(&self, planes: &mut [u8], bgr: &mut [u8]) {
        if self.bits > 8 {
            for at in 0..planes.len() / 2 {
                let sample = u16::from_le_bytes([planes[2 * at], planes[2 * at + 1]]);
                planes[at] = (sample >> (self.bits - 8)).min(255) as u8;
            }
        }
        let width = self.size.width as usize;
        let (chroma_width, chroma_height) = self.chroma_size();
        let (luma, chroma) = planes.split_at(self.luma_samples());
        let (cb, cr) = chroma.split_at(chroma_width * chroma_height);
        let lines = luma
            .chunks_exact(width)
            .zip(bgr.chunks_exact_mut(width * 3));
        for (row, (luma, bgr)) in lines.enumerate() {
            let pixels = luma.iter().zip(bgr.as_chunks_mut().0);
            let Some(Subsampling { across, down }) = self.chroma else {
                pixels.for_each(|(&y, pixel)| *pixel = self.matrix.bgr(y, 128, 128));
                continue;
            };
            let start = (row >> down) * chroma_width;
            for (column, (&y, pixel)) in pixels.enumerate() {
                let at = start + (column >> across);
                *pixel = self.matrix.bgr(y, cb[at], cr[at]);
            }
        }
    }
}

impl Matrix {
    fn bgr(&self, y: u8, cb: u8, cr: u8) -> [u8; 3] {
        let luma = (i32::from(y) - self.black) * self.luma + 0x8000;
        let (cb, cr) = (i32::from(cb) - 128, i32::from(cr) - 128);
        let byte = |chroma: i32| ((luma + chroma) >> 16).clamp(0, 255) as u8;
        [
            byte(self.blue_cb * cb),
            byte(self.green_cb * cb + self.green_cr * cr),
            byte(self.red_cr * cr),
        ]
    }
}
