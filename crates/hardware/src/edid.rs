//! EDID: reading one from a sink, telling what it says, and making one for an input.

use hdcp_protocol::port::TransferError;
use hdcp_protocol::{Code, Fault};

use crate::Ddc;

/// The 7-bit I2C address of the EDID.
pub const ADDRESS: u8 = 0x50;
/// The 7-bit I2C address of the E-DDC segment pointer.
pub const SEGMENT_ADDRESS: u8 = 0x30;
/// The size of a block.
pub const BLOCK: usize = 128;

/// A sink may claim 255 extensions, which would hold the bus for three seconds.
const MAX_BLOCKS: u8 = 8;
const READ_TRIES: usize = 3;
const HEADER: [u8; 8] = [0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0];
const DESCRIPTORS: std::ops::Range<usize> = 54..126;
const DESCRIPTOR: usize = 18;
const EXTENSION_COUNT: usize = 126;
const NAME_TAG: [u8; 5] = [0, 0, 0, 0xfc, 0];
const CTA_TAG: u8 = 0x02;
const VENDOR_BLOCK: u8 = 3;
const HDMI_OUI: [u8; 3] = [0x03, 0x0c, 0x00];

/// Reads the base block and up to seven extensions. A block with a wrong checksum is read again.
pub fn read(ddc: &mut dyn Ddc) -> Result<Vec<u8>, TransferError> {
    let mut edid = read_block(ddc, 0)?.to_vec();
    if !edid.starts_with(&HEADER) {
        let fault = Fault::new(Code::BusError, "the device at address 0x50 holds no EDID");
        return Err(TransferError::Bus(
            fault.with_hint("Check that `ddc` names the display's bus."),
        ));
    }
    for index in 1..=edid[EXTENSION_COUNT].min(MAX_BLOCKS - 1) {
        match read_block(ddc, index) {
            Ok(block) => edid.extend(block),
            // Some sinks count blocks that they have no segment pointer to reach.
            Err(TransferError::Nack) if index >= 2 => break,
            Err(error) => return Err(error),
        }
    }
    Ok(edid)
}

/// The last try stands even with a wrong checksum: some displays ship with one.
fn read_block(ddc: &mut dyn Ddc, index: u8) -> Result<[u8; BLOCK], TransferError> {
    let mut block = [0; BLOCK];
    for _ in 0..READ_TRIES {
        ddc.read_edid_block(index, &mut block)?;
        if sum(&block) == 0 {
            break;
        }
    }
    Ok(block)
}

/// The segment and the offset in it at which a block starts.
pub fn locate(index: u8) -> (u8, u8) {
    (index / 2, index % 2 * BLOCK as u8)
}

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

/// What an EDID says about its sink. It says nothing about HDCP.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sink {
    /// The model's name in printable ASCII; the maker and product code where it gives none.
    pub name: String,
    /// The maker's three-letter PNP ID.
    pub maker: String,
    /// The maker's product code.
    pub product: u16,
    /// It takes HDMI, not only DVI.
    pub hdmi: bool,
    /// Every block is whole and has the right checksum.
    pub intact: bool,
}

impl Sink {
    /// `None` if the bytes do not start with an EDID base block.
    pub fn parse(edid: &[u8]) -> Option<Sink> {
        let (blocks, rest) = edid.as_chunks::<BLOCK>();
        let (base, extensions) = blocks.split_first()?;
        if !base.starts_with(&HEADER) {
            return None;
        }
        let letters = u16::from_be_bytes([base[8], base[9]]);
        let maker: String = [10, 5, 0]
            .map(|shift| match (letters >> shift & 0x1f) as u8 {
                letter @ 1..=26 => char::from(b'@' + letter),
                _ => '?',
            })
            .iter()
            .collect();
        let product = u16::from_le_bytes([base[10], base[11]]);
        Some(Sink {
            name: name(base).unwrap_or_else(|| format!("{maker} {product:04x}")),
            maker,
            product,
            hdmi: extensions.iter().any(announces_hdmi),
            intact: rest.is_empty() && blocks.iter().all(|block| sum(block) == 0),
        })
    }
}

fn name(base: &[u8; BLOCK]) -> Option<String> {
    let text = base[DESCRIPTORS]
        .chunks(DESCRIPTOR)
        .find_map(|descriptor| descriptor.strip_prefix(&NAME_TAG))?;
    let name: String = text
        .iter()
        .take_while(|&&byte| byte != b'\n' && byte != 0)
        .map(|&byte| char::from(printable(byte.into())))
        .collect();
    Some(name.trim().to_owned()).filter(|name| !name.is_empty())
}

fn printable(character: char) -> u8 {
    match character {
        ' '..='~' => character as u8,
        _ => b'?',
    }
}

fn announces_hdmi(block: &[u8; BLOCK]) -> bool {
    if block[0] != CTA_TAG || block[1] < 3 {
        return false;
    }
    let mut data = block.get(4..usize::from(block[2])).unwrap_or_default();
    while let Some((header, rest)) = data.split_first() {
        let Some((payload, rest)) = rest.split_at_checked(usize::from(header & 0x1f)) else {
            break;
        };
        if header >> 5 == VENDOR_BLOCK && payload.starts_with(&HDMI_OUI) {
            return true;
        }
        data = rest;
    }
    false
}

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
        &NAME_TAG,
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
