//! One SRM: its structure and its signatures.

use std::ops::Range;

use sha1::Sha1;
use sha2::{Digest, Sha256};

use crate::id::read_list;
use crate::keys::Anchors;
use crate::{Code, Fault, ReceiverId, Version};

/// The largest SRM.
pub const MAX_BYTES: usize = 1 << 20;

/// A well-formed SRM. Only [`Srm::verify`] says whether it is genuine.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Srm {
    bytes: Vec<u8>,
    hdcp: Version,
    generations: Vec<Generation>,
    revoked: Vec<ReceiverId>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Generation {
    lists: Range<usize>,
    end: usize,
}

fn malformed(facts: impl Into<String>) -> Fault {
    Fault::new(Code::SrmMalformed, facts)
}

fn big_endian(bytes: &[u8]) -> usize {
    bytes
        .iter()
        .fold(0, |sum, &byte| sum << 8 | usize::from(byte))
}

impl Srm {
    /// Checks the structure.
    pub fn parse(bytes: &[u8]) -> Result<Self, Fault> {
        if bytes.len() > MAX_BYTES {
            return Err(Fault::new(
                Code::SrmTooLarge,
                format!("the SRM has more than {MAX_BYTES} bytes"),
            ));
        }
        let srm = Self::parse_first(bytes)?;
        match bytes.len() - srm.bytes.len() {
            0 => Ok(srm),
            more => Err(malformed(format!(
                "{more} bytes follow the SRM's last signature"
            ))),
        }
    }

    /// The SRM that `bytes` start with.
    pub(super) fn parse_first(bytes: &[u8]) -> Result<Self, Fault> {
        let take = |range: Range<usize>| {
            let facts = || {
                format!(
                    "the SRM ends after {} bytes, and needs at least {}",
                    bytes.len(),
                    range.end
                )
            };
            bytes
                .get(range.clone())
                .ok_or_else(|| Fault::new(Code::SrmTruncated, facts()))
        };
        let (hdcp, signature) = match take(0..2)? {
            [0x91, 0] => (Version::V2, 384),
            [0x80, 0] => (Version::V1, 40),
            start => {
                return Err(malformed(format!(
                    "the data starts with {}, and an SRM with 9100 or 8000",
                    hex::encode(start)
                )));
            }
        };
        let count = take(4..5)?[0];
        if count == 0 {
            return Err(malformed("the SRM says that it has no generations"));
        }
        let (mut generations, mut revoked, mut start) = (Vec::new(), Vec::new(), 5);
        for number in 1..=count {
            let body = start + if number == 1 { 3 } else { 2 };
            let end = start + big_endian(take(start..body)?);
            take(0..end)?;
            let lists = body..end.saturating_sub(signature);
            let ids = bytes.get(lists.clone()).and_then(|lists| match hdcp {
                Version::V1 => hdcp1_lists(lists),
                Version::V2 => hdcp2_list(lists, number == 1),
            });
            revoked.extend(ids.ok_or_else(|| {
                malformed(format!(
                    "the length of generation {number} does not fit its devices"
                ))
            })?);
            generations.push(Generation { lists, end });
            start = end;
        }
        Ok(Self {
            bytes: bytes[..start].to_vec(),
            hdcp,
            generations,
            revoked,
        })
    }

    /// Checks the signature of every generation.
    pub fn verify(&self, anchors: &Anchors) -> Result<(), Fault> {
        let first_bad = match self.hdcp {
            Version::V1 => self.first_forged::<Sha1>(anchors),
            Version::V2 => self.first_forged::<Sha256>(anchors),
        };
        first_bad.map_or(Ok(()), |index| {
            let facts = format!(
                "generation {} of SRM version {} is not signed by the trust anchor",
                index + 1,
                self.version()
            );
            Err(Fault::new(Code::SrmForged, facts))
        })
    }

    fn first_forged<D: Digest + Clone>(&self, anchors: &Anchors) -> Option<usize> {
        let (mut prefix, mut hashed) = (D::new(), 0);
        self.generations
            .iter()
            .enumerate()
            .position(|(index, Generation { lists, end })| {
                prefix.update(&self.bytes[hashed..lists.end]);
                hashed = lists.end;
                let signs =
                    |digest: &[u8]| anchors.verify(self.hdcp, digest, &self.bytes[lists.end..*end]);
                // What an HDCP 1 extension signs is unconfirmed: all before it, or just its list.
                let list_alone = || {
                    self.hdcp == Version::V1
                        && index > 0
                        && signs(&D::digest(&self.bytes[lists.clone()]))
                };
                !(signs(&prefix.clone().finalize()) || list_alone())
            })
    }

    /// Refuses an SRM that may not replace the stored one of the same HDCP version (section 5.2).
    pub fn check_newer_than(&self, stored: u16) -> Result<(), Fault> {
        if self.version() > stored {
            return Ok(());
        }
        Err(Fault::new(
            Code::SrmOlder,
            format!(
                "the SRM has version {}, and the stored one {stored}",
                self.version()
            ),
        ))
    }

    /// The HDCP version whose format it has.
    pub fn hdcp(&self) -> Version {
        self.hdcp
    }

    /// Its number. Higher is newer.
    pub fn version(&self) -> u16 {
        u16::from_be_bytes([self.bytes[2], self.bytes[3]])
    }

    /// How many generations it has.
    pub fn generations(&self) -> u8 {
        self.bytes[4]
    }

    /// The devices that it revokes, in file order.
    pub fn revoked(&self) -> &[ReceiverId] {
        &self.revoked
    }

    /// The message as published.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }
}

/// The 10-bit count leads the first generation's four bytes, and ends an extension's two.
fn hdcp2_list(body: &[u8], first: bool) -> Option<Vec<ReceiverId>> {
    let (header, ids) = body.split_at_checked(if first { 4 } else { 2 })?;
    let count = if first {
        big_endian(header) >> 22
    } else {
        big_endian(header) & 0x3ff
    };
    (ids.len() == 5 * count).then(|| read_list(ids).collect())
}

fn hdcp1_lists(mut body: &[u8]) -> Option<Vec<ReceiverId>> {
    let mut revoked = Vec::new();
    while let Some((count, rest)) = body.split_first() {
        let ids;
        (ids, body) = rest.split_at_checked(5 * usize::from(count & 0x7f))?;
        revoked.extend(read_list(ids));
    }
    Some(revoked)
}
