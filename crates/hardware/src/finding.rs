//! What examining a port's devices comes to.

use hdcp_protocol::Fault;

/// One thing that a probe found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Finding {
    /// Something that is in order.
    Good(String),
    /// Something that may pass, or may not matter, such as a display that is off.
    Warning(Fault),
    /// Something that keeps the port from working.
    Problem(Fault),
}
