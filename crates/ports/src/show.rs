//! What an output may show now. Cards, cables and rings differ only in how they carry it out.

use hdcp_protocol::OutputMode;

/// The protection that a picture must have, from the weakest to the strictest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Need {
    /// It may leave in the clear.
    #[default]
    Nothing,
    /// Any HDCP will do.
    Type0,
    /// Only HDCP 2.2 or later.
    Type1,
    /// It may not be shown at all: its type is unknown, or it is no picture.
    Withhold,
}

impl Need {
    /// The need of a content type. Reserved values count as 1 (Table 4.16).
    pub fn of_type(content_type: u8) -> Self {
        if content_type == 0 {
            Self::Type0
        } else {
            Self::Type1
        }
    }

    /// The content type that meets it, if it asks for one.
    pub fn content_type(self) -> Option<u8> {
        match self {
            Self::Type0 => Some(0),
            Self::Type1 => Some(1),
            Self::Nothing | Self::Withhold => None,
        }
    }
}

/// The two demands on a picture. Each is judged by its own rules, and neither loosens the other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Needs {
    /// This box's: the config, the leases and the frame's own word.
    pub(crate) own: Need,
    /// That of a repeater's source.
    pub(crate) source: Need,
}

impl Needs {
    pub(crate) const NOTHING: Self = Self {
        own: Need::Nothing,
        source: Need::Nothing,
    };

    pub(crate) fn strictest(self, other: Self) -> Self {
        Self {
            own: self.own.max(other.own),
            source: self.source.max(other.source),
        }
    }
}

/// What the link and the devices on it can do for one stream.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Chain {
    /// The cipher has keys, and the protocol lets it run.
    pub(crate) encrypts: bool,
    /// The strictest need that the authenticated link meets.
    pub(crate) meets: Need,
    /// The sink is a display, or has one behind it.
    pub(crate) has_display: bool,
    /// A device older than HDCP 2.2 is behind the sink.
    pub(crate) has_old_device: bool,
    /// A repeater's source has had the chance to refuse this sink.
    pub(crate) known_to_source: bool,
}

/// The mode in which a picture with these `needs` leaves on `chain`.
pub(crate) fn may_show(needs: Needs, chain: Chain) -> OutputMode {
    if needs == Needs::NOTHING {
        // Encrypted, it would be content to the next repeater, even one that presents itself as a
        // display, and be kept from the devices that may have none.
        return OutputMode::Clear;
    }
    // As a source we answer for the whole tree. As a repeater we answer for the next link, and
    // leave the rest to the repeaters below (section 2.5.2).
    let own_met = match needs.own {
        Need::Nothing => true,
        Need::Type0 => chain.has_display,
        Need::Type1 => chain.has_display && !chain.has_old_device,
        Need::Withhold => false,
    };
    let source_met = needs.source == Need::Nothing || chain.known_to_source;
    let link_meets_both = needs.own.max(needs.source) <= chain.meets;
    if !chain.encrypts {
        OutputMode::Blank
    } else if own_met && source_met && link_meets_both {
        OutputMode::Encrypted
    } else {
        OutputMode::EncryptedBlank
    }
}
