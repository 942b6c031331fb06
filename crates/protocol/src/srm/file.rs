//! SRM files as people have them: padded, joined, in hex or in base64.

use super::message::{MAX_BYTES, Srm};
use crate::keys::dump;
use crate::{Code, Fault};

/// Each costs a signature check for every generation.
const MAX_SRMS: usize = 16;
/// Fewer bytes than the first generation's header are not taken for a further SRM.
const HEADER_BYTES: usize = 8;

/// What a file holds. No signature has been checked.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SrmFile {
    /// At least one, in file order.
    pub srms: Vec<Srm>,
    /// Why a further SRM could not be read. Those before it are good all the same.
    pub error: Option<Fault>,
    /// How many bytes are neither an SRM nor padding.
    pub stray_bytes: usize,
}

fn is_start(bytes: &[u8]) -> bool {
    matches!(bytes, [0x91 | 0x80, 0, ..])
}

/// Erased flash, and what editors and DOS tools append.
fn is_padding(byte: u8) -> bool {
    matches!(byte, 0 | 0xff | 0x1a) || byte.is_ascii_whitespace()
}

impl SrmFile {
    /// Takes each SRM by its own length fields.
    pub fn read(file: &[u8]) -> Result<Self, Fault> {
        if file.len() > MAX_BYTES {
            let facts = format!("the SRM has more than {MAX_BYTES} bytes");
            return Err(Fault::new(Code::SrmTooLarge, facts));
        }
        match dump::find(file, is_start) {
            None => Self::split(file),
            Some(dumps) if dumps.is_empty() => Err(Fault::new(
                if file.is_empty() {
                    Code::SrmTruncated
                } else {
                    Code::SrmMalformed
                },
                "the file holds no SRM, in binary, hex or base64",
            )),
            Some(dumps) => Self::split(&Vec::from_iter(
                dumps.into_iter().flat_map(|dump| dump.bytes),
            )),
        }
    }

    fn split(bytes: &[u8]) -> Result<Self, Fault> {
        let (mut file, mut rest, mut starts) = (Self::default(), bytes, 0);
        while let Some((&byte, after)) = rest.split_first() {
            if is_start(rest) && starts <= MAX_SRMS {
                starts += 1;
                // Among stray bytes, two that look like a start prove nothing.
                let is_due = file.stray_bytes == 0;
                match Srm::parse_first(rest) {
                    Ok(_) if starts > MAX_SRMS => {
                        let facts = format!("the file holds more than {MAX_SRMS} SRMs");
                        return Err(Fault::new(Code::LimitReached, facts)
                            .with_hint("Keep the newest of each HDCP version."));
                    }
                    Ok(srm) => {
                        rest = &rest[srm.as_bytes().len()..];
                        file.srms.push(srm);
                        continue;
                    }
                    Err(fault) if is_due && file.srms.is_empty() => return Err(fault),
                    Err(fault) if is_due && rest.len() >= HEADER_BYTES && rest[4] > 0 => {
                        let place = format!("SRM {} of the file", file.srms.len() + 1);
                        file.error = Some(fault.about(place));
                        break;
                    }
                    Err(_) => {}
                }
            }
            file.stray_bytes += usize::from(!is_padding(byte));
            rest = after;
        }
        if file.srms.is_empty() {
            Srm::parse(bytes)?;
        }
        Ok(file)
    }

    /// Tells of the stray bytes, if there are any.
    pub fn warning(&self) -> Option<Fault> {
        let facts = format!(
            "the file has bytes that are neither an SRM nor padding ({}), and they are ignored",
            self.stray_bytes
        );
        (self.stray_bytes > 0).then(|| {
            Fault::new(Code::SrmMalformed, facts)
                .with_hint("If it should hold a further SRM, copy the file again.")
        })
    }
}
