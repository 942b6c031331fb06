//! The layout of an EDID, and the ways in which real ones depart from it.

/// The size of a block.
pub const BLOCK: usize = 128;

/// A sink may claim 255 extensions, which would hold the bus for three seconds.
pub(super) const MAX_BLOCKS: usize = 8;
pub(super) const HEADER: [u8; 8] = [0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0];
pub(super) const NAME_TAG: u8 = 0xfc;
pub(super) const CTA_TAG: u8 = 0x02;
pub(super) const VENDOR_BLOCK: u8 = 3;
pub(super) const HDMI_OUI: [u8; 3] = [0x03, 0x0c, 0x00];

const EXTENSION_COUNT: usize = 126;
const CHECKSUM: usize = 127;
const CTA_DATA: usize = 4;
const DISPLAY_ID_TAG: u8 = 0x70;
const DISPLAY_ID_CTA_DATA: u8 = 0x81;
/// The start of HDMI 2.1's data block that overrides the count of extensions.
const COUNT_OVERRIDE: [u8; 2] = [0xe2, 0x78];

pub(super) type Block = [u8; BLOCK];

pub(super) fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

/// As in Linux, six right bytes of the eight are enough. An erased ROM has those too.
pub(super) fn has_header(bytes: &[u8]) -> bool {
    let right = bytes.iter().zip(HEADER).filter(|&(&a, b)| a == b);
    right.count() >= 6 && !is_blank(&bytes[..bytes.len().min(2 * HEADER.len())])
}

/// What a ROM gives before it is loaded, or past its end.
pub(super) fn is_blank(bytes: &[u8]) -> bool {
    [0, 0xff]
        .iter()
        .any(|blank| bytes.iter().all(|byte| byte == blank))
}

/// How many blocks there should be, as far as those read so far tell.
pub(super) fn blocks_announced(blocks: &[Block]) -> usize {
    let extensions = match blocks {
        [] => 0,
        [base, cta, ..] if cta[0] == CTA_TAG && cta[CTA_DATA..].starts_with(&COUNT_OVERRIDE) => {
            base[EXTENSION_COUNT].max(cta[CTA_DATA + 2])
        }
        [base, ..] => base[EXTENSION_COUNT],
    };
    (1 + usize::from(extensions)).min(MAX_BLOCKS)
}

/// Whether the sink gave all of its EDID, so that reading it again would tell no more.
///
/// A wrong checksum counts, since displays ship with one and repeaters edit a block and leave its
/// sum. It does not where the block ends as a ROM that is still being loaded would.
pub fn is_whole(edid: &[u8]) -> bool {
    let blocks = edid.as_chunks::<BLOCK>().0;
    let is_good = |block: &Block| {
        let tail = &block[BLOCK - 20..];
        let is_cut = is_blank(tail) && (block[0] != CTA_TAG || tail[0] == 0xff);
        !is_blank(block) && (sum(block) == 0 || !is_cut)
    };
    let announced = blocks.get(..blocks_announced(blocks));
    has_header(edid) && announced.is_some_and(|blocks| blocks.iter().all(is_good))
}

/// One of CTA-861's data blocks.
pub(super) struct DataBlock<'a> {
    pub(super) tag: u8,
    pub(super) payload: &'a [u8],
    /// It runs past the stated end of its collection.
    overruns: bool,
}

/// Those that start in the first `length` bytes. Some TVs state a length that ends inside the last.
fn collection(bytes: &[u8], length: usize) -> Vec<DataBlock<'_>> {
    let (mut blocks, mut at) = (Vec::new(), 0);
    while at < length.min(bytes.len()) {
        let end = at + 1 + usize::from(bytes[at] & 0x1f);
        blocks.push(DataBlock {
            tag: bytes[at] >> 5,
            payload: &bytes[at + 1..end.min(bytes.len())],
            overruns: end > length,
        });
        at = end;
    }
    blocks
}

/// The data blocks of a CTA extension, or those that a DisplayID extension carries.
pub(super) fn data_blocks(extension: &Block) -> Vec<DataBlock<'_>> {
    let length = usize::from(extension[2]);
    match extension[0] {
        CTA_TAG if extension[1] >= 3 => collection(
            &extension[CTA_DATA..CHECKSUM],
            length.saturating_sub(CTA_DATA),
        ),
        DISPLAY_ID_TAG => {
            let (mut blocks, mut rest) = (Vec::new(), &extension[5..CHECKSUM.min(5 + length)]);
            while let Some((&[tag, _, size], after)) = rest.split_first_chunk()
                && let Some((payload, after)) = after.split_at_checked(size.into())
            {
                if tag == DISPLAY_ID_CTA_DATA {
                    blocks.extend(collection(payload, payload.len()));
                }
                rest = after;
            }
            blocks
        }
        _ => Vec::new(),
    }
}

/// The 18-byte descriptors of the base block, and then those of each CTA extension.
pub(super) fn descriptors<'a>(
    base: &'a Block,
    extensions: &'a [Block],
) -> impl Iterator<Item = &'a [u8; 18]> {
    let further = extensions
        .iter()
        .filter(|block| block[0] == CTA_TAG && usize::from(block[2]) >= CTA_DATA)
        .filter_map(|block| block.get(usize::from(block[2])..CHECKSUM));
    std::iter::once(&base[54..EXTENSION_COUNT])
        .chain(further)
        .flat_map(|bytes| bytes.as_chunks().0)
}

/// What is wrong with an EDID that is used all the same. Each is worth a warning.
pub fn flaws(edid: &[u8]) -> Vec<String> {
    let blocks = edid.as_chunks::<BLOCK>().0;
    let announced = blocks_announced(blocks);
    let mut flaws = Vec::new();
    if !edid.starts_with(&HEADER) {
        flaws.push("the header has a wrong byte".to_owned());
    }
    for (index, block) in blocks.iter().enumerate().take(announced) {
        if is_blank(block) {
            flaws.push(format!("block {index} is blank"));
        } else if sum(block) != 0 {
            flaws.push(format!("block {index} has a wrong checksum"));
        }
        if data_blocks(block).iter().any(|data| data.overruns) {
            flaws.push(format!(
                "block {index} states too short a length for its data"
            ));
        }
    }
    if blocks.len() < announced {
        flaws.push(format!("block {} is missing", blocks.len()));
    }
    flaws
}
