//! Calls to the daemon.

use std::collections::{BTreeMap, HashMap};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::time::Duration;

use hdcp_protocol::{Code, Fault, ReceiverId};
use serde::Serialize;
use serde::de::DeserializeOwned;
use zbus::connection::Builder;
use zbus::{Connection, DynamicType, Message, OwnedObjectPath, OwnedVariant, Type};

use crate::Verdict;
use crate::dictionary::{Dictionary, Field, Incoming};
use crate::error::{bus_text, fault_from_bus};
use crate::limits::{TRACE_PAGE, check_srm_size};
use crate::names::{BUS, BUS_PATH, DAEMON, MANAGER, OBJECTS, PORT, PROPERTIES, ROOT, port_path};
use crate::ring::{Capture, FrameRing, Handles};
use crate::status::ManagerProperties;
use crate::{Endpoint, PortStatus, Prospect, SrmSummary, Statistics, Status, TraceRecord};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const CALL_TIMEOUT: Duration = Duration::from_secs(25);

/// A demand for protection. It ends when dropped, or with the process.
#[derive(Debug)]
#[must_use = "the demand ends when the lease is dropped"]
pub struct Lease(OwnedFd);

impl AsFd for Lease {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

/// A connection to one run of the daemon. It needs a Tokio runtime.
#[derive(Clone, Debug)]
pub struct Client {
    pub(crate) connection: Connection,
    /// The daemon's unique name, on a bus.
    pub(crate) daemon: Option<String>,
    endpoint: Endpoint,
}

impl Client {
    /// Connects, and makes sure that the daemon answers.
    pub async fn connect(endpoint: &Endpoint) -> Result<Self, Fault> {
        let places = match endpoint {
            Endpoint::Search => Endpoint::defaults(),
            named => vec![named.clone()],
        };
        let mut reasons = Vec::new();
        for place in places {
            let reason = match tokio::time::timeout(CONNECT_TIMEOUT, Self::open(&place, true)).await
            {
                Ok(Ok(client)) => return Ok(client),
                Ok(Err(error)) => fault_from_bus(error).message,
                Err(_) => format!("no answer in {} s", CONNECT_TIMEOUT.as_secs()),
            };
            reasons.push(format!("{place}: {reason}"));
        }
        let message = format!("cannot reach hdcpd ({})", reasons.join("; "));
        Err(Fault::new(Code::Unreachable, message))
    }

    /// Connects without making the bus start a daemon that somebody has stopped.
    pub(crate) async fn reconnect(endpoint: &Endpoint) -> Option<Self> {
        tokio::time::timeout(CONNECT_TIMEOUT, Self::open(endpoint, false))
            .await
            .ok()?
            .ok()
    }

    async fn open(endpoint: &Endpoint, activate: bool) -> zbus::Result<Self> {
        let builder = match endpoint {
            Endpoint::Socket(path) => {
                let stream = tokio::net::UnixStream::connect(path).await?;
                Builder::unix_stream(stream.into_std()?).p2p()
            }
            Endpoint::Bus(name) if name == "session" => Builder::session(),
            Endpoint::Bus(address) if address != "system" => Builder::address(address.as_str()),
            _ => Builder::system(),
        };
        let connection = builder.method_timeout(CALL_TIMEOUT).build().await?;
        let name = connection.is_bus().then_some(DAEMON);
        if connection.is_bus() && !activate {
            connection
                .call_method(Some(BUS), BUS_PATH, Some(BUS), "GetNameOwner", &DAEMON)
                .await?;
        }
        let reply = connection
            .call_method(name, ROOT, Some(PROPERTIES), "GetAll", &MANAGER)
            .await?;
        let daemon = name.and(reply.header().sender().map(ToString::to_string));
        Ok(Self {
            connection,
            daemon,
            endpoint: endpoint.clone(),
        })
    }

    /// Where the daemon was found.
    pub fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    async fn call<R: DeserializeOwned + Type>(
        &self,
        path: &str,
        interface: &str,
        method: &str,
        body: &(impl Serialize + DynamicType),
    ) -> Result<R, Fault> {
        let daemon = self.daemon.as_deref();
        let reply = self
            .connection
            .call_method(daemon, path, Some(interface), method, body)
            .await;
        reply
            .and_then(|reply: Message| reply.body().deserialize())
            .map_err(fault_from_bus)
    }

    async fn call_port<R: DeserializeOwned + Type>(
        &self,
        port: &str,
        method: &str,
        body: &(impl Serialize + DynamicType),
    ) -> Result<R, Fault> {
        match self.call(&port_path(port), PORT, method, body).await {
            Err(fault) if fault.code == Code::NotFound => {
                // If it is the port that is missing, say which ones there are.
                self.status().await?.port(port)?;
                Err(fault)
            }
            result => result,
        }
    }

    /// The daemon and its ports.
    pub async fn status(&self) -> Result<Status, Fault> {
        type Objects = HashMap<OwnedObjectPath, HashMap<String, Incoming>>;
        let manager = self.call(ROOT, PROPERTIES, "GetAll", &MANAGER).await?;
        let manager = ManagerProperties::from_entries(manager);

        let objects: Objects = self.call(ROOT, OBJECTS, "GetManagedObjects", &()).await?;
        let ports = objects
            .into_values()
            .filter_map(|mut object| object.remove(PORT));
        let ports = ports.map(PortStatus::from_entries);
        let mut ports: HashMap<_, _> = ports.map(|port| (port.name.clone(), port)).collect();
        let ports = manager
            .ports
            .iter()
            .filter_map(|name| ports.remove(name))
            .collect();
        Ok(Status {
            test_keys: manager.test_keys,
            daemon_version: manager.daemon_version,
            ports,
            problems: manager.problems,
        })
    }

