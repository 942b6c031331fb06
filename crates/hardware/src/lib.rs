//! DDC buses, card registers, hot plug and the virtual cable: every system call that touches a device.

mod bus;
pub mod cable;
mod card;
pub mod edid;
mod finding;
mod linux;
mod parts;
mod probe;
mod spec;
mod wiring;
mod xilinx;

pub use card::{Mapping, model};
pub use finding::Finding;
pub use linux::SleepWatch;
#[doc(hidden)]
pub use linux::kms::{DriverSrm, KernelConnector, Master, Properties, Reading, firmware_srm_paths};
#[doc(hidden)]
pub use linux::{CardEvents, ConnectorNews, FoundConnector, FoundDevice, Inventory};
pub use parts::{
    Ddc, Engine, EngineStatus, HotPlug, InputParts, Level, Mailbox, MailboxEvent, Watched,
};
pub use spec::{CardAddress, DdcSpec, Direction, EngineSpec, GpioLine, HotPlugSpec};
pub use wiring::{OutputParts, Wiring};
pub use xilinx::Layout;
