//! The software engine: which frames are encrypted, and under which counters (section 3).

mod decryptor;
mod encryptor;
mod frame;
mod key_stream;
mod packet;

pub use decryptor::{Arrival, Decryptor};
pub use encryptor::{Content, Encryptor, StreamTreatment, Treatment};
pub use frame::{Flags, Frame};
pub use hdcp_cipher::Period;
pub use packet::StreamPacket;
