//! The same tests with AMD's video driver on the card, and those of living beside it. Each fails if
//! the daemon writes what is the driver's.
#![allow(clippy::duplicate_mod, reason = "each test runs both ways")]

#[path = "../authentication.rs"]
mod authentication;
#[path = "../bench.rs"]
#[allow(dead_code, reason = "some of it serves a sole owner")]
mod bench;
#[path = "../bus.rs"]
mod bus;
#[path = "../hdcp1.rs"]
mod hdcp1;
#[path = "../hdcp2.rs"]
mod hdcp2;
#[path = "../input.rs"]
mod input;
#[path = "../ownership.rs"]
mod ownership;
#[path = "../ready.rs"]
mod ready;

mod collisions;
mod port;
mod start;
mod stream;

impl bench::Bench {
    fn tell_driver(&self, task: hdcp_lab::card::DriverTask) {
        self.card.with(|card| card.tell_driver(task));
    }
}

const VIDEO_DRIVER: bool = true;
