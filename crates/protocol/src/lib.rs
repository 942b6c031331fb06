//! HDCP 2.3 and 1.4 as pure state machines: no I/O, no clock, no `unsafe`.
//!
//! A [`transmitter::Transmitter`] runs one output and a [`receiver::Receiver`] one input. A
//! repeater is a receiver that is told each output's [`Branch`] and says what each must do. Every
//! machine takes events with the time, and is then polled for what to do next.
#![forbid(unsafe_code)]

mod fault;
mod id;
pub mod keys;
pub mod port;
pub mod receiver;
mod secret;
mod session;
pub mod srm;
mod status;
mod stream;
mod time;
mod topology;
pub mod transmitter;
pub mod v1;
pub mod v2;
pub mod video;

pub use fault::{Code, Fault};
pub use id::ReceiverId;
pub use secret::{An, DeviceKeys, Kd, Km, Ks, Ks1, Lc128, M0, Riv, Rn, Rrx, Rtx};
pub use session::{OutputMode, Session, Session1, Session2, Version};
pub use status::{Note, Protection, Status};
pub use stream::{Demand, Link, MAX_STREAMS, Stream};
pub use time::Time;
pub use topology::{Branch, Topology};

/// A machine's source of randomness.
pub type Random = Box<dyn rand_core::CryptoRng + Send>;
