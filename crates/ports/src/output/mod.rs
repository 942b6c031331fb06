//! An output: a transmitter, and every decision above it.
//!
//! After each `handle_*` or `begin_*` call, drain [`Output::poll_action`]. Whenever the bus is
//! free, ask [`Output::poll_request`], carry the request out and give the result back.

mod bus;
mod card;
mod interface;
mod link;
mod port;
mod rings;
mod state;
mod status;
mod withheld;

pub use self::interface::{
    BusRequest, Origin, OutputAction, OutputConfig, OutputEvent, RingId, RingPosition, SinkEdid,
    VideoPath,
};
pub use self::port::Output;
