//! A card with AMD/Xilinx's HDMI and HDCP cores, modelled register by register.
//!
//! It shares no constant with the drivers, and encrypts with whatever was written to it, so a
//! driver's mistake shows as a wrong picture. Where the hardware's behaviour is unconfirmed it takes
//! the unkind reading: keys do not read back, and nothing but a write erases them.

mod cabled;
mod cipher1;
mod cipher2;
mod command;
mod gate;
mod key_block;
mod model;
mod pio;
mod registers;
mod rx;
mod server;
mod shared;
mod switches;
mod tx;
mod video_driver;

pub use cabled::{CabledCard, test_picture};
pub use command::Options;
pub use gate::Gate;
pub use model::Card;
pub use registers::KEY_BLOCK;
pub use server::Server;
pub(crate) use shared::SharedCipher;
pub use switches::{Defects, Switch};
pub use video_driver::{DriverReport, DriverTask};
