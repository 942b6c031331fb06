//! libhdcp. The doc comments become those of `hdcp.h`.
#![expect(unsafe_code, reason = "the C ABI")]
#![expect(
    clippy::missing_safety_doc,
    reason = "the header states the rules for pointers once"
)]

mod arguments;
mod client;
mod drm;
mod error;
mod events;
mod ring;
mod status;
mod storage;

pub use client::*;
pub use drm::*;
pub use error::*;
pub use ring::*;
pub use status::*;
