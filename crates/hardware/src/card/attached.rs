//! A card's mapped registers, from the moment they are found until they are lost.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use hdcp_protocol::{Code, Fault};
use nix::errno::Errno;

use super::interrupt::Interrupt;
use super::place::{Block, Place};
use super::window::Window;
use crate::CardAddress;
use crate::linux::{Lock, Root, is_locked, lock};

/// How long a core may take over a step that needs no video. It takes microseconds.
const STEP: Duration = Duration::from_millis(250);
/// How long a wait spins before it starts to sleep.
const SPIN: Duration = Duration::from_micros(200);

/// A card from the moment it is mapped until it is lost.
#[derive(Clone)]
pub(crate) struct Attached(Arc<Blocks>);

struct Blocks {
    address: CardAddress,
    blocks: Vec<(Place, Arc<Window>)>,
    lost: AtomicBool,
}

impl Attached {
    /// Maps the blocks, and owns none of them yet.
    pub(super) fn map(root: &Root, address: &CardAddress, places: &[Place]) -> Result<Self, Fault> {
        let mut blocks: Vec<(Place, Arc<Window>)> = Vec::new();
        for &place in places {
            let window = match blocks.iter().find(|(other, _)| other.map == place.map) {
                Some((_, window)) => window.clone(),
                None => Window::open(root, address, place.map)
                    .map(Arc::new)
                    .map_err(|fault| fault.about(address))?,
            };
            if u64::from(place.range().end) > window.size() {
                let message = format!("{place} lies outside the {:#x} bytes mapped", window.size());
                let fault = Fault::new(Code::CardInvalid, message).about(address);
                return Err(fault.with_hint(
                    "Check `cores` and the offsets in `[port.card]`, and the size of `reg` in the device tree.",
                ));
            }
            blocks.push((place, window));
        }
        Ok(Attached(Arc::new(Blocks {
            address: address.clone(),
            blocks,
            lost: AtomicBool::new(false),
        })))
    }

    /// Whether the card has not been lost and found between the two.
    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// `None` if the layout does not have it.
    pub(crate) fn core(&self, block: Block) -> Option<Core> {
        let (place, window) = self.0.blocks.iter().find(|(at, _)| at.block == block)?;
        Some(Core {
            card: self.clone(),
            place: *place,
            window: window.clone(),
        })
    }

    /// Comes before each operation: the mapping of a removed PCI device faults when touched.
    pub(crate) fn check(&self) -> Result<(), Fault> {
        if self.0.lost.load(Ordering::Relaxed) {
            Err(self.fault(Code::CardLost, "the card was lost"))
        } else if self.0.blocks.iter().all(|(_, window)| window.is_present()) {
            Ok(())
        } else {
            Err(self.lose("the device is gone"))
        }
    }

    pub(crate) fn has_another_owner(&self) -> bool {
        let mut blocks = self.0.blocks.iter();
        blocks.any(|(place, window)| is_locked(&window.lock, window.lock_range(place)))
    }

    pub(super) fn claim(&self) -> Result<(), Fault> {
        self.0.blocks.iter().try_for_each(|(place, window)| {
            lock(&window.lock, Lock::Exclusive, window.lock_range(place)).map_err(|errno| {
                let problem = match errno {
                    Errno::EAGAIN | Errno::EACCES => format!("{place} already has an owner"),
                    _ => format!("cannot lock {place}: {errno}"),
                };
                self.fault(Code::CardBusy, problem)
            })
        })
    }

    /// Makes every part start over. The claim goes now, as an idle part may keep the mapping a while.
    fn lose(&self, problem: impl fmt::Display) -> Fault {
        self.0.lost.store(true, Ordering::Relaxed);
        for (place, window) in &self.0.blocks {
            let _ = lock(&window.lock, Lock::Released, window.lock_range(place));
        }
        self.fault(Code::CardLost, problem)
    }

    fn fault(&self, code: Code, problem: impl fmt::Display) -> Fault {
        Fault::new(code, problem.to_string()).about(&self.0.address)
    }
}

/// One block's registers. Writes are posted: a failure shows at the next read.
#[derive(Clone)]
pub(crate) struct Core {
    pub(crate) card: Attached,
    place: Place,
    window: Arc<Window>,
}

impl Core {
    /// For registers that cannot hold all ones, which is what a missing device reads as.
    pub(crate) fn read(&self, register: u32) -> Result<u32, Fault> {
        match self.window.read(self.place.offset + register) {
            u32::MAX => Err(self.lose(format_args!("reads all ones in register {register:#x}"))),
            value => Ok(value),
        }
    }

    pub(crate) fn write(&self, register: u32, value: u32) {
        self.window.write(self.place.offset + register, value);
    }

    pub(crate) fn modify(&self, register: u32, clear: u32, set: u32) -> Result<(), Fault> {
        self.write(register, self.read(register)? & !clear | set);
        Ok(())
    }

    pub(crate) fn pulse(&self, register: u32, bits: u32) -> Result<(), Fault> {
        let rest = self.read(register)? & !bits;
        self.write(register, rest | bits);
        self.write(register, rest);
        Ok(())
    }

    /// Waits until the bits of `mask` equal `wanted`. `step` completes "did not".
    pub(crate) fn wait(
        &self,
        register: u32,
        mask: u32,
        wanted: u32,
        step: &str,
    ) -> Result<(), Fault> {
        let start = Instant::now();
        loop {
            // Taken before the read, so that a thread that was preempted still gets a fair look.
            let waited = start.elapsed();
            if self.read(register)? & mask == wanted {
                return Ok(());
            } else if waited > STEP {
                let problem = format!("did not {step} within {} ms", STEP.as_millis());
                let fault = self.fault(Code::CardTimeout, problem);
                return Err(fault.with_hint(
                    "Check the core's clock and reset, and the offsets in `[port.card]`.",
                ));
            } else if waited > SPIN {
                thread::sleep(SPIN);
            }
        }
    }

    pub(crate) fn interrupt(&self) -> Interrupt {
        Interrupt::new(self.window.open_interrupt())
    }

    pub(crate) fn lose(&self, problem: impl fmt::Display) -> Fault {
        self.card.lose(format_args!("{} {problem}", self.place))
    }

    pub(crate) fn fault(&self, code: Code, problem: impl fmt::Display) -> Fault {
        self.card
            .fault(code, format_args!("{} {problem}", self.place))
    }
}
