//! What became of a frame.

use hdcp_protocol::{Fault, OutputMode};

use super::faults::invalid;
use crate::error::{bus_text, fault_from_parts};

const ENC_EN: u32 = 1;
const WITHHELD: u32 = 2;
const REFUSED: u32 = 4;

/// What the daemon did to a frame.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Answer {
    /// The buffer is encrypted now: signal ENC_EN with it.
    pub enc_en: bool,
    /// The content was replaced by black, for this reason.
    pub withheld: Option<Fault>,
}

impl Answer {
    /// The answer for a frame sent in `mode`. `reason` is called if that withholds content.
    pub fn new(mode: OutputMode, reason: impl FnOnce() -> Fault) -> Self {
        Self {
            enc_en: mode.encrypts(),
            withheld: (!mode.shows_content()).then(reason),
        }
    }
}

pub(super) fn encode(buffer: u32, outcome: &Result<Answer, Fault>, packet: &mut Vec<u8>) {
    let (flags, fault) = match outcome {
        Ok(Answer { enc_en, withheld }) => {
            let flags = (u32::from(*enc_en) * ENC_EN) | (u32::from(withheld.is_some()) * WITHHELD);
            (flags, withheld.as_ref())
        }
        Err(fault) => (REFUSED, Some(fault)),
    };
    packet.clear();
    packet.extend(buffer.to_le_bytes());
    packet.extend(flags.to_le_bytes());
    if let Some(fault) = fault {
        for text in [fault.code.name(), &fault.message, &fault.hint] {
            let text = bus_text(text);
            packet.extend(text[..text.floor_char_boundary(1024)].bytes().chain([0]));
        }
    }
}

pub(super) fn decode(packet: &[u8]) -> Result<Answer, Fault> {
    let Some((&[_, _, _, _, flags @ ..], text)) = packet.split_first_chunk::<8>() else {
        return Err(invalid("the daemon's answer is cut short"));
    };
    let flags = u32::from_le_bytes(flags);
    let fault = || {
        let mut parts = text.split(|&byte| byte == 0).map(String::from_utf8_lossy);
        let mut next = || parts.next().unwrap_or_default();
        fault_from_parts(&next(), &next(), &next())
    };
    if flags & REFUSED != 0 {
        return Err(fault());
    }
    Ok(Answer {
        enc_en: flags & ENC_EN != 0,
        withheld: (flags & WITHHELD != 0).then(fault),
    })
}
