//! Key files: DCP's and Xilinx's layouts, as raw bytes or hex text.
//!
//! The type words and hashes of DCP's HDCP 2 files, and the hash of its HDCP 1 records, are not
//! publicly confirmed. A mismatch there is a [`Loaded::doubt`], not a refusal.

use sha1::{Digest, Sha1};
use zeroize::Zeroizing;

use super::text::{decode_text, hex_bytes};
use super::{Anchors, ReceiverKey};
use crate::secret::same;
use crate::{Code, DeviceKeys, Fault, Lc128, ReceiverId};

/// The largest key file.
pub const MAX_BYTES: usize = 1 << 20;

const HASH: usize = 20;
const HEADER2: usize = 4 + 16 + HASH;
const RECORD2: usize = ReceiverKey::BYTES + HASH;
const RECORD1: usize = 8 + 40 * 7 + HASH;
const XILINX1: usize = 41 * 8;

/// A key, and what could not be confirmed about its file.
#[derive(Debug)]
#[non_exhaustive]
pub struct Loaded<T> {
    /// The key.
    pub key: T,
    /// Worth a warning.
    pub doubt: Option<&'static str>,
}

/// Which end an HDCP 1 key set is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum End {
    /// An output.
    Transmitter = 1,
    /// An input.
    Receiver = 2,
}

fn invalid(facts: impl Into<String>) -> Fault {
    Fault::new(Code::KeyInvalid, facts)
}

/// The file's bytes, decoded if it is hex text. `fits` says which raw sizes the caller knows.
fn content(
    file: &[u8],
    fits: impl Fn(usize) -> bool,
    wanted: &str,
) -> Result<Zeroizing<Vec<u8>>, Fault> {
    if file.len() > MAX_BYTES {
        return Err(invalid("the file is over 1 MiB"));
    }
    // Text is never taken for raw bytes: half of a hex key would pass as a whole raw one.
    let text = decode_text(file).filter(|text| text.is_ascii() || !fits(file.len()));
    let bytes = match text.map(|text| hex_bytes(&text)) {
        Some(Ok(bytes)) => bytes,
        Some(Err(line)) => {
            return Err(invalid(format!("line {line} is not hex bytes"))
                .with_hint("Write each byte as two hex digits, and start comments with #."));
        }
        None => Zeroizing::new(file.to_vec()),
    };
    if !fits(bytes.len()) {
        return Err(invalid(format!(
            "the file holds {} bytes; expected {wanted}",
            bytes.len()
        )));
    }
    Ok(bytes)
}

fn has_records(size: usize, header: usize, record: usize) -> bool {
    size > header && (size - header).is_multiple_of(record)
}

fn hash_doubt(record: &[u8], doubt: &'static str) -> Option<&'static str> {
    let (hashed, hash) = record.split_at(record.len() - HASH);
    (!same(&Sha1::digest(hashed), hash)).then_some(doubt)
}

const SEVERAL: &str =
    "the file holds several key sets, and the first is used; each box needs its own";

/// The global constant: 16 bytes, or the head of DCP's transmitter or receiver file.
pub fn lc128(file: &[u8]) -> Result<Loaded<Lc128>, Fault> {
    let fits = |size| size == 16 || size == HEADER2 || has_records(size, HEADER2, RECORD2);
    let bytes = content(file, fits, "16, or DCP's file of 40 or 902")?;
    let (key, doubt) = match bytes.len() {
        16 => (&bytes[..], None),
        _ => {
            let doubt = "the SHA-1 after lc128 does not match; if the picture is noise, give lc128 as a bare 16 bytes";
            (&bytes[4..20], hash_doubt(&bytes[4..HEADER2], doubt))
        }
    };
    if key.iter().all(|&byte| byte == key[0]) {
        return Err(invalid("lc128 is blank: all its bytes are the same"));
    }
    Ok(Loaded {
        key: Lc128(std::array::from_fn(|at| key[at])),
        doubt,
    })
}

/// An HDCP 2 certificate and private key: 842 bytes, one record of 862, or a file of 902 or more.
pub fn receiver(file: &[u8], anchors: &Anchors) -> Result<Loaded<ReceiverKey>, Fault> {
    let bare = |size| size == ReceiverKey::BYTES || size == RECORD2;
    let bytes = content(
        file,
        |size| bare(size) || has_records(size, HEADER2, RECORD2),
        "842, or DCP's or Xilinx's 902",
    )?;
    let records = if bare(bytes.len()) {
        &bytes[..]
    } else {
        &bytes[HEADER2..]
    };
    let key = ReceiverKey::new(records.first_chunk().expect("the size was checked"))?;
    key.certificate().verify(anchors).map_err(|fault| {
        invalid(fault.message).with_hint(
            "Check that the file is whole, and that `trust_anchor` is the key that signed it.",
        )
    })?;
    Ok(Loaded {
        key,
        doubt: (records.len() > RECORD2).then_some(SEVERAL),
    })
}

/// An HDCP 1 key set: DCP's file or one record of it, or Xilinx's 328 or 336 bytes.
pub fn hdcp1(file: &[u8], end: End) -> Result<Loaded<DeviceKeys>, Fault> {
    let xilinx = |size| size == XILINX1 || size == XILINX1 + 8;
    let fits = |size| xilinx(size) || size == RECORD1 || has_records(size, 4, RECORD1);
    let bytes = content(file, fits, "DCP's 312 or 308, or Xilinx's 328")?;
    if xilinx(bytes.len()) {
        return Ok(Loaded {
            key: xilinx_rows(&bytes)?,
            doubt: None,
        });
    }
    let (header, records) = bytes.split_at(bytes.len() % RECORD1);
    match header {
        [] => {}
        [kind, 0, 0, 0] if *kind == end as u8 => {}
        [1, 0, 0, 0] => {
            return Err(invalid(
                "these are transmitter keys, and an input needs receiver keys",
            ));
        }
        [2, 0, 0, 0] => {
            return Err(invalid(
                "these are receiver keys, and an output needs transmitter keys",
            ));
        }
        _ => {
            return Err(invalid(
                "the file does not start with the type word of DCP's HDCP 1 files",
            ));
        }
    }
    let ksv = ReceiverId::from_le_bytes(std::array::from_fn(|at| records[at]));
    let key = |index: usize| {
        records[8 + 7 * index..][..7]
            .iter()
            .rfold(0, |key, &byte| key << 8 | u64::from(byte))
    };
    let keys = Zeroizing::new(std::array::from_fn(key));
    let damaged = "the record's SHA-1 does not match; if R0' is always wrong, the file is damaged";
    let doubt =
        hash_doubt(&records[..RECORD1], damaged).or((records.len() > RECORD1).then_some(SEVERAL));
    Ok(Loaded {
        key: DeviceKeys::new(ksv, &keys)?,
        doubt,
    })
}

/// The KSV and then the forty keys, each a big-endian 64-bit row.
pub(super) fn xilinx_rows(bytes: &[u8]) -> Result<DeviceKeys, Fault> {
    let rows: &[[u8; 8]] = bytes.as_chunks().0;
    let [0, 0, 0, ksv @ ..] = rows[0] else {
        return Err(invalid("the first row is not a 40-bit KSV"));
    };
    let keys = Zeroizing::new(std::array::from_fn(|index| {
        u64::from_be_bytes(rows[index + 1])
    }));
    DeviceKeys::new(ReceiverId::from_be_bytes(ksv), &keys)
}
