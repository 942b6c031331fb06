//! Two transmitters cannot share a port: a bus of ours must notice when the kernel does HDCP on it.

use std::time::{Duration, Instant};

use hdcp_protocol::{Code, Fault, Protection};

use super::access::KernelConnector;
use super::card::Master;
use crate::linux::{Connector, RETRY};

/// The first failures may only mean that udev has not caught up.
const FAILURES_TO_WARN: u32 = 3;
/// With no master nobody can write the property, and each open makes us master for a moment. But a
/// compositor that is switched back to becomes master without opening anything.
const WITHOUT_MASTER: Duration = Duration::from_secs(30);
/// A process that has just opened or closed the card may be about to open it for good.
const SETTLE: Duration = Duration::from_millis(500);

/// Reads the property once. Gives who was master, or `None` if the driver has no HDCP.
fn read(connector: &mut KernelConnector, name: &str) -> Result<Option<Finding>, Fault> {
    let reading = connector.read_once()?;
    Ok(reading.properties.protection.map(|protection| Finding {
        has_master: reading.master != Some(Master::Nobody),
        conflict: (protection != Protection::Undesired).then(|| {
            let state = if protection == Protection::Enabled {
                "Enabled"
            } else {
                "Desired"
            };
            let facts = format!("Content Protection is {state} on {name}");
            Fault::new(Code::KernelHdcp, facts)
        }),
    }))
}

struct Finding {
    has_master: bool,
    conflict: Option<Fault>,
}

/// The fault that the kernel's own HDCP on this connector amounts to, if any.
pub(crate) fn conflict_on(connector: &Connector) -> Result<Option<Fault>, Fault> {
    let finding = read(&mut KernelConnector::of(connector.clone()), &connector.name)?;
    Ok(finding.and_then(|finding| finding.conflict))
}

/// Follows the property, whose writing sends no uevent, without keeping the card open.
#[derive(Default)]
pub(crate) struct KernelHdcpWatch {
    /// It may register after its bus, and udev grants its card a moment later still.
    connector: Option<(String, KernelConnector)>,
    has_no_hdcp: bool,
    next_read: Option<Instant>,
    conflict: Option<Fault>,
    failures: u32,
}

impl KernelHdcpWatch {
    pub(crate) fn require_undesired(
        &mut self,
        find: impl FnOnce() -> Option<Connector>,
    ) -> Result<(), Fault> {
        if self.connector.is_none() {
            self.connector = find().map(|found| (found.name.clone(), KernelConnector::of(found)));
        }
        let Some((name, connector)) = self.connector.as_mut().filter(|_| !self.has_no_hdcp) else {
            return Ok(());
        };
        let now = Instant::now();
        if connector.card_was_used() {
            self.next_read = self.next_read.map(|_| now + SETTLE);
        }
        if self.next_read.is_none_or(|due| due <= now) {
            match read(connector, name) {
                Ok(None) => self.has_no_hdcp = true,
                Ok(Some(finding)) => {
                    let is_calm = !finding.has_master && finding.conflict.is_none();
                    self.next_read = Some(now + if is_calm { WITHOUT_MASTER } else { RETRY });
                    self.conflict = finding.conflict;
                }
                Err(fault) => {
                    self.next_read = Some(now + RETRY);
                    self.conflict = None;
                    self.failures = self.failures.saturating_add(1);
                    if self.failures == FAILURES_TO_WARN {
                        tracing::warn!("cannot tell whether the kernel does HDCP too: {fault}");
                    }
                }
            }
        }
        self.conflict.clone().map_or(Ok(()), Err)
    }
}
