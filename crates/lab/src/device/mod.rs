//! A source, display or repeater: the product's own ports on virtual parts, with no socket and no
//! clock. What a port shows, reports and asks for is decided in `hdcp_ports`, never here.

mod armed;
mod assembly;
mod controls;
mod ddc;
mod edid_port;
mod firmware;
mod input;
mod input_card;
mod link_check;
mod outage;
mod outbox;
mod output;
mod output_card;
mod pairings;
mod picture;
mod quirk;
mod randomness;
mod ring;
mod setup;
mod shim;
mod sink;
mod wants;
mod witness;

pub use self::assembly::Device;
pub use self::picture::{Picture, Received};
pub use self::quirk::{Proof, Quirk, SourceQuirk};
pub(crate) use self::randomness::random;
pub use self::setup::{Setup, made_up_ids};
