//! The methods of the served interfaces.

use std::collections::BTreeMap;
use std::sync::Arc;

use hdcp_protocol::{Code, Fault};
use zbus::fdo::ConnectionCredentials;
use zbus::message::Header;
use zbus::{Connection, OwnedFd, interface};

use super::methods::{Caller, Service};
use super::properties::Described;
use super::slow_calls::SlowCalls;
use crate::dictionary::{Dictionary, Field, Outgoing};
use crate::error::{Refusal, bus_text};
use crate::limits::{TRACE_PAGE, check_srm_size};
use crate::names::{BUS, BUS_PATH};
use crate::policy::check_content_type;
use crate::{PortStatus, Prospect, Requirement};

type Result<T> = std::result::Result<T, Refusal>;

async fn caller(connection: &Connection, header: &Header<'_>) -> Result<Caller> {
    let from = |credentials: &ConnectionCredentials| {
        let groups = credentials.unix_group_ids().map(|groups| groups.to_vec());
        Some(Caller {
            uid: credentials.unix_user_id()?,
            groups: groups.unwrap_or_default(),
            pid: credentials.process_id().unwrap_or(0),
        })
    };
    // A peer may write any sender in its header, so only a bus is asked about one.
    let found = if connection.is_bus() {
        let sender = header
            .sender()
            .map(|name| name.as_str())
            .unwrap_or_default();
        let method = "GetConnectionCredentials";
        let reply = connection
            .call_method(Some(BUS), BUS_PATH, Some(BUS), method, &sender)
            .await;
        reply
            .and_then(|reply| reply.body().deserialize())
            .ok()
            .as_ref()
            .and_then(from)
    } else {
        connection
            .peer_creds()
            .await
            .ok()
            .and_then(|found| from(found))
    };
    Ok(found.ok_or_else(|| Fault::new(Code::AccessDenied, "the caller's user is not known"))?)
}

fn answer(prospect: &Prospect) -> (String, String) {
    (prospect.verdict.to_wire(), bus_text(&prospect.reason))
}

pub(super) struct Port<S> {
    pub(super) service: Arc<S>,
    pub(super) name: String,
}

impl<S: Service> Described for Port<S> {
    fn properties(&self) -> Outgoing {
        match self.service.publisher().status().port(&self.name) {
            Ok(port) => port.entries(),
            // A reload has just removed it.
            Err(_) => PortStatus {
                name: self.name.clone(),
                ..PortStatus::default()
            }
            .entries(),
        }
    }
}

#[interface(name = "org.hdcpd.Port1")]
impl<S: Service> Port<S> {
    #[zbus(out_args("lease"))]
    async fn protect(
        &self,
        #[zbus(connection)] connection: &Connection,
        #[zbus(header)] header: Header<'_>,
        content_type: u8,
    ) -> Result<(OwnedFd,)> {
        check_content_type(content_type)?;
        let caller = caller(connection, &header).await?;
        Ok((self
            .service
            .protect(caller, &self.name, content_type)
            .await?
            .into(),))
    }

    async fn reauthenticate(
        &self,
        #[zbus(connection)] connection: &Connection,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<()> {
        let caller = caller(connection, &header).await?;
        Ok(self.service.reauthenticate(caller, &self.name).await?)
    }

    #[zbus(out_args("verdict", "reason"))]
    fn would_meet(&self, version: &str, content_type: u8) -> Result<(String, String)> {
        let wanted = Requirement::new(version, content_type)?;
        Ok(answer(
            &self
                .service
                .publisher()
                .status()
                .port(&self.name)?
                .would_meet(wanted),
        ))
    }

    async fn trace(&self, after: u64) -> Result<Vec<Outgoing>> {
        let records = self.service.trace(&self.name, after).await?;
        Ok(records
            .iter()
            .take(TRACE_PAGE)
            .map(Dictionary::entries)
            .collect())
    }

    async fn statistics(&self) -> Result<Outgoing> {
        Ok(self.service.statistics(&self.name).await?.entries())
    }

    async fn set_stream_enabled(
        &self,
        #[zbus(connection)] connection: &Connection,
        #[zbus(header)] header: Header<'_>,
        id: u16,
        on: bool,
    ) -> Result<()> {
        let caller = caller(connection, &header).await?;
        Ok(self
            .service
            .set_stream_enabled(caller, &self.name, id, on)
            .await?)
    }

