//! HDCP 2.3 and 1.4 as pure state machines: no I/O, no clock, no `unsafe`.
#![forbid(unsafe_code)]

mod fault;
mod id;
pub mod port;
mod secret;
mod session;
mod time;

pub use fault::{Code, Fault};
pub use id::ReceiverId;
pub use secret::{An, DeviceKeys, Kd, Km, Ks, Ks1, Lc128, M0, Riv, Rn, Rrx, Rtx};
pub use session::{OutputMode, Session, Session1, Session2, Version};
pub use time::Time;
