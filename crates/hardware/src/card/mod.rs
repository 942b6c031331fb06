//! A card's registers, whatever they mean: finding them, owning them, and noticing their loss.

mod attached;
mod driver;
mod handle;
mod hold;
mod interrupt;
mod mapping;
pub mod model;
mod place;
mod uio;
mod window;

pub(crate) use attached::{Attached, Core};
pub(crate) use driver::{CardDriver, CardUse};
pub(crate) use handle::Card;
pub(crate) use hold::Hold;
pub(crate) use interrupt::Interrupt;
pub use mapping::Mapping;
pub(crate) use place::{Block, Place, check_places};
pub(crate) use uio::Uio;
