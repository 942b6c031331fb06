//! AMD's Linux video drivers without their HDCP, as neighbours on the HDMI core. They ask nobody
//! before they touch a register, and note each write of the daemon to one that is theirs.

mod interface;
mod interrupts;
mod rx;
mod transfer;
mod tx;

pub use interface::{DriverReport, DriverTask};
pub(super) use rx::RxDriver;
pub(super) use tx::TxDriver;
