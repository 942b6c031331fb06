//! The virtual cable: HDMI or GVIF over a Unix stream socket. `docs/cable.md` has the format.

mod packet;
mod sink;
mod source;

pub use packet::{MAX_FRAME_BYTES, Packet, Reader, kind, packet_header};
pub use sink::{EdidRom, Socket};
pub use source::{Plug, PlugEvent, Wire};
// The released names. Unlike a type alias, a re-export also lets a program import the variants.
#[doc(no_inline)]
pub use source::{Plug as Source, PlugEvent as SourceEvent};
