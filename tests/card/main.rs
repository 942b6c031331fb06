//! The built daemon on the lab's card model, with real displays and sources on its cables.

mod bench;
mod beside;
mod check;
mod compliance;
mod ports;

const CARD_OPTIONS: &[&str] = &[];
