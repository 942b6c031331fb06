//! The D-Bus interface of hdcpd, from both ends, and the frame ring. `docs/dbus.md` is the contract.
//!
//! ```no_run
//! use hdcp_client::{Client, Endpoint};
//!
//! # async fn play() -> Result<(), hdcp_client::Fault> {
//! let client = Client::connect(&Endpoint::from_env()).await?;
//! let _lease = client.protect("out0", 1).await?;
//! let mut watcher = client.watch().await?;
//! loop {
//!     println!("full quality: {}", watcher.status().port("out0")?.protects(1));
//!     watcher.changed().await?;
//! }
//! # }
//! ```

#[macro_use]
mod dictionary;

mod client;
mod endpoint;
mod error;
mod names;
mod policy;
mod records;
pub mod ring;
pub mod service;
mod status;
mod watcher;

pub use client::{Client, Lease};
pub use endpoint::{Endpoint, SYSTEM_SOCKET, demo_socket};
pub use hdcp_protocol::{Code, Fault, OutputMode, ReceiverId, Version};
pub use policy::{Level, Prospect, Requirement, Verdict};
pub use records::{SrmSummary, Statistics, TraceKind, TraceRecord};
pub use status::{Link, PortStatus, Protection, Role, Status, StreamStatus};
pub use watcher::Watcher;
