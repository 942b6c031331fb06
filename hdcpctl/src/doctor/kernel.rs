//! Who can ask a GPU's driver for protection. Only the DRM master can.

use std::io::Write;

use hdcp_client::{Code, Fault, PortStatus, Status};
use serde_json::json;

use super::check;
use super::finding::{Finding, Level};

pub(super) fn writer(port: &PortStatus) -> Option<Finding> {
    let (name, connector) = (&port.name, &port.connector);
    let mut faults = port.last_error.iter().chain(&port.last_failure);
    // That fault names the master itself.
    if connector.is_empty() || !port.connected || faults.any(|fault| fault.code == Code::NoWriter) {
        return None;
    }
    Some(match &*port.writer {
        "daemon" => Finding::ok(
            name,
            format!("{connector} has no DRM master, so hdcpd asks the driver itself"),
        ),
        "client" => Finding::ok(
            name,
            format!(
                "the DRM master of {connector} follows hdcpd: a player, or a compositor through the agent"
            ),
        ),
        "none" => {
            let facts = format!("the DRM master of {connector} does not follow hdcpd");
            Finding::of(Level::Warning, name, &Fault::new(Code::NoWriter, facts))
        }
        _ => return None,
    })
}

/// The daemon's check names the master of each connector. It needs no key for that, so any user
/// can run it on a config of the kernel ports alone.
pub(super) async fn masters(status: &Status) -> Vec<Finding> {
    let ports = || {
        status
            .ports
            .iter()
            .filter(|port| !port.connector.is_empty())
    };
    let table = |port: &PortStatus| {
        let (name, ddc) = (json!(port.name), json!(format!("drm:{}", port.connector)));
        format!("[[port]]\nname = {name}\nrole = 'transmitter'\nddc = {ddc}\nengine = 'kernel'\n")
    };
    let text: String = ports().map(table).collect();
    let write = || {
        let mut file = tempfile::NamedTempFile::new().ok()?;
        file.write_all(text.as_bytes()).ok().map(|()| file)
    };
    let Some(config) = ports().next().and_then(|_| write()) else {
        return Vec::new();
    };
    let mut findings = check::run(Some(config.path())).await;
    // What this user may not open says nothing of the daemon.
    findings.retain(|finding| {
        ports().any(|port| port.name == finding.subject)
            && (finding.level == Level::Ok || finding.has_code(Code::NoWriter))
    });
    findings
}
