//! Frames in shared memory: sealed buffers that the daemon makes, and a control socket.
//!
//! Towards an output the ends are [`FrameRing`] and [`FrameServer`]; from an input, [`Capture`]
//! and [`CaptureServer`]. `docs/dbus.md` gives the packets.

mod answer;
mod backlog;
mod capture;
mod control;
mod descriptor;
mod end;
mod faults;
mod memory;
mod stream;

pub use answer::Answer;
#[doc(hidden)]
pub use backlog::Backlog;
pub use capture::{Capture, CaptureServer, Captured, Delivery};
pub use control::Stopper;
pub use descriptor::{Descriptor, MAX_FRAME_BYTES, Run};
pub use end::{Handles, MAX_BUFFERS, MAX_RING_BYTES};
pub use hdcp_protocol::video::Period;
pub use stream::{FrameRing, FrameServer};
