//! The process's one connection to the daemon, and the thread that delivers its events.

use std::cell::Cell;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use hdcp_bridge::{Bridge, spawn_thread};
use hdcp_client::{Endpoint, KeptLease, PortStatus, SrmSummary, Status, Version};

use crate::abi::{self, Failure, PortList};
use crate::events::{Event, Events, is_settling};

/// Room for a first pairing, then a repeater's slowest list, and one more attempt.
const AUTHENTICATION: Duration = Duration::from_secs(10);
/// Room for a repeater to take a new type, or failing that a new session.
const TYPE_CHANGE: Duration = Duration::from_secs(4);
const RELEASE: Duration = Duration::from_secs(1);

thread_local! {
    static DELIVERS_EVENTS: Cell<bool> = const { Cell::new(false) };
}

/// The bridge is dropped first, which ends the events and so the thread.
pub(crate) struct Link {
    bridge: Bridge,
    _thread: EventThread,
}

struct EventThread(Option<JoinHandle<()>>);

impl Drop for EventThread {
    fn drop(&mut self) {
        // The last handle may be destroyed from inside its own callback.
        if let Some(thread) = self.0.take().filter(|_| !DELIVERS_EVENTS.get()) {
            let _ = thread.join();
        }
    }
}

impl Link {
    pub(crate) fn open(deliver: impl Fn(u32, Event) + Send + 'static) -> Result<Self, Failure> {
        let bridge = Bridge::connect(Endpoint::from_env())?;
        let mut changes = bridge.keeper().subscribe();
        let thread = spawn_thread("hdcp-events", move || {
            DELIVERS_EVENTS.set(true);
            let mut events = Events::default();
            events.follow(changes.status());
            while let Some(status) = changes.blocking_changed() {
                for (port, event) in events.follow(status) {
                    deliver(port, event);
                }
            }
        })?;
        Ok(Self {
            bridge,
            _thread: EventThread(Some(thread)),
        })
    }

    pub(crate) fn status(&self) -> Result<Arc<Status>, Failure> {
        self.bridge.keeper().client()?;
        Ok(self.bridge.keeper().status())
    }

    pub(crate) fn displays(&self) -> Result<PortList, Failure> {
        Ok(abi::port_list(&*self.status()?))
    }

    pub(crate) fn output(&self, id: u32) -> Result<PortStatus, Failure> {
        self.status()?
            .outputs()
            .nth(id as usize)
            .cloned()
            .ok_or(Failure::NoDisplay)
    }

    /// The same, once a change of type is over. The SDK's calls wait for other clients too.
    pub(crate) fn settled_output(&self, id: u32) -> Result<PortStatus, Failure> {
        let port = self.output(id)?;
        if !is_settling(&port) {
            return Ok(port);
        }
        self.bridge.run(|keeper| async move {
            let settled = |port: &PortStatus| (!is_settling(port)).then_some(());
            keeper.wait_for(&port.name, TYPE_CHANGE, settled).await
        })?;
        self.output(id)
    }

    pub(crate) fn protect(&self, port: &str, content_type: u8) -> Result<KeptLease, Failure> {
        let port = port.to_owned();
        Ok(self
            .bridge
            .run(|keeper| async move { keeper.protect(&port, content_type).await })?)
    }

    pub(crate) fn wait_until_protected(&self, port: &str, content_type: u8) -> Result<(), Failure> {
        let port = port.to_owned();
        Ok(self.bridge.run(|keeper| async move {
            keeper
                .wait_until_protected(&port, content_type, AUTHENTICATION)
                .await
        })?)
    }

    /// Returns once the daemon has seen the lease end, since callers read the status next.
    pub(crate) fn release(&self, id: u32, lease: KeptLease) {
        let Ok(before) = self.output(id) else { return };
        drop(lease);
        let _ = self.bridge.run(|keeper| async move {
            let seen = |port: &PortStatus| (port.leases < before.leases.max(1)).then_some(());
            keeper.wait_for(&before.name, RELEASE, seen).await
        });
    }

    fn srms(&self) -> Result<Vec<SrmSummary>, Failure> {
        let mut srms = self
            .bridge
            .call(|client| async move { client.srms().await })?;
        srms.retain(|srm| !srm.damaged);
        Ok(srms)
    }

    /// The SDK knew only HDCP 1 SRMs, so that kind comes first.
    pub(crate) fn srm_version(&self) -> Result<u16, Failure> {
        Ok(self
            .srms()?
            .iter()
            .min_by_key(|srm| srm.hdcp)
            .map_or(0, |srm| srm.version))
    }

    /// The SDK compares versions before signatures, and accepts an equal one.
    pub(crate) fn send_srm(&self, srm: Vec<u8>) -> Result<(), Failure> {
        let (hdcp, offered) = match srm[..] {
            [0x80, _, high, low, ..] => (Version::V1, u16::from_be_bytes([high, low])),
            [0x91, _, high, low, ..] => (Version::V2, u16::from_be_bytes([high, low])),
            _ => return Err(Failure::SrmInvalid),
        };
        let stored = self
            .srms()?
            .iter()
            .find(|srm| srm.hdcp == Some(hdcp))
            .map(|srm| srm.version);
        if stored > Some(offered) {
            return Err(Failure::SrmNotRecent);
        }
        let result = self
            .bridge
            .call(|client| async move { client.update_srm(&srm).await });
        match result.map_err(Failure::from) {
            Err(Failure::SrmNotRecent) if stored == Some(offered) => Ok(()),
            result => result,
        }
    }
}
