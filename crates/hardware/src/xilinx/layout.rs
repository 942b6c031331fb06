//! Which of AMD's cores a card has, and where.

use hdcp_protocol::{Code, Fault, Version};
use serde::Deserialize;

use crate::card::{Block, CardUse, Place, check_places};
use crate::{CardAddress, Direction};

pub(super) const HDMI: Block = Block::new("hdmi", 0x200);
pub(super) const HDCP2: Block = Block::new("hdcp2", 0x80);
pub(super) const HDCP1: Block = Block::new("hdcp1", 0xc4);
pub(super) const KEYS: Block = Block::new("key_block", 0x34);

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
    pub(super) clock_hz: u32,
    pub(super) hdmi_core: Sharing,
}

/// Whether a video driver uses the HDMI core too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Sharing {
    /// Shared, unless there proves to be no video driver.
    Auto,
    Shared,
    Own,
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
            hdmi_core: Sharing::Auto,
        }
    }
}

impl Layout {
    pub(crate) fn has(&self, version: Version) -> bool {
        self.cores.contains(&match version {
            Version::V1 => CipherCore::Hdcp1,
            _ => CipherCore::Hdcp2,
        })
    }

    /// The 2.2 core must be stopped for each session, and passes the picture meanwhile. Only the
    /// 1.x core is known to cover that: nothing confirms what the video mask does.
    pub(crate) fn fails_closed(&self, direction: Direction) -> bool {
        direction == Direction::Input || self.has(Version::V1)
    }

    pub(super) fn places(&self, usage: CardUse) -> Vec<Place> {
        let usual_hdcp1 = match usage.direction {
            Direction::Output => 0x2_0000,
            Direction::Input => 0x1_0000,
        };
        let hdcp1 = self.hdcp1.unwrap_or(usual_hdcp1);
        let in_window = [
            (HDMI, usage.ddc_or_hot_plug.then_some(self.hdmi)),
            (HDCP2, self.has(Version::V2).then_some(self.hdcp2)),
            (HDCP1, self.has(Version::V1).then_some(hdcp1)),
            (
                KEYS,
                self.key_block.filter(|_| self.key_block_map.is_none()),
            ),
        ];
        let in_window = in_window.into_iter().filter_map(|(block, offset)| {
            let offset = self.base.saturating_add(offset?);
            let map = self.map;
            Some(Place { block, map, offset })
        });
        let apart = self.key_block_map.map(|map| Place {
            block: KEYS,
            map,
            offset: self.key_block.unwrap_or(0),
        });
        in_window.chain(apart).collect()
    }

    pub(crate) fn check(&self, usage: CardUse, address: &CardAddress) -> Result<(), Fault> {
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
        check_places(&self.places(usage))
    }
}
