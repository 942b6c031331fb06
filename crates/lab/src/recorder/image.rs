//! A frame's pixels in the formats of picture files.

use std::io;

use hdcp_protocol::video::Frame;

/// BT.601 in studio range, which is what readers take y4m for: the offset of Y, Cb and Cr, and
/// their weights of red, green and blue in 65,536ths.
const PLANES: [(i32, [i32; 3]); 3] = [
    (16, [16_829, 33_039, 6_416]),
    (128, [-9_714, -19_070, 28_784]),
    (128, [28_784, -24_103, -4_681]),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Size {
    pub(super) width: usize,
    pub(super) height: usize,
}

pub(super) struct Image<'a> {
    frame: &'a Frame,
    pub(super) size: Size,
}

impl<'a> Image<'a> {
    /// `None` unless the frame has pixels, in lines of one length.
    pub(super) fn of(frame: &'a Frame) -> Option<Self> {
        let bytes = frame.lines().next()?.len();
        let size = Size {
            width: bytes / 3,
            height: frame.lines().count(),
        };
        (bytes > 0 && frame.lines().all(|line| line.len() == bytes)).then_some(Self { frame, size })
    }

    fn rgb(&self) -> impl Iterator<Item = [u8; 3]> {
        let pixels = self.frame.lines().flat_map(|line| line.as_chunks().0);
        pixels.map(|&[blue, green, red]| [red, green, blue])
    }

    pub(super) fn png(&self) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let Size { width, height } = self.size;
        let mut encoder = png::Encoder::new(&mut bytes, width as u32, height as u32);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::Fastest);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(self.rgb().collect::<Vec<_>>().as_flattened())?;
        writer.finish()?;
        Ok(bytes)
    }

    /// The cable carries no frame rate, so this gives its nominal one.
    pub(super) fn y4m_header(&self) -> String {
        let Size { width, height } = self.size;
        format!("YUV4MPEG2 W{width} H{height} F60:1 Ip A1:1 C444 XCOLORRANGE=LIMITED\n")
    }

    pub(super) fn y4m_frame(&self) -> Vec<u8> {
        let mut bytes = b"FRAME\n".to_vec();
        for (offset, [r, g, b]) in PLANES {
            bytes.extend(self.rgb().map(|[red, green, blue]| {
                let sum = r * i32::from(red) + g * i32::from(green) + b * i32::from(blue);
                (offset + ((sum + 0x8000) >> 16)) as u8
            }));
        }
        bytes
    }
}
