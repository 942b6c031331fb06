//! One input: a receiver (states B) or the upstream side of a repeater (states C), in whichever
//! version its source starts (sections 2.9 to 2.11).
//!
//! After each `handle_*` call, drain [`Receiver::poll_action`].

mod context;
mod interface;
mod machine;
mod registers;
mod report;
mod software;
mod v1;
mod v2;

pub use self::interface::{Action, Config, Event};
pub use self::machine::Receiver;
#[doc(hidden)]
pub use self::registers::Registers;
pub use self::software::{Effect, SoftwareInput};
