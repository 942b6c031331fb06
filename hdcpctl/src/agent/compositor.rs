//! What the agent needs of a compositor.

use std::fmt::Display;
use std::os::fd::BorrowedFd;

use hdcp_client::{Code, Fault, PortStatus};

/// A connection to a compositor. An error means that it has gone.
pub(super) trait Compositor: Send {
    fn name(&self) -> &'static str;

    /// Readable when there is something to dispatch.
    fn descriptor(&self) -> BorrowedFd<'_>;

    /// Handles what the compositor has sent, and sends what is queued. It does not wait.
    fn dispatch(&mut self) -> Result<(), Fault>;

    /// Passes on the port's request, unless its serial is 0. Gives the reason if it cannot.
    fn ask(&mut self, port: &PortStatus) -> Result<Option<Fault>, Fault>;
}

pub(super) fn unreachable(error: impl Display) -> Fault {
    Fault::new(
        Code::NoWriter,
        format!("cannot reach the compositor: {error}"),
    )
    .with_hint("Start the agent with each Xorg or Weston session, as hdcpd-agent.service does.")
}

/// The connector's name without its card, such as `HDMI-A-1`.
pub(super) fn name_on_card(port: &PortStatus) -> &str {
    port.connector.split_once('-').unwrap_or_default().1
}
