//! One port's share of a card, whether or not the card is there now.

use hdcp_protocol::Fault;
use parking_lot::Mutex;

use super::attached::Attached;
use super::place::Place;
use crate::CardAddress;
use crate::linux::Root;

/// Fails while the registers must not be touched, as when their clock is off.
type Precondition = Box<dyn Fn() -> Result<(), Fault> + Send + Sync>;

/// The parts of a port share the one mapping.
pub(crate) struct Card {
    root: Root,
    pub(crate) address: CardAddress,
    pub(crate) places: Vec<Place>,
    precondition: Precondition,
    current: Mutex<Option<Attached>>,
}

impl Card {
    pub(crate) fn new(
        root: Root,
        address: CardAddress,
        places: Vec<Place>,
        precondition: Precondition,
    ) -> Self {
        Self {
            root,
            address,
            places,
            precondition,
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
        (self.precondition)().map_err(|fault| fault.about(&self.address))?;
        Attached::map(&self.root, &self.address, &self.places)
    }
}
