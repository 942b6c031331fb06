//! The queue of changes, and the descriptor that shows whether it is empty.

use std::collections::VecDeque;
use std::os::fd::{AsRawFd, RawFd};
use std::sync::{Arc, Mutex};

use hdcp_bridge::{Bridge, lock};
use hdcp_client::{Code, Fault, Status};
use nix::sys::eventfd::{EfdFlags, EventFd};

const KEPT: usize = 64;

pub(crate) struct Events {
    queue: Mutex<VecDeque<Arc<Status>>>,
    /// Changed only under the queue's lock.
    ready: EventFd,
}

impl Events {
    pub(crate) fn start(bridge: &Bridge) -> Result<Arc<Self>, Fault> {
        let ready = EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK);
        let ready = ready.map_err(|error| {
            Fault::new(
                Code::LimitReached,
                format!("cannot make an eventfd: {error}"),
            )
        })?;
        let events = Arc::new(Self {
            queue: Mutex::default(),
            ready,
        });
        let (fed, mut changes) = (events.clone(), bridge.keeper().subscribe());
        bridge.spawn(async move {
            while let Some(status) = changes.changed().await {
                fed.push(status.clone());
            }
        });
        Ok(events)
    }

    pub(crate) fn descriptor(&self) -> RawFd {
        self.ready.as_raw_fd()
    }

    fn push(&self, status: Arc<Status>) {
        let mut queue = lock(&self.queue);
        if queue.len() == KEPT {
            queue.pop_front();
        }
        queue.push_back(status);
        let _ = self.ready.write(1);
    }

    pub(crate) fn take(&self) -> Option<Arc<Status>> {
        let mut queue = lock(&self.queue);
        let status = queue.pop_front();
        if queue.is_empty() {
            let _ = self.ready.read();
        }
        status
    }
}
