//! The HDMI core, and whose it is.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use hdcp_protocol::{Code, Fault};
use parking_lot::Mutex;

use super::device_tree::{Surroundings, VideoDriver};
use super::layout::{HDMI, Sharing};
use super::pio::{self, StartedBy};
use crate::card::{Attached, Card, Core};

/// Where nothing tells whether a video driver is to come, it has this long to set the core up.
const AWAIT_DRIVER: Duration = Duration::from_secs(2);
const LOOK_FOR_DRIVER: Duration = Duration::from_millis(10);

/// Who has the core's interrupt, event bits, divider, EDID, AUX block and an input's hot plug.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Owner {
    Daemon,
    VideoDriver,
    /// Until that is known, the daemon keeps off them.
    Undecided,
}

/// It stands until the card is lost, except that the daemon always yields to a video driver.
struct Verdict {
    card: Attached,
    owner: Owner,
    we_have_interrupt: bool,
    since: Instant,
}

/// What the parts of a port have in common.
pub(super) struct Hdmi {
    pub(super) card: Arc<Card>,
    pub(super) surroundings: Surroundings,
    pub(super) clock_hz: u32,
    verdict: Mutex<Option<Verdict>>,
}

/// The HDMI core, identified.
pub(super) fn hdmi_core(card: &Attached) -> Result<Core, Fault> {
    let core = card.core(HDMI).ok_or_else(|| {
        let message = "the port does not use the card's HDMI core";
        Fault::new(Code::ConfigInvalid, message)
    })?;
    match core.read(pio::ID)? {
        id if id >> 16 == 0x2200 => Ok(core),
        id => {
            let problem = format!("is no HDMI core: PIO_ID is {id:#010x}, not 0x2200xxxx");
            Err(core.fault(Code::CardInvalid, problem))
        }
    }
}

/// The same, for a port that need not use it.
pub(super) fn hdmi_core_if_used(card: &Attached) -> Result<Option<Core>, Fault> {
    card.core(HDMI).map(|_| hdmi_core(card)).transpose()
}

impl Hdmi {
    pub(super) fn new(card: Card, surroundings: Surroundings, clock_hz: u32) -> Self {
        Self {
            card: Arc::new(card),
            surroundings,
            clock_hz,
            verdict: Mutex::new(None),
        }
    }

    /// Ask before each write to a register that a video driver would own.
    pub(super) fn owner(&self, core: &Core) -> Result<Owner, Fault> {
        match self.surroundings.sharing {
            Sharing::Own => return Ok(Owner::Daemon),
            Sharing::Shared => return Ok(Owner::VideoDriver),
            Sharing::Auto => {}
        }
        let mut kept = self.verdict.lock();
        let verdict = kept.take().filter(|verdict| verdict.card.is(&core.card));
        let verdict = kept.insert(verdict.unwrap_or_else(|| self.first_verdict(core)));
        if verdict.owner != Owner::VideoDriver {
            let direction = self.surroundings.direction;
            verdict.owner = match pio::started_by(core, direction, verdict.we_have_interrupt)? {
                StartedBy::VideoDriver => {
                    tracing::info!("{}: sharing with a video driver", self.card.address);
                    Owner::VideoDriver
                }
                StartedBy::Daemon => Owner::Daemon,
                StartedBy::Unknown if verdict.since.elapsed() > AWAIT_DRIVER => Owner::Daemon,
                StartedBy::Unknown => verdict.owner,
            };
        }
        Ok(verdict.owner)
    }

    /// Waits until the owner is known.
    pub(super) fn await_owner(&self, core: &Core) -> Result<Owner, Fault> {
        loop {
            match self.owner(core)? {
                Owner::Undecided => thread::sleep(LOOK_FOR_DRIVER),
                owner @ (Owner::Daemon | Owner::VideoDriver) => return Ok(owner),
            }
        }
    }

    fn first_verdict(&self, core: &Core) -> Verdict {
        let driver = self.surroundings.video_driver();
        let we_have_interrupt =
            driver != VideoDriver::Bound && core.interrupt().descriptor().is_some();
        Verdict {
            card: core.card.clone(),
            owner: match driver {
                VideoDriver::Bound => Owner::VideoDriver,
                VideoDriver::Absent => Owner::Daemon,
                // No video driver can work without the interrupt.
                VideoDriver::Unknown if we_have_interrupt => Owner::Daemon,
                VideoDriver::Unknown => Owner::Undecided,
            },
            we_have_interrupt,
            since: Instant::now(),
        }
    }
}
