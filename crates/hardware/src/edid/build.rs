//! An EDID for an input to serve.

use super::format::{BLOCK, CTA_TAG, HDMI_OUI, HEADER, NAME_TAG, VENDOR_BLOCK, sum};

/// An EDID for a 1080p60 sink, with the first 13 characters of `name`: one block for DVI, two for HDMI.
pub fn build(name: &str, hdmi: bool) -> Vec<u8> {
    let mut text: Vec<u8> = name.chars().take(13).map(printable).collect();
    text.push(b'\n');
    text.resize(13, b' ');
    let mut edid = block(&[
        &HEADER,
        // Maker "LNX", product 1, no serial number, 2020, EDID 1.3.
        &[0x31, 0xd8, 1, 0, 0, 0, 0, 0, 0, 30, 1, 3],
        // Digital, 48 x 27 cm, gamma 2.2, sRGB, and the primaries of sRGB.
        &[0x80, 48, 27, 120, 0x0e],
        &[0xee, 0x91, 0xa3, 0x54, 0x4c, 0x99, 0x26, 0x0f, 0x50, 0x54],
        // 640x480 at 60 Hz, and no standard timings.
        &[0x20, 0, 0],
        &[1; 16],
        // 1920x1080 at 148.5 MHz.
        &[0x02, 0x3a, 0x80, 0x18, 0x71, 0x38, 0x2d, 0x40, 0x58],
        &[0x2c, 0x45, 0x00, 0xe0, 0x0e, 0x11, 0x00, 0x00, 0x1e],
        // 49 to 61 Hz, 28 to 68 kHz, up to 150 MHz.
        &[0, 0, 0, 0xfd, 0, 49, 61, 28, 68, 15, 0],
        b"\n      ",
        &[0, 0, 0, NAME_TAG, 0],
        &text,
        // An unused descriptor.
        &[0, 0, 0, 0x10],
        &[0; 14],
        &[hdmi.into()],
    ]);
    if hdmi {
        edid.extend(block(&[
            // Data blocks up to byte 28; underscan, basic audio, one native timing.
            &[CTA_TAG, 3, 28, 0xc1],
            // 1080p60, 1080p50, 720p60, 720p50, 480p and 640x480.
            &[0x46, 16, 31, 4, 19, 3, 1],
            // Stereo PCM, to the front speakers.
            &[0x23, 0x09, 0x07, 0x07, 0x83, 1, 0, 0],
            // Physical address 1.0.0.0.
            &[VENDOR_BLOCK << 5 | 5],
            &HDMI_OUI,
            &[0x10, 0],
            // The RGB range can be chosen.
            &[0xe2, 0, 0x4a],
        ]));
    }
    edid
}

fn block(fields: &[&[u8]]) -> Vec<u8> {
    let mut block = fields.concat();
    block.resize(BLOCK - 1, 0);
    block.push(sum(&block).wrapping_neg());
    block
}

fn printable(character: char) -> u8 {
    match character {
        ' '..='~' => character as u8,
        _ => b'?',
    }
}
