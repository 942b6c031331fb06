//! Random trees of the product's ports under random faults, judged by an oracle that knows the truth.
//!
//! A run follows from its seed alone. `docs/campaigns.md` states each [`Property`].

mod bench;
mod command;
mod dice;
mod keys;
mod marker;
mod noise;
mod oracle;
mod outcome;
mod report;
mod run;
mod sabotage;
mod settings;
mod storm;
mod tree;
mod world;

pub use self::command::Options;
pub use self::outcome::{Breach, Ending, Outcome, Property};
pub use self::sabotage::Sabotage;
pub use self::settings::Campaign;
