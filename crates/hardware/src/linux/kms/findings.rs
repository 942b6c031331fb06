//! What `hdcpd --check` and `hdcpctl doctor` say of a kernel port.

use hdcp_protocol::{Code, Fault};

use super::access::KernelConnector;
use super::card::Master;
use super::driver_srm::DriverSrm;
use super::master::{Program, agent_runs, program_on};
use crate::linux::Connector;

/// Each entry is a fact, or a warning. The error is what keeps the port from working.
pub(crate) fn findings(connector: &Connector) -> Result<Vec<Result<String, Fault>>, Fault> {
    let name = &connector.name;
    let mut kernel = KernelConnector::of(connector.clone());
    let reading = kernel.read_once()?;
    let driver = kernel.driver();
    if reading.properties.protection.is_none() {
        let facts = format!("the driver {driver} has no Content Protection on {name}");
        return Err(Fault::new(Code::NotSupported, facts)
            .with_hint("Choose a connector that `hdcpd --discover` lists with HDCP."));
    }
    let types = match reading.properties.content_type {
        Some(_) => "Type 0 and Type 1",
        None => "Type 0 only",
    };
    let mut findings = vec![
        Ok(format!("the driver {driver} does HDCP on {name}, {types}")),
        Ok(format!(
            "the daemon cannot blank it, and learns of a loss {}",
            lateness(driver)
        )),
        writer(connector, reading.master),
        srm(connector),
    ];
    if !reading.properties.lit && connector.is_connected()? {
        let facts = format!("{name} has no mode or is in power saving");
        findings.push(Err(Fault::new(Code::NoStream, facts)));
    }
    Ok(findings)
}

fn lateness(driver: &str) -> &'static str {
    match driver {
        "i915" | "xe" => "up to 2 s late with HDCP 2.2 and 8 s with 1.4, or later on Linux 6.1",
        "amdgpu" => "up to 0.5 s late",
        _ => "only when the driver notices",
    }
}

fn writer(connector: &Connector, master: Option<Master>) -> Result<String, Fault> {
    if master == Some(Master::Nobody) {
        return Ok("there is no DRM master, so the daemon writes the property itself".into());
    }
    let no_writer = |facts: String| Fault::new(Code::NoWriter, facts);
    match program_on(connector.root(), &connector.card_node()) {
        Some(Program::NeedsAgent(name)) if agent_runs(connector.root()) => Ok(format!(
            "{name} is the DRM master, and `hdcpctl agent` runs to ask it"
        )),
        Some(Program::NeedsAgent(name)) => Err(no_writer(format!(
            "{name} is the DRM master, and no `hdcpctl agent` runs"
        ))
        .with_hint("Run `systemctl --user enable --now hdcpd-agent`, or `hdcpctl agent`, in its session.")),
        Some(Program::WithoutInterface(name)) => Err(no_writer(format!(
            "{name} is the DRM master, and has no interface for Content Protection"
        ))
        .with_hint("Log in to an Xorg session, use Weston, or play from the console.")),
        Some(Program::Player(name)) => Ok(format!(
            "{name} is the DRM master, so it must write the property: through hdcpkmssink, or by giving its descriptor to libhdcp"
        )),
        None => Err(no_writer("another process is the DRM master".into())
            .with_hint("Run this as root to learn which. A player must give its descriptor to libhdcp; Xorg and Weston need `hdcpctl agent`.")),
    }
}

fn srm(connector: &Connector) -> Result<String, Fault> {
    let Some(place) = DriverSrm::find(connector) else {
        return Ok("the driver does not use the daemon's SRM, and names none of its own".into());
    };
    let has = match place.read()? {
        Some(srm) => format!("version {} for HDCP {}", srm.version(), srm.hdcp()),
        None => "there is none, so nothing is revoked".into(),
    };
    Ok(format!(
        "the driver takes its SRM from {}: {has}. `hdcpd --give-srm` puts the daemon's newest there",
        place.path().display()
    ))
}
