//! The daemon's end: it implements [`Service`], posts its status on a [`StatusPublisher`], and runs
//! a [`Server`] for the bus and for each peer.

#[doc(hidden)]
pub mod fuzz;
mod interfaces;
mod methods;
mod objects;
mod peer;
mod properties;
mod server;
mod slow_calls;

pub use methods::{Caller, Reply, Service};
pub use server::Server;

pub use crate::limits::TRACE_PAGE;
pub use crate::publisher::{StatusPublisher, Subscription};

/// The former name of [`StatusPublisher`].
#[deprecated = "renamed to `StatusPublisher`"]
pub type Board = StatusPublisher;
