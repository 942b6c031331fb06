//! The lab's equipment, its commands and its compliance runner.

mod cables;
mod campaign;
mod card;
mod chain;
mod compliance;
mod devices;
mod engines;
mod faulty;
mod field;
mod repeaters;
mod rules;
mod saving;
mod vendors;

use std::time::Duration;

fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}
