//! The TX core's DDC master, which a video driver uses too, with no lock.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use hdcp_protocol::Code;
use hdcp_protocol::port::{self, TransferError, offset};

use super::ddc_transfer::{CTRL, CTRL_CLR, transfer};
use super::hdmi::{Hdmi, Owner, hdmi_core};
use super::pio::RUN;
use crate::bus::{Bus, Message};
use crate::card::Core;

const BUS_HZ: u32 = 100_000;
/// RUN is clear between the halves of the driver's reads, so one look proves nothing.
const QUIET: Duration = Duration::from_millis(2);
const QUIET_AFTER_DRIVER: Duration = Duration::from_millis(5);
const LOOK: Duration = Duration::from_micros(400);
/// A thread that was preempted has not been watching.
const MIN_LOOKS: u32 = 3;
/// So soon after our own transfer the bus is known to have been free. The locality check gains by it.
const STILL_OURS: Duration = Duration::from_millis(1);
/// The driver's longest burst, an EDID and its retries, takes a fraction of this.
const DRIVER_PATIENCE: Duration = Duration::from_secs(1);
const TRIES: usize = 3;

pub(super) struct DdcMaster {
    hdmi: Arc<Hdmi>,
    /// When our last transfer ended, if it met nobody.
    undisturbed_at: Option<Instant>,
}

/// Whether the sink cannot tell a second try from a first.
fn is_repeatable(messages: &[Message<'_>]) -> bool {
    match messages {
        [
            Message::Write(port::ADDRESS, [offset::KSV_FIFO | offset::READ_MESSAGE]),
            ..,
        ] => false,
        [.., Message::Read(..)] => true,
        _ => false,
    }
}

impl DdcMaster {
    pub(super) fn new(hdmi: Arc<Hdmi>) -> Self {
        Self {
            hdmi,
            undisturbed_at: None,
        }
    }

    fn await_free_bus(&mut self, core: &Core) -> Result<(), TransferError> {
        let start = Instant::now();
        let is_held = || Ok(core.read(CTRL).map_err(TransferError::Bus)? & RUN != 0);
        let ours = self.undisturbed_at.take();
        if !is_held()? && ours.is_some_and(|at| at.elapsed() < STILL_OURS) {
            return Ok(());
        }
        let (mut free_at, mut looks, mut was_ever_free) = (start + QUIET, 0, false);
        loop {
            let now = Instant::now();
            if is_held()? {
                free_at = Instant::now() + QUIET_AFTER_DRIVER;
                looks = 0;
            } else if now >= free_at && looks >= MIN_LOOKS {
                return Ok(());
            } else {
                looks += 1;
                was_ever_free = true;
            }
            if now - start > DRIVER_PATIENCE {
                if !was_ever_free {
                    // A daemon died in mid-transfer, or the driver waits for a DONE that one took.
                    core.write(CTRL_CLR, RUN);
                }
                let problem = "has had its DDC master held by another for 1 s";
                return Err(TransferError::Bus(core.fault(Code::BusError, problem)));
            }
            thread::sleep(LOOK);
        }
    }

    fn share(&mut self, core: &Core, messages: &mut [Message<'_>]) -> Result<(), TransferError> {
        let mut tries_left = if is_repeatable(messages) { TRIES } else { 1 };
        let mut was_refused = false;
        loop {
            self.await_free_bus(core)?;
            match transfer(core, Owner::VideoDriver, messages) {
                Err(TransferError::Bus(fault))
                    if fault.code == Code::BusError && tries_left > 1 =>
                {
                    tries_left -= 1
                }
                // A collision that garbles the address can leave no other trace.
                Err(TransferError::Nack) if !was_refused => was_refused = true,
                Err(TransferError::Bus(fault)) => return Err(TransferError::Bus(fault)),
                answer => {
                    self.undisturbed_at = Some(Instant::now());
                    return answer;
                }
            }
        }
    }
}

impl Bus for DdcMaster {
    fn transact(&mut self, messages: &mut [Message<'_>]) -> Result<(), TransferError> {
        let core = self.hdmi.card.attach().and_then(|card| hdmi_core(&card));
        let core = core.map_err(TransferError::Bus)?;
        // The bus has no clock until its owner sets the divider.
        if self.hdmi.await_owner(&core).map_err(TransferError::Bus)? != Owner::Daemon {
            return self.share(&core, messages);
        }
        core.write(CTRL, self.hdmi.clock_hz.div_ceil(2 * BUS_HZ) << 16);
        transfer(&core, Owner::Daemon, messages)
    }
}