    #[zbus(out_args("control", "memory"))]
    async fn open_stream(
        &self,
        #[zbus(connection)] connection: &Connection,
        #[zbus(header)] header: Header<'_>,
        buffers: u32,
        bytes: u64,
    ) -> Result<(OwnedFd, Vec<OwnedFd>)> {
        let caller = caller(connection, &header).await?;
        Ok(self
            .service
            .open_stream(caller, &self.name, buffers, bytes)
            .await?
            .into_wire())
    }

    #[zbus(out_args("control", "memory"))]
    async fn open_capture(
        &self,
        #[zbus(connection)] connection: &Connection,
        #[zbus(header)] header: Header<'_>,
        buffers: u32,
        bytes: u64,
    ) -> Result<(OwnedFd, Vec<OwnedFd>)> {
        let caller = caller(connection, &header).await?;
        Ok(self
            .service
            .open_capture(caller, &self.name, buffers, bytes)
            .await?
            .into_wire())
    }
}

pub(super) struct Manager<S> {
    pub(super) service: Arc<S>,
    pub(super) slow: SlowCalls,
}

impl<S: Service> Described for Manager<S> {
    fn properties(&self) -> Outgoing {
        self.service
            .publisher()
            .status()
            .manager_properties()
            .entries()
    }
}

#[interface(name = "org.hdcpd.Manager1")]
impl<S: Service> Manager<S> {
    async fn update_srm(
        &self,
        #[zbus(connection)] connection: &Connection,
        #[zbus(header)] header: Header<'_>,
        srm: &[u8],
    ) -> Result<()> {
        check_srm_size(srm)?;
        let caller = caller(connection, &header).await?;
        let update = async { self.service.update_srm(caller, srm.into()).await };
        Ok(self.slow.run(&header, update).await?)
    }

    async fn reload(
        &self,
        #[zbus(connection)] connection: &Connection,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<()> {
        let caller = caller(connection, &header).await?;
        let reload = async { self.service.reload(caller).await };
        Ok(self.slow.run(&header, reload).await?)
    }

    async fn attachments(
        &self,
        #[zbus(connection)] connection: &Connection,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<BTreeMap<String, Vec<u8>>> {
        let caller = caller(connection, &header).await?;
        let files = async { self.service.attachments(caller).await };
        let files = self.slow.run(&header, files).await?.into_iter();
        Ok(files
            .map(|(name, bytes)| (bus_text(&name), bytes))
            .collect())
    }

    async fn list_srms(&self, #[zbus(header)] header: Header<'_>) -> Result<Vec<Outgoing>> {
        let srms = self.slow.run(&header, self.service.srms()).await?;
        Ok(srms.iter().map(Dictionary::entries).collect())
    }

    async fn list_pairings(&self, #[zbus(header)] header: Header<'_>) -> Result<Vec<String>> {
        let pairings = self.slow.run(&header, self.service.pairings()).await?;
        Ok(pairings.to_wire())
    }

    async fn forget_pairing(
        &self,
        #[zbus(connection)] connection: &Connection,
        #[zbus(header)] header: Header<'_>,
        id: &str,
    ) -> Result<()> {
        let caller = caller(connection, &header).await?;
        let forget = async { self.service.forget_pairing(caller, id.parse()?).await };
        Ok(self.slow.run(&header, forget).await?)
    }

    #[zbus(out_args("verdict", "reason"))]
    fn would_meet(&self, version: &str, content_type: u8) -> Result<(String, String)> {
        let wanted = Requirement::new(version, content_type)?;
        Ok(answer(
            &self.service.publisher().status().would_meet(wanted),
        ))
    }
}

/// Enough of a bus for tools such as busctl, which greet whatever they connect to.
pub(super) struct Greeter;

// Without `spawn`, the greeting is answered first, as sd-bus demands.
#[interface(name = "org.freedesktop.DBus", spawn = false)]
impl Greeter {
    fn hello(&self) -> &str {
        ":1.1"
    }

    fn add_match(&self, _rule: &str) {}

    fn remove_match(&self, _rule: &str) {}
}
