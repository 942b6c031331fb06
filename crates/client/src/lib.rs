//! The D-Bus interface of hdcpd, from both ends, and the frame ring. `docs/dbus.md` is the contract.
//!
//! [`Client`] makes single calls. A player wants [`Keeper`], which outlives restarts of the daemon:
//!
//! ```no_run
//! use hdcp_client::{Endpoint, Keeper};
//!
//! # async fn play() -> Result<(), hdcp_client::Fault> {
//! let keeper = Keeper::connect(&Endpoint::from_env()).await?;
//! let _lease = keeper.protect("out0", 1).await?;
//! let mut changes = keeper.subscribe();
//! loop {
//!     println!("full quality: {}", changes.status().port("out0")?.protects(1));
//!     changes.changed().await;
//! }
//! # }
//! ```

#[macro_use]
mod dictionary;

mod client;
mod drm_master;
mod endpoint;
mod error;
mod keeper;
mod level;
mod limits;
mod names;
mod policy;
mod publisher;
mod records;
pub mod ring;
pub mod service;
mod status;
mod watcher;

pub use client::{Client, Lease};
pub use drm_master::DrmMaster;
pub use endpoint::{Endpoint, SYSTEM_SOCKET, demo_socket};
pub use hdcp_protocol::{Code, Fault, OutputMode, ReceiverId, Version};
pub use keeper::{Keeper, KeptLease};
pub use level::Level;
pub use policy::{Prospect, Requirement, Verdict};
pub use publisher::Subscription;
pub use records::{SrmSummary, Statistics, TraceKind, TraceRecord};
pub use status::{Holder, Link, Policy, PortStatus, Protection, Role, Status, StreamStatus};
pub use watcher::Watcher;
