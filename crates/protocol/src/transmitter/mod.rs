//! One output: the link states H0 and H1, the choice of version, and retries (section 2.8).
//!
//! After each `handle_*` call, drain [`Transmitter::poll_action`]. Whenever the bus is free, ask
//! [`Transmitter::poll_request`], carry the request out and give the result back.

mod context;
mod edid;
mod interface;
mod machine;
mod phase;
mod policy;
mod probe;
mod pulses;
mod ready;
mod report;
mod v1;
mod v2;

pub use self::interface::{Action, Config, Event, Request};
pub use self::machine::Transmitter;
