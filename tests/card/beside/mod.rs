//! With AMD's video driver on the card, and the same config.
#![allow(clippy::duplicate_mod, reason = "each test runs both ways")]

mod disturbances;
#[path = "../ports.rs"]
mod ports;

const CARD_OPTIONS: &[&str] = &["--video-driver"];
