//! `hdcpd --give-srm`: hands the newest verified SRM to the drivers of the kernel ports.
//!
//! The service cannot do this itself: its sandbox may not write firmware.

use std::fs;
use std::path::Path;

use hdcp_client::{Client, Endpoint};
use hdcp_hardware::DriverSrm;
use hdcp_protocol::keys::Anchors;
use hdcp_protocol::srm::Srm;
use hdcp_protocol::{Code, Fault, Version};

use crate::config::Config;
use crate::files;

pub(crate) async fn run(file: &Path) -> Result<(), Fault> {
    let config = Config::load(file)?;
    let ports = config.ports.iter().filter_map(|port| {
        let place = DriverSrm::of(port.wiring.kernel_connector()?)?;
        Some((port.name.as_str(), place))
    });
    let ports: Vec<_> = ports.collect();
    if ports.is_empty() {
        let fault = Fault::new(
            Code::NotSupported,
            "no kernel port has a driver that takes an SRM",
        );
        return Err(fault
            .with_hint("Only i915, xe and amdgpu do. `hdcpd --check` names each port's driver."));
    }
    let newest = newest(&config)?;
    let mut given = Vec::new();
    for (port, place) in &ports {
        let held = place.read().ok().flatten().filter(is_genuine);
        let path = place.path().display();
        if held.is_none_or(|held| rank(&held) < rank(&newest)) {
            place.write(&newest)?;
            let (version, hdcp) = (newest.version(), newest.hdcp());
            tracing::info!("{path} now has SRM version {version} for HDCP {hdcp}");
            given.push(place);
        }
        if given.contains(&place) {
            reauthenticate(&config, port).await;
        } else {
            tracing::info!("{path} is up to date");
        }
    }
    Ok(())
}

/// Intel's driver verifies nothing, so it gets only what DCP has signed, whatever the config trusts.
fn is_genuine(srm: &Srm) -> bool {
    srm.verify(&Anchors::production()).is_ok()
}

/// A driver holds one SRM, and tries HDCP 2 first.
fn rank(srm: &Srm) -> (bool, u16) {
    (srm.hdcp() == Version::V2, srm.version())
}

/// The store keeps each SRM as a file too, which can be read while the daemon runs.
fn newest(config: &Config) -> Result<Srm, Fault> {
    let folder = &config.places.state_dir;
    let stored = (fs::read_dir(folder).into_iter().flatten().flatten())
        .filter(|entry| entry.file_name().as_encoded_bytes().starts_with(b"srm-"))
        .filter_map(|entry| Srm::parse(&files::read(&entry.path()).ok()?).ok());
    stored.filter(is_genuine).max_by_key(rank).ok_or_else(|| {
        Fault::new(
            Code::NotFound,
            "no SRM that DCP has signed can be read there",
        )
        .about(folder.display())
        .with_hint("Install one with `hdcpctl srm update FILE`, and run this as root.")
    })
}

/// A driver checks only when it authenticates.
async fn reauthenticate(config: &Config, port: &str) {
    let socket = config.places.socket.clone().map(Endpoint::Socket);
    let Some(endpoint) = socket.or(config.places.bus.clone().map(Endpoint::Bus)) else {
        return;
    };
    if let Ok(client) = Client::connect(&endpoint).await
        && let Err(fault) = client.reauthenticate(port).await
    {
        tracing::warn!("{port} keeps its link from before the new SRM: {fault}");
    }
}
