//! Virtual HDCP equipment.
//!
//! Each piece is a [`Node`], which trades the virtual cable's packets and has no clock. A
//! [`Network`] runs nodes on a virtual clock, and [`Live`] runs one on real sockets. [`Device`] is
//! a source, display or repeater; [`Display`] and [`Source`] are devices already on a cable.
//!
//! ```
//! use std::time::Duration;
//! use hdcp_lab::{Device, Network, PortId, Setup};
//! use hdcp_protocol::Protection;
//!
//! let mut network = Network::default();
//! let source = network.add(Device::new(Setup::source()));
//! let display = network.add(Device::new(Setup::display()));
//! network.connect(source, 0, display);
//! network.run_for(Duration::from_secs(1));
//! assert_eq!(network.get(source).status(PortId::Output(0)).protection, Protection::Enabled);
//! ```

pub mod campaign;
pub mod card;
pub mod compliance;
mod device;
mod equipment;
mod live;
mod log;
mod network;
mod node;
#[doc(hidden)]
pub mod recorder;
pub mod rig;

pub use device::{Device, Picture, Proof, Quirk, Received, Setup, SourceQuirk, made_up_ids};
pub use equipment::{Display, Source};
pub use live::Live;
pub use log::{Entry, Observation};
pub use network::{CableId, Fate, Handle, Network};
pub use node::{FRAME_TIME, Node, PACE_100_KHZ, PortId};

// Re-exports, because `use` cannot reach a variant through a type alias.
#[deprecated(note = "it is now `Observation`")]
pub use log::Observation as Event;
#[deprecated(note = "it is now `PortId`")]
pub use node::PortId as Port;
