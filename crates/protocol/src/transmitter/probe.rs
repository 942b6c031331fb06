//! State H1: which versions does the sink speak?

use std::time::Duration;

use super::context::{Context, Reply};
use crate::port::offset;
use crate::time::ms;
use crate::{Code, Fault, Version};

/// Some sinks deny HDCP 2 for their first few reads.
const DENIALS_BELIEVED: u8 = 5;
const BETWEEN_READS: Duration = ms(10);

pub(super) struct Probe {
    denials: u8,
    /// HDCP2Version was not acknowledged, and Bksv will tell an HDCP 1 port from a sleeping one.
    knocking: bool,
}

impl Probe {
    pub(super) fn start(cx: &mut Context) -> Self {
        cx.read(offset::HDCP2_VERSION, 1);
        Self {
            denials: 0,
            knocking: false,
        }
    }

    /// The sink's best version, once that is known.
    pub(super) fn transfer(
        &mut self,
        cx: &mut Context,
        reply: Reply,
    ) -> Result<Option<Version>, Fault> {
        match (std::mem::take(&mut self.knocking), reply) {
            (false, Ok(version)) if version[0] & 4 != 0 => return Ok(Some(Version::V2)),
            (false, Err(fault)) if fault.code == Code::NoResponse => {
                self.knocking = true;
                cx.read(offset::BKSV, 5);
            }
            (_, Err(fault)) => return Err(fault),
            (_, Ok(_)) => {
                self.denials += 1;
                if self.denials == DENIALS_BELIEVED {
                    return Ok(Some(Version::V1));
                }
                cx.want_edid();
                cx.read_after(BETWEEN_READS, offset::HDCP2_VERSION, 1);
            }
        }
        Ok(None)
    }
}
