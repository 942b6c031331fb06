//! Judges a run from the true tree, the cables and the pictures that each device ends up with.
//!
//! It calls nothing that decides in the product, and takes an output's status only as a claim.

mod claims;
mod content;
mod ending;
mod judge;
mod truth;
mod wire;

pub(super) use self::judge::Oracle;
