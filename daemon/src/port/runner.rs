//! What the daemon asks of a port of any kind, and what it gives one.

use std::sync::Arc;
use std::time::Duration;

use hdcp_client::ring::Handles;
use hdcp_client::service::StatusPublisher;
use hdcp_ports::Policy;
use hdcp_protocol::srm::Revocations;
use hdcp_protocol::{Code, Fault};
use parking_lot::Mutex;

use super::record::Record;
use super::repeater::RepeaterOutput;
use super::threads::Threads;
use crate::leases::LeaseTable;
use crate::store::Store;

/// How long [`Runner::supervise`] waits for a port's lock.
pub(super) const LOCK_PATIENCE: Duration = Duration::from_secs(1);

/// What the ports under one set of keys share. Nothing that they call here waits for the disk.
pub(crate) struct Context {
    pub(crate) status: StatusPublisher,
    pub(crate) leases: Arc<LeaseTable>,
    pub(crate) store: Store,
    revocations: Mutex<Arc<Revocations>>,
}

impl Context {
    pub(crate) fn new(status: StatusPublisher, leases: Arc<LeaseTable>, store: Store) -> Self {
        Self {
            status,
            leases,
            revocations: Mutex::new(store.srms.revocations()),
            store,
        }
    }

    /// The list in force. It is another `Arc` only if it differs.
    pub(super) fn revocations(&self) -> Arc<Revocations> {
        self.revocations.lock().clone()
    }

    /// Takes up the SRMs that the store has admitted.
    pub(crate) fn revise_revocations(&self) {
        let mut in_force = self.revocations.lock();
        let admitted = self.store.srms.revocations();
        if admitted != *in_force {
            *in_force = admitted;
        }
    }
}

/// Whether a port's threads make progress.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Health {
    Alive,
    /// A call to its device has not returned. The port has ended its protection, and says why.
    Stuck,
    /// Its lock could not be had, so its status cannot be believed.
    Locked,
}

/// One port. Before [`Runner::launch`] and after [`Runner::stop`] it ignores all news.
pub(crate) trait Runner: Send + Sync {
    fn name(&self) -> &str;

    fn record(&self) -> &Record;

    fn threads(&self) -> &Threads;

    /// Takes what the port cannot wait for, such as a socket to listen on. It may be called again.
    fn claim(&self) -> Result<(), Fault> {
        Ok(())
    }

    /// Starts the port, with the leases and revocations of its [`Context`].
    fn launch(self: Arc<Self>) -> Result<(), Fault>;

    /// Reads the leases and revocations again. Doing that under the port's lock keeps them in order.
    fn refresh(&self) {}

    /// A reload has changed `protect`, and nothing else.
    fn set_policy(&self, _policy: Policy) {}

    fn reauthenticate(&self);

    /// Ends the session for a reason outside the port, and starts again.
    fn fail(&self, fault: Fault);

    /// Called each second, from a thread that waits for no device.
    fn supervise(&self) -> Health;

    /// Makes the port safe at once, and asks its threads to end.
    fn stop(&self);

    fn open_stream(self: Arc<Self>, _buffers: u32, _bytes: u64) -> Result<Handles, Fault> {
        Err(unsupported(self.name(), "takes no frames"))
    }

    fn open_capture(&self, _buffers: u32, _bytes: u64) -> Result<Handles, Fault> {
        Err(unsupported(self.name(), "is an output"))
    }

    fn switch_stream(&self, _id: u16, _on: bool) -> Result<(), Fault> {
        Err(unsupported(self.name(), "is not a GVIF output"))
    }

    /// The port as a repeater's input sees it, if it can be fed by one.
    fn repeater_output(&self) -> Option<Arc<dyn RepeaterOutput>> {
        None
    }
}

pub(super) fn unsupported(port: &str, why: &str) -> Fault {
    Fault::new(Code::NotSupported, format!("{port} {why}"))
}
