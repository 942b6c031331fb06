//! DDC buses, card registers, hot plug and the virtual cable: every system call that touches a device.

pub mod edid;
mod parts;

pub use parts::{Ddc, Engine, EngineStatus, HotPlug, Level, Mailbox, MailboxEvent, Watched};
