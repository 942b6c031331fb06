//! The lab's equipment, its commands and its compliance runner.

mod cables;
mod campaign;
mod card;
mod compliance;
mod devices;
mod faulty;
mod rules;
mod saving;

use std::time::Duration;

fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}
