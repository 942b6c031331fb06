//! State H1: which versions does the sink speak?

use std::time::Duration;

use super::context::{Context, Reply};
use crate::port::offset;
use crate::time::ms;
use crate::{Code, Fault, Version};

/// Some sinks deny HDCP 2 for their first few reads.
const DENIALS_BELIEVED: u8 = 5;
const BETWEEN_READS: Duration = ms(10);

/// The register that is being read.
#[derive(Clone, Copy)]
enum Reading {
    Version,
    /// HDCP2Version was not acknowledged, and Bksv will tell an HDCP 1 port from a sleeping one.
    Bksv,
}

pub(super) struct Probe {
    denials: u8,
    reading: Reading,
}

/// Whether these bytes from HDCP2Version offer HDCP 2.
pub(super) fn offers_hdcp2(bytes: &[u8]) -> bool {
    bytes.first().is_some_and(|version| version & 4 != 0)
}

impl Probe {
    pub(super) fn start(cx: &mut Context) -> Self {
        cx.read(offset::HDCP2_VERSION, 1);
        Self {
            denials: 0,
            reading: Reading::Version,
        }
    }

    /// The sink's best version, once that is known.
    pub(super) fn transfer(
        &mut self,
        cx: &mut Context,
        reply: Reply,
    ) -> Result<Option<Version>, Fault> {
        match (self.reading, reply) {
            (Reading::Version, Ok(bytes)) if offers_hdcp2(&bytes) => return Ok(Some(Version::V2)),
            (Reading::Version, Err(fault)) if fault.code == Code::NoResponse => {
                self.reading = Reading::Bksv;
                cx.read(offset::BKSV, 5);
            }
            (Reading::Version | Reading::Bksv, reply) => {
                reply?;
                self.denials += 1;
                if self.denials == DENIALS_BELIEVED {
                    return Ok(Some(Version::V1));
                }
                self.reading = Reading::Version;
                cx.want_edid();
                cx.read_after(BETWEEN_READS, offset::HDCP2_VERSION, 1);
            }
        }
        Ok(None)
    }
}
