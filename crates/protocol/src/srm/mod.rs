//! System renewability messages: the revocation lists of both versions (section 5).

mod file;
mod message;
mod revocations;

#[doc(hidden)]
pub use file::SrmFile;
pub use message::{MAX_BYTES, Srm};
pub use revocations::Revocations;
