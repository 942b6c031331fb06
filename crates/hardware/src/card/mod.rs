//! A card's registers, whatever they mean: finding them, owning them, and noticing their loss.

mod interrupt;
mod layout;
mod mapping;
pub mod model;
mod window;

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use hdcp_protocol::{Code, Fault};
use nix::errno::Errno;
use parking_lot::Mutex;

pub(crate) use interrupt::Interrupt;
pub use layout::Layout;
pub(crate) use layout::{Block, Place, Plan};
pub use mapping::Mapping;
use window::Window;

use crate::CardAddress;
use crate::linux::{Lock, Root, is_locked, lock};

/// How long a core may take over a step that needs no video. It takes microseconds.
const STEP: Duration = Duration::from_millis(250);
/// How long a wait spins before it starts to sleep.
const SPIN: Duration = Duration::from_micros(200);

/// One port's share of a card. Its parts share the one mapping.
pub(crate) struct Card {
    root: Root,
    pub(crate) address: CardAddress,
    pub(crate) plan: Plan,
    current: Mutex<Option<Attached>>,
}

impl Card {
    pub(crate) fn new(root: Root, address: CardAddress, plan: Plan) -> Self {
        Self {
            root,
            address,
            plan,
            current: Mutex::new(None),
        }
    }

    /// The card, mapped and owned: as before, or afresh if it was lost.
    pub(crate) fn attach(&self) -> Result<Attached, Fault> {
        let mut current = self.current.lock();
        if let Some(attached) = current.as_ref().filter(|card| card.check().is_ok()) {
            return Ok(attached.clone());
        }
        *current = None;
        let attached = self.look()?;
        attached.claim()?;
        Ok(current.insert(attached).clone())
    }

    /// The card, mapped but not owned: for reading registers that have no side effects.
    pub(crate) fn look(&self) -> Result<Attached, Fault> {
        let mut blocks: Vec<(Place, Arc<Window>)> = Vec::new();
        for &place in &self.plan.places {
            let window = match blocks.iter().find(|(other, _)| other.map == place.map) {
                Some((_, window)) => window.clone(),
                None => Window::open(&self.root, &self.address, place.map)
                    .map(Arc::new)
                    .map_err(|fault| fault.about(&self.address))?,
            };
            if u64::from(place.range().end) > window.size() {
                let message = format!("{place} lies outside the {:#x} bytes mapped", window.size());
                return Err(Fault::new(Code::CardInvalid, message).about(&self.address));
            }
            blocks.push((place, window));
        }
        Ok(Attached(Arc::new(Blocks {
            address: self.address.clone(),
            blocks,
            lost: AtomicBool::new(false),
        })))
    }
}

/// A card from the moment it is mapped until it is lost.
#[derive(Clone)]
pub(crate) struct Attached(Arc<Blocks>);

struct Blocks {
    address: CardAddress,
    blocks: Vec<(Place, Arc<Window>)>,
    lost: AtomicBool,
}

impl Attached {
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

    fn claim(&self) -> Result<(), Fault> {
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

/// A part's hold on the card: what it set up there, kept until the card is lost.
pub(crate) struct Hold<State> {
    pub(crate) card: Arc<Card>,
    held: Option<(Attached, State)>,
}

impl<State> Hold<State> {
    pub(crate) fn new(card: Arc<Card>) -> Self {
        Self { card, held: None }
    }

    /// Runs `operation`, after `set_up` if the card is new to this part. Each loss is reported once.
    pub(crate) fn with<T>(
        &mut self,
        set_up: impl FnOnce(&Attached, &Plan) -> Result<State, Fault>,
        operation: impl FnOnce(&mut State) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let (attached, mut state) = match self.held.take() {
            Some((attached, state)) => attached.check().map(|()| (attached, state))?,
            None => {
                let attached = self.card.attach()?;
                let state = set_up(&attached, &self.card.plan)?;
                (attached, state)
            }
        };
        let result = operation(&mut state);
        if !matches!(&result, Err(fault) if fault.code == Code::CardLost) {
            self.held = Some((attached, state));
        }
        result
    }

    pub(crate) fn state(&self) -> Option<&State> {
        self.held.as_ref().map(|(_, state)| state)
    }

    /// Runs `tear_down` if the part has a card to leave.
    pub(crate) fn release(&mut self, tear_down: impl FnOnce(&mut State) -> Result<(), Fault>) {
        if let Some((attached, mut state)) = self.held.take()
            && let Err(fault) = attached.check().and_then(|()| tear_down(&mut state))
        {
            tracing::warn!("cannot leave the card in a safe state: {fault}");
        }
    }
}
