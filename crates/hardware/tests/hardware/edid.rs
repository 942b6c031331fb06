//! EDIDs. One test reads real ones from ../shared/samples, and is skipped where that is absent.

use std::path::Path;

use hdcp_hardware::edid::Sink;
use hdcp_hardware::{Ddc, edid};
use hdcp_protocol::port::TransferError;
use proptest::prelude::*;

struct Rom {
    bytes: Vec<u8>,
    /// How many reads arrive with a flipped bit.
    noisy_reads: usize,
}

impl Ddc for Rom {
    fn transfer(&mut self, _: u8, _: &[u8], _: &mut [u8]) -> Result<(), TransferError> {
        Err(TransferError::Nack)
    }

    fn read_edid_block(&mut self, index: u8, block: &mut [u8; 128]) -> Result<(), TransferError> {
        let blocks = self.bytes.as_chunks().0;
        *block = *blocks.get(usize::from(index)).ok_or(TransferError::Nack)?;
        block[20] ^= u8::from(self.noisy_reads > 0);
        self.noisy_reads = self.noisy_reads.saturating_sub(1);
        Ok(())
    }
}

fn read(bytes: &[u8], noisy_reads: usize) -> Result<Vec<u8>, TransferError> {
    let bytes = bytes.to_vec();
    edid::read(&mut Rom { bytes, noisy_reads })
}

#[test]
fn real_sinks_are_named() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/samples");
    if !folder.is_dir() {
        return eprintln!("SKIPPED: ../shared/samples is absent");
    }
    for (file, maker, name, hdmi) in [
        ("tv-lg-2022-frl", "GSM", "LG TV SSCR2", true),
        ("tv-sony-2005", "SNY", "SONY TV", true),
        ("avr-denon-2015-4k", "DON", "DENON-AVR", true),
        ("avr-yamaha-htr6064", "YMH", "HTR-6064", true),
        ("monitor-lg-w2253-dvi", "GSM", "W2253", false),
        ("monitor-samsung-c49rg9-4block", "SAM", "C49RG9x", true),
    ] {
        let bytes = std::fs::read(folder.join(format!("{file}.edid"))).unwrap();
        let sink = Sink::parse(&read(&bytes, 0).unwrap()).unwrap();
        assert_eq!(
            (&*sink.maker, &*sink.name, sink.hdmi, sink.intact),
            (maker, name, hdmi, true)
        );
    }
}

#[test]
fn a_built_edid_says_what_it_was_given() {
    for (given, name, hdmi) in [
        ("Capture", "Capture", true),
        ("A name of more than 13", "A name of mor", false),
        ("é\x1b[2J", "??[2J", true),
        ("", "LNX 0001", false),
    ] {
        let sink = Sink::parse(&edid::build(given, hdmi)).unwrap();
        assert_eq!((&*sink.name, sink.hdmi, sink.intact), (name, hdmi, true));
    }
}

#[test]
fn reading_outlasts_noise_and_false_counts() {
    let mut bytes = edid::build("TV", true);
    assert_eq!(read(&bytes, 2).unwrap(), bytes);
    assert!(!Sink::parse(&read(&bytes, 3).unwrap()).unwrap().intact);
    bytes[126] = 255;
    assert_eq!(read(&bytes, 0).unwrap(), bytes);
    bytes.resize(256 * 128, 0);
    assert_eq!(read(&bytes, 0).unwrap().len(), 8 * 128);
    assert!(matches!(read(&[0xff; 256], 0), Err(TransferError::Bus(_))));
}

proptest! {
    #[test]
    fn a_damaged_edid_gives_only_plain_text(
        damage in prop::collection::vec((8..256usize, any::<u8>()), 0..64),
        length in 128..=256usize,
    ) {
        let mut bytes = edid::build("Thirteen long", true);
        damage.into_iter().for_each(|(at, byte)| bytes[at] = byte);
        let sink = Sink::parse(&bytes[..length]).unwrap();
        prop_assert!((sink.name + &sink.maker).bytes().all(|byte| (b' '..=b'~').contains(&byte)));
    }
}
