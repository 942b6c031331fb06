//! The 40-bit identity of a device.

use std::fmt;
use std::str::FromStr;

use crate::{Code, Fault};

/// An HDCP 2 Receiver ID or an HDCP 1 KSV. The two share one number space (section 5).
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ReceiverId([u8; 5]);

impl ReceiverId {
    /// From the order of certificates, HDCP 2 lists and every SRM.
    pub const fn from_be_bytes(bytes: [u8; 5]) -> Self {
        Self(bytes)
    }

    /// From the order of the HDCP 1 port.
    pub fn from_le_bytes(mut bytes: [u8; 5]) -> Self {
        bytes.reverse();
        Self(bytes)
    }

    /// Most significant byte first.
    pub fn to_be_bytes(self) -> [u8; 5] {
        self.0
    }

    /// Least significant byte first.
    pub fn to_le_bytes(self) -> [u8; 5] {
        Self::from_le_bytes(self.0).0
    }

    /// The ID as a number.
    pub fn to_u64(self) -> u64 {
        self.0.iter().fold(0, |sum, &b| sum << 8 | u64::from(b))
    }

    /// Whether it has the twenty ones that every issued ID has.
    pub fn is_well_formed(self) -> bool {
        self.to_u64().count_ones() == 20
    }
}

impl fmt::Display for ReceiverId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&hex::encode(self.0))
    }
}

impl fmt::Debug for ReceiverId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for ReceiverId {
    type Err = Fault;

    fn from_str(text: &str) -> Result<Self, Fault> {
        let mut bytes = [0; 5];
        hex::decode_to_slice(digits(text), &mut bytes).map_err(|_| {
            let shown: String = text.chars().take(32).collect();
            Fault::new(
                Code::InvalidArgument,
                format!("{shown:?} is not a Receiver ID"),
            )
            .with_hint("Give ten hex digits, such as 8ba44742fb.")
        })?;
        Ok(Self(bytes))
    }
}

/// Without the marks that people and tools put around whole bytes, as in `8B:A4` or `0x8b, 0xa4`.
fn digits(text: &str) -> String {
    let groups = text.split(|mark: char| mark.is_whitespace() || ":-.,".contains(mark));
    let whole_bytes = |group: &str| {
        let group = group.to_ascii_lowercase();
        let digits = group.strip_prefix("0x").unwrap_or(&group);
        digits.len().is_multiple_of(2).then(|| digits.to_owned())
    };
    let digits: Option<String> = groups.map(whole_bytes).collect();
    digits.unwrap_or_default()
}

/// The IDs of a list, most significant byte first.
pub(crate) fn read_list(bytes: &[u8]) -> impl Iterator<Item = ReceiverId> {
    bytes
        .as_chunks()
        .0
        .iter()
        .copied()
        .map(ReceiverId::from_be_bytes)
}
