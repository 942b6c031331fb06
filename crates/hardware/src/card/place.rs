//! Blocks of registers, and where they lie.

use std::fmt;
use std::ops::Range;

use hdcp_protocol::{Code, Fault};

/// A block of registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Block {
    /// The key that places it in `[port.card]`.
    key: &'static str,
    size: u32,
}

impl Block {
    pub(crate) const fn new(key: &'static str, size: u32) -> Self {
        Self { key, size }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    pub(crate) block: Block,
    pub(crate) map: u8,
    pub(crate) offset: u32,
}

impl Place {
    pub(crate) fn range(&self) -> Range<u32> {
        self.offset..self.offset.saturating_add(self.block.size)
    }

    fn overlaps(&self, other: &Self) -> bool {
        self.map == other.map && other.offset < self.range().end && self.offset < other.range().end
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}` at {:#x}", self.block.key, self.offset)
    }
}

/// Refuses blocks that cannot be registers, or that overlap.
pub(crate) fn check_places(places: &[Place]) -> Result<(), Fault> {
    let wrong = |message: String, hint: &'static str| {
        Err(Fault::new(Code::ConfigInvalid, format!("[port.card]: {message}")).with_hint(hint))
    };
    for (index, place) in places.iter().enumerate() {
        if !place.offset.is_multiple_of(4) || place.offset >= 1 << 31 {
            let hint = "Give a multiple of 4, below 0x80000000.";
            return wrong(format!("{place} cannot be a register"), hint);
        }
        if let Some(other) = places[..index].iter().find(|other| other.overlaps(place)) {
            let message = format!("{place} overlaps {other}");
            return wrong(message, Code::CardInvalid.hint());
        }
    }
    Ok(())
}
