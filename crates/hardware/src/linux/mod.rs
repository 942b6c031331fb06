//! The kernel's interfaces: i2c-dev, DRM connectors, GPIO lines and suspend.

mod connector;
mod files;
mod gpio;
mod i2c;
mod inventory;
pub(crate) mod kms;
mod lock;
mod platform;
mod sleep;
mod uevent;

pub(crate) use connector::Connector;
pub(crate) use files::{RETRY, Root, attribute, choices, errno, link_name, open_fault};
pub(crate) use gpio::GpioHotPlug;
pub(crate) use i2c::I2cBus;
pub use inventory::{FoundConnector, FoundDevice, Inventory};
pub(crate) use lock::{Lock, is_locked, lock};
pub(crate) use platform::{PlatformDevice, node_has_interrupt};
pub use sleep::SleepWatch;
pub(crate) use uevent::ConnectorHotPlug;
pub use uevent::{CardEvents, ConnectorNews};
