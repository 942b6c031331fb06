//! The virtual cable: HDMI or GVIF over a Unix stream socket. `docs/cable.md` has the format.

mod packet;
mod sink;
mod source;

pub use packet::{MAX_FRAME_BYTES, Packet, Reader, kind, packet_header};
pub use sink::{EdidRom, Socket};
pub use source::{Source, SourceEvent, Wire};

const EDID_ADDRESS: u8 = 0x50;
const SEGMENT_ADDRESS: u8 = 0x30;
