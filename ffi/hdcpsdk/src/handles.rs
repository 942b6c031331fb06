//! Handles: their callbacks and their requests for protection.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ffi::c_void;
use std::sync::{Arc, Mutex};

use hdcp_bridge::lock;
use hdcp_client::{KeptLease, PortStatus, Requirement, Verdict};
use parking_lot::ReentrantMutex;

use crate::abi::{Callback, Failure, PORT_ID_MAX};
use crate::events::Event;
use crate::link::Link;

/// Never locked while a callback runs, nor while a link is dropped.
static HANDLES: Mutex<Handles> = Mutex::new(Handles {
    last: 0,
    open: Vec::new(),
});

struct Handles {
    last: u32,
    open: Vec<Arc<Handle>>,
}

#[derive(Clone, Copy)]
pub(crate) struct Listener {
    pub(crate) callback: Callback,
    pub(crate) context: *mut c_void,
}

// SAFETY: the SDK's contract is that the context is passed back on the library's thread.
unsafe impl Send for Listener {}

pub(crate) struct Handle {
    id: u32,
    pub(crate) link: Arc<Link>,
    /// Locked while it is called, so that `destroy` waits for it, but not from inside it.
    listener: ReentrantMutex<Cell<Option<Listener>>>,
    /// The lease and its content type, by port id.
    leases: Mutex<BTreeMap<u32, (KeptLease, u8)>>,
}

/// Gives the new id to `publish` before any event can carry it.
pub(crate) fn create(listener: Option<Listener>, publish: impl FnOnce(u32)) -> Result<(), Failure> {
    let mut handles = lock(&HANDLES);
    let id = handles.last.checked_add(1).ok_or(Failure::Internal)?;
    let link = match handles.open.first() {
        Some(other) => other.link.status().map(|_| other.link.clone())?,
        None => Arc::new(Link::open(deliver)?),
    };
    let listener = ReentrantMutex::new(Cell::new(listener));
    handles.open.push(Arc::new(Handle {
        id,
        link,
        listener,
        leases: Mutex::default(),
    }));
    handles.last = id;
    publish(id);
    Ok(())
}

pub(crate) fn find(id: u32) -> Result<Arc<Handle>, Failure> {
    lock(&HANDLES)
        .open
        .iter()
        .find(|handle| handle.id == id)
        .cloned()
        .ok_or(Failure::Internal)
}

pub(crate) fn destroy(id: u32) {
    let Ok(handle) = find(id) else { return };
    {
        let mut handles = lock(&HANDLES);
        handles.open.retain(|other| other.id != id);
        handles.open.shrink_to_fit();
    }
    handle.listener.lock().set(None);
    (0..=PORT_ID_MAX).for_each(|port| handle.release(port));
}

fn deliver(port: u32, event: Event) {
    let handles = lock(&HANDLES).open.clone();
    for handle in handles {
        let listener = handle.listener.lock();
        if let Some(Listener { callback, context }) = listener.get() {
            // SAFETY: the caller of `HDCPCreate` vouches for both until `HDCPDestroy` returns.
            unsafe { callback(handle.id, port, event as u32, context) };
        }
    }
}

impl Handle {
    /// Any failure withdraws the handle's request for that port, as in the SDK.
    pub(crate) fn set_level(&self, port: u32, level: u32) -> Result<(), Failure> {
        let result = match level {
            0 => Ok(()),
            1 => self.protect(port, 0),
            2 => self.protect(port, 1),
            _ => Err(Failure::InvalidParameter),
        };
        if level == 0 || result.is_err() {
            self.release(port);
        }
        result
    }

    /// A handle that holds a port does not see it unprotected while another client changes the type.
    pub(crate) fn output(&self, id: u32) -> Result<PortStatus, Failure> {
        let is_held = lock(&self.leases).contains_key(&id);
        if is_held {
            self.link.settled_output(id)
        } else {
            self.link.output(id)
        }
    }

    fn protect(&self, id: u32, content_type: u8) -> Result<(), Failure> {
        let port = self.output(id)?;
        if !port.connected {
            return Err(Failure::NoDisplay);
        }
        let held = lock(&self.leases).get(&id).map(|&(_, held)| held);
        if held >= Some(content_type) && port.protects(content_type) {
            return Ok(());
        }
        // A hopeless upgrade would blank the other handles' picture for nothing.
        if port.protects(0)
            && port.would_meet(Requirement::new("", content_type)?).verdict == Verdict::No
        {
            return Err(Failure::Internal);
        }
        // The new lease comes before the old one goes, so that no frame passes clear.
        let lease = self.link.protect(&port.name, content_type)?;
        let replaced = lock(&self.leases).insert(id, (lease, content_type));
        if let Some((lease, _)) = replaced {
            self.link.release(id, lease);
        }
        self.link.wait_until_protected(&port.name, content_type)
    }

    fn release(&self, port: u32) {
        let held = lock(&self.leases).remove(&port);
        if let Some((lease, _)) = held {
            self.link.release(port, lease);
        }
    }
}
