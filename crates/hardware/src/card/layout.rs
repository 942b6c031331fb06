//! Which cores a card has, and where.

use std::fmt;
use std::ops::Range;

use hdcp_protocol::{Code, Fault, Version};
use serde::Deserialize;

use crate::{CardAddress, Direction};

/// The `[port.card]` table. The defaults are those of AMD's HDMI 2.0 subsystems.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Layout {
    /// Reading a core that is not there can hang the bus, so only these are touched.
    cores: Vec<CipherCore>,
    base: u32,
    hdmi: u32,
    hdcp2: u32,
    hdcp1: Option<u32>,
    key_block: Option<u32>,
    map: u8,
    key_block_map: Option<u8>,
    clock_hz: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum CipherCore {
    Hdcp2,
    Hdcp1,
}

impl Default for Layout {
    fn default() -> Self {
        Self {
            cores: vec![CipherCore::Hdcp2],
            base: 0,
            hdmi: 0,
            hdcp2: 0x4_0000,
            hdcp1: None,
            key_block: None,
            map: 0,
            key_block_map: None,
            clock_hz: 100_000_000,
        }
    }
}

/// A block of registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Block {
    Hdmi,
    Hdcp2,
    Hdcp1,
    Keys,
}

impl Block {
    pub(crate) fn size(self) -> u32 {
        match self {
            Block::Hdmi => 0x200,
            Block::Hdcp2 => 0x80,
            Block::Hdcp1 => 0xc4,
            Block::Keys => 0x34,
        }
    }

    fn key(self) -> &'static str {
        match self {
            Block::Hdmi => "hdmi",
            Block::Hdcp2 => "hdcp2",
            Block::Hdcp1 => "hdcp1",
            Block::Keys => "key_block",
        }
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
        self.offset..self.offset.saturating_add(self.block.size())
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}` at {:#x}", self.block.key(), self.offset)
    }
}

/// What one port uses of a card.
#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub(crate) direction: Direction,
    pub(crate) places: Vec<Place>,
    pub(crate) clock_hz: u32,
}

impl Layout {
    pub(crate) fn has(&self, version: Version) -> bool {
        self.cores.contains(&match version {
            Version::V1 => CipherCore::Hdcp1,
            _ => CipherCore::Hdcp2,
        })
    }

    pub(crate) fn plan(&self, direction: Direction, uses_hdmi_core: bool) -> Plan {
        let usual_hdcp1 = match direction {
            Direction::Output => 0x2_0000,
            Direction::Input => 0x1_0000,
        };
        let hdcp1 = self.hdcp1.unwrap_or(usual_hdcp1);
        let in_window = [
            (Block::Hdmi, uses_hdmi_core.then_some(self.hdmi)),
            (Block::Hdcp2, self.has(Version::V2).then_some(self.hdcp2)),
            (Block::Hdcp1, self.has(Version::V1).then_some(hdcp1)),
            (
                Block::Keys,
                self.key_block.filter(|_| self.key_block_map.is_none()),
            ),
        ];
        let in_window = in_window.into_iter().filter_map(|(block, offset)| {
            let offset = self.base.saturating_add(offset?);
            let map = self.map;
            Some(Place { block, map, offset })
        });
        let apart = self.key_block_map.map(|map| Place {
            block: Block::Keys,
            map,
            offset: self.key_block.unwrap_or(0),
        });
        Plan {
            direction,
            places: in_window.chain(apart).collect(),
            clock_hz: self.clock_hz,
        }
    }

    pub(crate) fn check(
        &self,
        direction: Direction,
        uses_hdmi_core: bool,
        address: &CardAddress,
    ) -> Result<(), Fault> {
        let wrong = |message: String, hint: &'static str| {
            Err(Fault::new(Code::ConfigInvalid, format!("[port.card]: {message}")).with_hint(hint))
        };
        if self.cores.is_empty() {
            let hint = r#"List the card's cipher cores: "hdcp2", "hdcp1" or both."#;
            return wrong("`cores` is empty".into(), hint);
        }
        if !self.has(Version::V1)
            && (self.hdcp1.or(self.key_block).is_some() || self.key_block_map.is_some())
        {
            let hint = r#"Set `cores = ["hdcp2", "hdcp1"]` if the card has both."#;
            return wrong(
                "`cores` lacks the HDCP 1 core that is placed here".into(),
                hint,
            );
        }
        if !(1_000_000..=1_000_000_000).contains(&self.clock_hz) {
            let hint = "Give the register clock in hertz, from 1 MHz to 1 GHz.";
            return wrong(format!("`clock_hz` is {}", self.clock_hz), hint);
        }
        if self.map != 0 && !matches!(address, CardAddress::Uio(_)) {
            let hint = "Remove `map`: a PCI BAR is chosen in `engine`.";
            return wrong("`map` applies to UIO only".into(), hint);
        }
        let places = self.plan(direction, uses_hdmi_core).places;
        for (index, place) in places.iter().enumerate() {
            if !place.offset.is_multiple_of(4) || place.offset >= 1 << 31 {
                let hint = "Give a multiple of 4, below 0x80000000.";
                return wrong(format!("{place} cannot be a register"), hint);
            }
            let overlaps = |other: &&Place| {
                other.map == place.map
                    && other.offset < place.range().end
                    && place.offset < other.range().end
            };
            if let Some(other) = places[..index].iter().find(overlaps) {
                return wrong(
                    format!("{place} overlaps {other}"),
                    Code::CardInvalid.hint(),
                );
            }
        }
        Ok(())
    }
}
