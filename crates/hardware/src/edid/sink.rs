//! What an EDID says.

use super::format::{
    BLOCK, Block, HDMI_OUI, NAME_TAG, VENDOR_BLOCK, data_blocks, descriptors, has_header, sum,
};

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
        if !has_header(base) {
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
            name: name(base, extensions).unwrap_or_else(|| format!("{maker} {product:04x}")),
            maker,
            product,
            hdmi: extensions.iter().any(announces_hdmi),
            intact: rest.is_empty() && blocks.iter().all(|block| sum(block) == 0),
        })
    }
}

/// The first name counts. It ends at whatever is not ASCII text, since few end it as they should.
fn name(base: &Block, extensions: &[Block]) -> Option<String> {
    let text = descriptors(base, extensions).find_map(|descriptor| match descriptor {
        [0, 0, _, NAME_TAG, _, text @ ..] => Some(text),
        _ => None,
    })?;
    let name: String = (text.iter().copied().map(char::from))
        .take_while(|character| (' '..='~').contains(character))
        .collect();
    Some(name.trim().to_owned()).filter(|name| !name.is_empty())
}

fn announces_hdmi(extension: &Block) -> bool {
    data_blocks(extension)
        .iter()
        .any(|data| data.tag == VENDOR_BLOCK && data.payload.starts_with(&HDMI_OUI))
}
