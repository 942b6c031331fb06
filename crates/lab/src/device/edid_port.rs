//! A sink's EDID, which may come late or be wrong in ways that other sources bear.

use hdcp_hardware::cable::EdidRom;
use hdcp_hardware::edid::BLOCK;
use hdcp_protocol::Time;

use super::armed::Armed;
use super::quirk::Quirk;

const SERIAL_NUMBER: usize = 12;
const DESCRIPTORS: std::ops::Range<usize> = 54..126;
const NAME_TAG: [u8; 5] = [0, 0, 0, 0xfc, 0];
/// The byte of a CTA block that says where its data blocks end.
const CTA_END: usize = 2;
const HDMI_OUI: [u8; 3] = [0x03, 0x0c, 0x00];

pub(super) struct EdidPort {
    sound: Vec<u8>,
    rom: EdidRom,
    /// What is served in its place, and until when.
    early: Option<(EdidRom, Time)>,
}

impl EdidPort {
    pub(super) fn new(sound: Vec<u8>) -> Self {
        Self {
            rom: EdidRom::new(sound.clone()),
            sound,
            early: None,
        }
    }

    /// An EDID may change only while hot plug is low.
    pub(super) fn hot_plug_rose(&mut self, now: Time, quirks: &mut Armed) {
        let mut bytes = self.sound.clone();
        let blocks = bytes.as_chunks_mut().0;
        if quirks.has(Quirk::EdidOddName) {
            blocks.iter_mut().take(1).for_each(misplace_name);
        }
        if quirks.has(Quirk::EdidShortCta) {
            blocks.iter_mut().skip(1).for_each(cut_hdmi_block);
        }
        if quirks.has(Quirk::EdidStaleChecksum) {
            edit_without_checksum(blocks);
        }
        let early = |quirk| match quirk {
            Quirk::EdidZeros(span) => Some((vec![0; 2 * BLOCK], span)),
            Quirk::EdidSilent(span) => Some((Vec::new(), span)),
            // Past its end, the ROM reads 0xFF.
            Quirk::EdidBlankExtension(span) => Some((bytes[..BLOCK.min(bytes.len())].into(), span)),
            _ => None,
        };
        let late = quirks.take(|quirk| early(quirk).is_some()).pop();
        self.early = late
            .and_then(early)
            .map(|(bytes, span)| (EdidRom::new(bytes), now + span));
        self.rom = EdidRom::new(bytes);
    }

    pub(super) fn transfer(
        &mut self,
        now: Time,
        address: u8,
        write: &[u8],
        read: usize,
    ) -> Option<Vec<u8>> {
        match &mut self.early {
            Some((rom, until)) if now < *until => rom.transfer(address, write, read),
            Some(_) | None => self.rom.transfer(address, write, read),
        }
    }
}

fn mend_checksum(block: &mut [u8; BLOCK]) {
    let [body @ .., checksum] = block;
    *checksum = body.iter().fold(0, |sum: u8, &byte| sum.wrapping_sub(byte));
}

/// Puts the name in the last descriptor, with no line feed, and zeros for its padding.
fn misplace_name(base: &mut [u8; BLOCK]) {
    let descriptors = base[DESCRIPTORS].as_chunks_mut::<18>().0;
    if let Some(at) = descriptors.iter().position(|it| it.starts_with(&NAME_TAG)) {
        let padding = descriptors[at]
            .iter_mut()
            .skip_while(|byte| **byte != b'\n');
        padding.for_each(|byte| *byte = 0);
        descriptors.swap(at, 3);
        mend_checksum(base);
    }
}

/// Where the HDMI data block of a CTA block is.
fn hdmi_block(block: &[u8; BLOCK]) -> Option<std::ops::Range<usize>> {
    let span = |start: usize| Some(start..start + 1 + usize::from(block.get(start)? & 0x1f));
    std::iter::successors(span(4), |last| span(last.end))
        .take_while(|span| span.end <= usize::from(block[CTA_END]).min(BLOCK - 1))
        .find(|span| block[span.start] >> 5 == 3 && block[span.clone()][1..].starts_with(&HDMI_OUI))
}

fn cut_hdmi_block(block: &mut [u8; BLOCK]) {
    if let Some(hdmi) = hdmi_block(block) {
        block[CTA_END] = hdmi.end as u8 - 1;
        mend_checksum(block);
    }
}

/// Changes the physical address as a repeater does, or the serial number where there is none.
fn edit_without_checksum(blocks: &mut [[u8; BLOCK]]) {
    let Some((base, extensions)) = blocks.split_first_mut() else {
        return;
    };
    let address = extensions.iter_mut().find_map(|block| {
        let at = hdmi_block(block)?.start + 1 + HDMI_OUI.len();
        block.get_mut(at)
    });
    *address.unwrap_or(&mut base[SERIAL_NUMBER]) ^= 1;
}
