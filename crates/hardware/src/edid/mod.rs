//! EDID: reading one from a sink or a file, telling what it says, and making one for an input.

mod build;
mod file;
mod format;
mod read;
mod sink;

pub use build::build;
#[doc(hidden)]
pub use file::from_file;
pub use format::BLOCK;
#[doc(hidden)]
pub use format::{flaws, is_whole};
#[doc(hidden)]
pub use read::read_whole;
pub use read::{ADDRESS, SEGMENT_ADDRESS, locate, read};
pub use sink::Sink;
