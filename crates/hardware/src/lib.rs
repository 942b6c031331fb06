//! DDC buses, card registers, hot plug and the virtual cable: every system call that touches a device.

mod bus;
pub mod cable;
mod card;
pub mod edid;
mod linux;
mod parts;
mod probe;
mod spec;
mod wiring;
mod xilinx;

pub use card::{Layout, Mapping, model};
pub use linux::SleepWatch;
#[doc(hidden)]
pub use linux::kms::{DriverSrm, KernelConnector, Master, Properties, Reading, firmware_srm_paths};
#[doc(hidden)]
pub use linux::{CardEvents, ConnectorNews, FoundConnector, FoundDevice, Inventory};
pub use parts::{Ddc, Engine, EngineStatus, HotPlug, Level, Mailbox, MailboxEvent, Watched};
pub use probe::Finding;
pub use spec::{CardAddress, DdcSpec, EngineSpec, GpioLine, HotPlugSpec};
pub use wiring::{Direction, InputParts, OutputParts, Wiring};
