//! Publishes a port's state: to clients, to the log and to the port's record.

use hdcp_client::service::StatusPublisher;
use hdcp_client::{PortStatus, Protection, Role, StreamStatus, TraceKind};
use hdcp_hardware::edid;
use hdcp_ports::{Policy, Report};
use hdcp_protocol::{Code, Link};

use super::clock::wall_micros;
use super::record::Record;
use crate::config::PortConfig;
use crate::leases::PortLeases;

/// What the config alone says of a port.
pub(crate) fn describe(config: &PortConfig) -> PortStatus {
    let mut port = PortStatus::new(&config.name, config.role);
    port.supported_versions = config.versions.clone();
    port.outputs = config.outputs.clone();
    port.input = config.input.clone().unwrap_or_default();
    port.link = if config.link == Link::Gvif {
        hdcp_client::Link::Gvif
    } else {
        hdcp_client::Link::Hdmi
    };
    port.bus = config.wiring.ddc().to_string();
    port.engine = config.wiring.engine().to_string();
    port.connector = (config.wiring.kernel_connector())
        .unwrap_or_default()
        .into();
    port.fails_closed = config.wiring.fails_closed();
    port.policy = published(config.policy());
    if let Some(sink) = edid::Sink::parse(&config.edid) {
        port.sink_name = sink.name;
    }
    port
}

fn published(policy: Policy) -> hdcp_client::Policy {
    match policy {
        Policy::OnDemand => hdcp_client::Policy::OnDemand,
        Policy::Ready => hdcp_client::Policy::Ready,
        Policy::Always(_) => hdcp_client::Policy::Always,
    }
}

pub(super) struct Reporter {
    clients: StatusPublisher,
    posted: PortStatus,
    /// What `posted` was made from.
    report: Option<Report>,
    leases: PortLeases,
    policy: Policy,
    /// A fault that recurs with every attempt is logged once.
    logged: Option<Code>,
    /// The port is stopping, and losing its link is no news.
    pub(super) stopping: bool,
}

impl Reporter {
    pub(super) fn new(config: &PortConfig, clients: StatusPublisher) -> Self {
        Self {
            clients,
            posted: describe(config),
            report: None,
            leases: PortLeases::default(),
            policy: config.policy(),
            logged: None,
            stopping: false,
        }
    }

    /// They are posted with the next report, so that no client sees them before their effect.
    pub(super) fn set_leases(&mut self, leases: PortLeases) {
        self.leases = leases;
        self.report = None;
    }

    /// The same holds for this.
    pub(super) fn set_policy(&mut self, policy: Policy) {
        self.policy = policy;
        self.report = None;
    }

    pub(super) fn post(&mut self, record: &Record, report: &Report) {
        if self.report.as_ref() != Some(report) {
            self.post_with(record, report, |_| {});
        }
    }

    /// Posts `report` with what `finish` adds for this kind of port.
    pub(super) fn post_with(
        &mut self,
        record: &Record,
        report: &Report,
        finish: impl FnOnce(&mut PortStatus),
    ) {
        let mut port = self.status_of(report.clone());
        finish(&mut port);
        self.report = Some(report.clone());
        if port != self.posted {
            self.clients.post(port.clone());
            if !self.stopping {
                self.narrate(record, &port);
            }
            self.posted = port;
        }
    }

    fn status_of(&self, report: Report) -> PortStatus {
        let mut port = self.posted.clone();
        let status = report.status;
        port.policy = published(self.policy);
        port.connected = status.connected;
        port.protection = match status.protection {
            hdcp_protocol::Protection::Enabled => Protection::Enabled,
            hdcp_protocol::Protection::Undesired => Protection::Undesired,
            _ => Protection::Desired,
        };
        port.version = status.version;
        port.sink_version = status.sink_version;
        port.version_reason = status.version_reason.unwrap_or_default();
        port.content_type = status.content_type;
        port.receiver_id = status.receiver;
        port.repeater = status.repeater;
        port.hdcp1_downstream = status.topology.hdcp1;
        port.legacy_downstream = status.topology.legacy_hdcp2;
        port.downstream = status.topology.devices;
        port.depth = status.topology.depth;
        port.state = status.state.to_owned();
        port.hdmi = status.hdmi == Some(true);
        port.last_error = status.fault;
        port.ready = report.ready;
        port.leases = self.leases.count.count();
        port.holders.clone_from(&self.leases.holders);
        port.streams = (report.streams.iter())
            .map(|stream| StreamStatus::new(stream.id, stream.content_type, stream.encrypted))
            .collect();
        if port.role == Role::Transmitter {
            port.sink_name = report.sink_name;
        }
        // Its time is worked out once, since the two clocks drift apart.
        let failure = report.last_failure;
        if failure.as_ref().map(|failure| &failure.fault) != port.last_failure.as_ref() {
            port.last_failure_us = failure.as_ref().map_or(0, |last| wall_micros(last.at));
            port.last_failure = failure.map(|failure| failure.fault);
        }
        port
    }

    fn narrate(&mut self, record: &Record, port: &PortStatus) {
        let old = &self.posted;
        let name = &port.name;
        if port.connected != old.connected {
            record.event(
                TraceKind::HotPlug,
                if port.connected { "high" } else { "low" },
                "",
            );
        }
        if port.state != old.state {
            record.event(TraceKind::State, &port.state, "");
        }
        record.protection(
            port.connected && port.protection == Protection::Desired,
            port.protection == Protection::Enabled,
        );
        match (port.protection, port.version.zip(port.receiver_id)) {
            (protection, _) if protection == old.protection => {}
            (Protection::Enabled, Some((version, id))) => {
                let side = if port.role == Role::Transmitter {
                    "with"
                } else {
                    "as"
                };
                tracing::info!(
                    "{name}: enabled, HDCP {version} Type {} {side} {id}; devices behind it: {}",
                    port.content_type,
                    port.downstream.len()
                );
            }
            (protection, _) => tracing::info!("{name}: {}", protection.name()),
        }
        let code = port.last_error.as_ref().map(|fault| fault.code);
        if let Some(fault) = port.last_error.as_ref().filter(|_| code != self.logged) {
            tracing::warn!("{name}: {fault}");
        }
        self.logged = code;
    }
}
