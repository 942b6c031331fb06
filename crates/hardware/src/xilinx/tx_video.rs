//! The video in the TX core: whether it runs, and the mask that can hide it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use hdcp_protocol::Fault;

use super::hdmi::{Hdmi, Owner};
use super::pio::{IN, OUT, RUN, tx};
use crate::card::Core;

const MASK_CTRL: u32 = 0x144;
const MASK_SET: u32 = 0x148;
const MASK_CLR: u32 = 0x14c;

/// How long a core that has never shown video is believed, before its cipher is tried again.
const BELIEVE: Duration = Duration::from_secs(5);

/// The mask lies ahead of the ciphers, and AMD's Linux driver leaves it alone.
/// Gives the bit as it reads back, which also ends the posted write.
pub(super) fn set_mask(core: &Core, on: bool) -> Result<bool, Fault> {
    core.write(if on { MASK_SET } else { MASK_CLR }, RUN);
    Ok(core.read(MASK_CTRL)? & RUN != 0)
}

pub(super) struct TxVideo {
    hdmi: Arc<Hdmi>,
    pub(super) core: Core,
    /// Without a video driver, nothing says that the core's bits tell of the video until they have.
    has_shown_video: bool,
    believed_since: Option<Instant>,
}

impl TxVideo {
    pub(super) fn new(hdmi: Arc<Hdmi>, core: Core) -> Self {
        Self {
            hdmi,
            core,
            has_shown_video: false,
            believed_since: None,
        }
    }

    /// Whether frames pass, for all that the core says. Turning an output off only asserts a reset.
    pub(super) fn is_up(&mut self) -> Result<bool, Fault> {
        if self.core.read(IN)? & tx::LINK_READY != 0
            && self.core.read(OUT)? & tx::RESETS == tx::RESETS
        {
            self.has_shown_video = true;
            return Ok(true);
        }
        let believed = self.believed_since.is_some_and(|at| at.elapsed() < BELIEVE);
        Ok(!self.has_shown_video && !believed && self.hdmi.owner(&self.core)? == Owner::Daemon)
    }

    /// The cipher has seen no frame, so a core that shows no video is right.
    pub(super) fn believe(&mut self) {
        self.believed_since = Some(Instant::now());
    }
}
