//! Every decision of a port and a repeater, above the protocol's machines: no I/O, clock, thread
//! or lock. The daemon, the lab, the compliance run and the campaign all drive this code.
//!
//! | Question | Answered in |
//! |---|---|
//! | What may this output show now? | `show.rs`, and nowhere else |
//! | What do the config, the leases and a repeater's source ask of it? | `demand.rs` |
//! | Is it `enabled`, and if not, why? | `output/status.rs` |
//! | What does a repeater's input ask of its outputs, and when? | `input/repeater.rs` |
//!
//! It is the inside of hdcpd, and no part of the released interface.
#![doc(hidden)]
#![forbid(unsafe_code)]

mod card;
mod demand;
#[cfg(test)]
mod exhaustive;
pub mod input;
pub mod kernel;
mod machines;
pub mod output;
mod report;
mod show;

pub use card::{CipherCommand, CipherReply, CipherState};
pub use demand::{BranchReport, Feed, Leases, Policy};
pub use report::{Failure, LastFailure, Report, StreamReport};
pub use show::Need;