    /// Returns once the daemon has looked at its status.
    pub(crate) async fn ping(&self) -> Result<(), Fault> {
        let answer = self
            .call(ROOT, PROPERTIES, "Get", &(MANAGER, "TestKeys"))
            .await;
        answer.map(|_: OwnedVariant| ())
    }

    /// Demands protection for content of type 0 or 1. It does not wait for it.
    pub async fn protect(&self, port: &str, content_type: u8) -> Result<Lease, Fault> {
        let lease: zbus::OwnedFd = self.call_port(port, "Protect", &content_type).await?;
        Ok(Lease(lease.into()))
    }

    /// Ends the port's session and starts another.
    pub async fn reauthenticate(&self, port: &str) -> Result<(), Fault> {
        self.call_port(port, "Reauthenticate", &()).await
    }

    /// Whether a least version and content type would be met on one port, or on all outputs.
    pub async fn would_meet(
        &self,
        port: Option<&str>,
        version: &str,
        content_type: u8,
    ) -> Result<Prospect, Fault> {
        let wanted = (bus_text(version), content_type);
        let (verdict, reason): (String, String) = match port {
            Some(port) => self.call_port(port, "WouldMeet", &wanted).await?,
            None => self.call(ROOT, MANAGER, "WouldMeet", &wanted).await?,
        };
        Ok(Prospect::new(
            Verdict::from_wire(verdict).unwrap_or_default(),
            reason,
        ))
    }

    /// The port's records with a sequence number above `after`, oldest first.
    pub async fn trace(&self, port: &str, mut after: u64) -> Result<Vec<TraceRecord>, Fault> {
        let mut records = Vec::new();
        loop {
            let page: Vec<Incoming> = self.call_port(port, "Trace", &after).await?;
            let more = page.len() >= TRACE_PAGE;
            records.extend(page.into_iter().map(TraceRecord::from_entries));
            match records.last() {
                Some(last) if more && last.sequence > after => after = last.sequence,
                _ => return Ok(records),
            }
        }
    }

    /// The port's counts.
    pub async fn statistics(&self, port: &str) -> Result<Statistics, Fault> {
        self.call_port(port, "Statistics", &())
            .await
            .map(Statistics::from_entries)
    }

    /// Switches the encryption of one GVIF stream.
    pub async fn set_stream_enabled(&self, port: &str, id: u16, on: bool) -> Result<(), Fault> {
        self.call_port(port, "SetStreamEnabled", &(id, on)).await
    }

    /// Opens a ring of `buffers` buffers of `bytes` bytes, for frames to an output.
    pub async fn open_stream(
        &self,
        port: &str,
        buffers: u32,
        bytes: u64,
    ) -> Result<FrameRing, Fault> {
        let reply = self
            .call_port(port, "OpenStream", &(buffers, bytes))
            .await?;
        FrameRing::new(Handles::from_wire(reply))
    }

    /// Opens such a ring for the frames of an input. The daemon refuses under production keys.
    pub async fn open_capture(
        &self,
        port: &str,
        buffers: u32,
        bytes: u64,
    ) -> Result<Capture, Fault> {
        let reply = self
            .call_port(port, "OpenCapture", &(buffers, bytes))
            .await?;
        Capture::new(Handles::from_wire(reply))
    }

    /// Offers an SRM. Success means that it is stored and in force.
    pub async fn update_srm(&self, srm: &[u8]) -> Result<(), Fault> {
        check_srm_size(srm)?;
        self.call(ROOT, MANAGER, "UpdateSrm", &srm).await
    }

    /// Makes the daemon read its config again. Success means that the new one is in force.
    pub async fn reload(&self) -> Result<(), Fault> {
        self.call(ROOT, MANAGER, "Reload", &()).await
    }

    /// Files for a bug report, by name. None holds a secret.
    pub async fn attachments(&self) -> Result<BTreeMap<String, Vec<u8>>, Fault> {
        self.call(ROOT, MANAGER, "Attachments", &()).await
    }

    /// The stored SRMs: at most one for each protocol version.
    pub async fn srms(&self) -> Result<Vec<SrmSummary>, Fault> {
        let srms: Vec<Incoming> = self.call(ROOT, MANAGER, "ListSrms", &()).await?;
        Ok(srms.into_iter().map(SrmSummary::from_entries).collect())
    }

    /// The receivers that are paired.
    pub async fn pairings(&self) -> Result<Vec<ReceiverId>, Fault> {
        let ids: Vec<String> = self.call(ROOT, MANAGER, "ListPairings", &()).await?;
        ids.iter().map(|id| id.parse()).collect()
    }

    /// Forgets one pairing.
    pub async fn forget_pairing(&self, id: ReceiverId) -> Result<(), Fault> {
        self.call(ROOT, MANAGER, "ForgetPairing", &id.to_string())
            .await
    }
}
