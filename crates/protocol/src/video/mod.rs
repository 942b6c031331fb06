//! The software engine: which frames are encrypted, and under which counters (section 3).

mod decryptor;
mod encryptor;
mod frame;
mod key_stream;
mod packet;
mod session_cipher;

pub use decryptor::{Arrival, Decryptor};
pub use encryptor::{Content, Encryptor};
pub use frame::{Flags, Frame};
pub use hdcp_cipher::Period;
pub use packet::StreamPacket;
#[doc(hidden)]
pub use session_cipher::SessionCipher;
pub use session_cipher::{StreamTreatment, Treatment};
