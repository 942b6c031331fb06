//! Publishes a port's state: to clients, to the log and to the port's record.

use hdcp_client::service::Board;
use hdcp_client::{PortStatus, Protection, Role, TraceKind};
use hdcp_protocol::{Code, Link, Status};

use super::record::Record;
use crate::config::PortConfig;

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
    port
}

pub(super) struct Reporter {
    board: Board,
    posted: PortStatus,
    /// A fault that recurs with every attempt is logged once.
    logged: Option<Code>,
    /// The port is stopping, and losing its link is no news.
    pub(super) retiring: bool,
}

impl Reporter {
    pub(super) fn new(config: &PortConfig, board: Board) -> Self {
        Self {
            board,
            posted: describe(config),
            logged: None,
            retiring: false,
        }
    }

    pub(super) fn posted(&self) -> &PortStatus {
        &self.posted
    }

    /// Posts the machine's status with what `finish` adds. Says whether anything changed.
    pub(super) fn post(
        &mut self,
        record: &Record,
        status: Status,
        finish: impl FnOnce(&mut PortStatus),
    ) -> bool {
        let mut port = self.posted.clone();
        port.connected = status.connected;
        port.protection = match status.protection {
            hdcp_protocol::Protection::Enabled => Protection::Enabled,
            hdcp_protocol::Protection::Undesired => Protection::Undesired,
            _ => Protection::Desired,
        };
        (port.version, port.sink_version, port.version_reason) = (
            status.version,
            status.sink_version,
            status.version_reason.unwrap_or_default(),
        );
        (port.content_type, port.receiver_id, port.repeater) =
            (status.content_type, status.receiver, status.repeater);
        (port.hdcp1_downstream, port.legacy_downstream) =
            (status.topology.hdcp1, status.topology.legacy_hdcp2);
        (port.downstream, port.depth) = (status.topology.devices, status.topology.depth);
        (port.state, port.hdmi, port.last_error) = (
            status.state.to_owned(),
            status.hdmi == Some(true),
            status.fault,
        );
        finish(&mut port);
        if port == self.posted {
            return false;
        }
        self.board.post(port.clone());
        if !self.retiring {
            self.narrate(record, &port);
        }
        self.posted = port;
        true
    }

    fn narrate(&mut self, record: &Record, port: &PortStatus) {
        let (old, name) = (&self.posted, &port.name);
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
