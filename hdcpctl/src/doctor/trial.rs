//! `doctor --test`: takes each content type on the outputs that nobody uses.

use std::time::Duration;

use hdcp_client::{Client, Code, Fault, PortStatus, Protection, Role, Status, Watcher};
use serde::Serialize;
use tokio::time::{Instant, sleep, timeout_at};

use super::diagnosis::root_cause;
use super::finding::{Finding, Level};
use crate::output::counted;
use crate::status::{holder, in_force};

const PATIENCE: Duration = Duration::from_secs(10);
/// A GPU's driver may take several tries of some seconds each.
const KERNEL_PATIENCE: Duration = Duration::from_secs(30);
/// Long enough for a slow film's next frame.
const FRAME_WATCH: Duration = Duration::from_millis(300);

/// One type on one port.
#[derive(Serialize)]
pub(super) struct Trial {
    pub(super) port: String,
    content_type: u8,
    met: bool,
    /// The version that met it, where that is known.
    version: Option<String>,
    milliseconds: u64,
}

pub(super) async fn run(
    client: &Client,
    only: Option<&str>,
    trials: &mut Vec<Trial>,
) -> Result<Vec<Finding>, Fault> {
    let is_chosen =
        |port: &&PortStatus| only.map_or(port.role == Role::Transmitter, |name| name == port.name);
    let chosen: Vec<PortStatus> = client
        .status()
        .await?
        .ports
        .iter()
        .filter(is_chosen)
        .cloned()
        .collect();
    let mut findings = Vec::new();
    if !chosen
        .iter()
        .any(|port| port.connected && port.role == Role::Transmitter)
    {
        let fault = Fault::new(Code::Unplugged, "there is no output with a display to test");
        findings.push(Finding::of(Level::Error, only.unwrap_or("test"), &fault));
        return Ok(findings);
    }
    for name in chosen
        .iter()
        .filter(|port| port.connected)
        .map(|port| &port.name)
    {
        if let Some(reason) = in_use(client, name, only.is_some()).await? {
            let message = format!("not tested, since {reason}");
            findings.push(Finding::new(
                Level::Warning,
                name,
                message,
                "Test it when it is idle.",
            ));
            continue;
        }
        let (first_trial, first_finding) = (trials.len(), findings.len());
        // Type 0 goes last, so that a refused Type 1 does not stay as the port's last failure.
        for content_type in [1, 0] {
            let Some((trial, finding)) = attempt(client, name, content_type).await? else {
                let message = "the test stopped, since a player came";
                findings.push(Finding::new(
                    Level::Warning,
                    name,
                    message,
                    "Test it when it is idle.",
                ));
                break;
            };
            trials.insert(first_trial, trial);
            findings.insert(first_finding, finding);
        }
    }
    Ok(findings)
}

fn user(status: &Status, port: &PortStatus) -> Option<String> {
    Some(if let Some(lease) = port.holders.first() {
        format!("{} holds it", holder(lease))
    } else if port.leases > 0 {
        format!("it has {}", counted(port.leases.into(), "lease"))
    } else if status.port(&port.input).is_ok_and(|input| input.connected) {
        format!("it shows the source of {}", port.input)
    } else if port.protection != Protection::Undesired && port.input.is_empty() {
        "it is always protected".into()
    } else {
        return None;
    })
}

/// Why a lease would disturb the port, if it would.
async fn in_use(client: &Client, name: &str, is_named: bool) -> Result<Option<String>, Fault> {
    let before = client.statistics(name).await?.frames_sent;
    sleep(FRAME_WATCH).await;
    let is_playing = client.statistics(name).await?.frames_sent > before;
    let status = client.status().await?;
    let port = status.port(name)?;
    // Off a cable, the ring is the card's scan-out: without frames there is nothing to test.
    let may_interrupt = is_named && !port.bus.starts_with("cable:");
    let frames = (is_playing && !may_interrupt).then(|| "frames are being sent to it".into());
    Ok(user(&status, port).or(frames))
}

/// The port once `is_settled` holds, or as it is at the deadline.
async fn wait_for(
    watcher: &mut Watcher,
    name: &str,
    deadline: Instant,
    is_settled: impl Fn(&PortStatus) -> bool,
) -> Result<PortStatus, Fault> {
    while !is_settled(watcher.status().port(name)?) {
        match timeout_at(deadline, watcher.changed()).await {
            Ok(changed) => drop(changed?),
            Err(_) => break,
        }
    }
    watcher.status().port(name).cloned()
}

/// Whether trying on would only meet the same fault.
fn is_final(port: &PortStatus, content_type: u8) -> bool {
    port.last_error
        .as_ref()
        .is_some_and(|fault| match fault.code {
            Code::Type1Unmet => content_type == 1,
            code => matches!(
                code,
                Code::Revoked
                    | Code::SrmDamaged
                    | Code::MaxDepth
                    | Code::MaxDevices
                    | Code::NoVideo
            ),
        })
}

/// `None` if somebody else wants the port meanwhile.
async fn attempt(
    client: &Client,
    name: &str,
    content_type: u8,
) -> Result<Option<(Trial, Finding)>, Fault> {
    let watcher = &mut client.watch().await?;
    let idle = watcher.status().port(name)?;
    if idle.leases > 0 {
        return Ok(None);
    }
    let patience = if idle.connector.is_empty() {
        PATIENCE
    } else {
        KERNEL_PATIENCE
    };
    let start = Instant::now();
    let lease = client.protect(name, content_type).await?;
    let is_settled = |port: &PortStatus| {
        port.leases > 1
            || port.leases == 1 && (port.protects(content_type) || is_final(port, content_type))
    };
    let port = wait_for(watcher, name, start + patience, is_settled).await?;
    let milliseconds = start.elapsed().as_millis() as u64;
    drop(lease);
    if port.leases > 1 {
        return Ok(None);
    }
    let is_released =
        |port: &PortStatus| port.leases == 0 && port.protection != Protection::Enabled;
    wait_for(
        watcher,
        name,
        Instant::now() + Duration::from_secs(2),
        is_released,
    )
    .await?;

    let finding = match port.obstacle(content_type) {
        None => {
            let level = in_force(&port).unwrap_or_default();
            Finding::ok(
                name,
                format!("Type {content_type} works: HDCP {level} after {milliseconds} ms"),
            )
        }
        Some(fault) => {
            let fault = root_cause(&port, &fault, &client.trace(name, 0).await?);
            let level = if content_type == 0 {
                Level::Error
            } else {
                Level::Warning
            };
            Finding::of(
                level,
                name,
                &fault.about(format_args!(
                    "Type {content_type} fails after {milliseconds} ms"
                )),
            )
        }
    };
    let met = port.protects(content_type);
    let trial = Trial {
        port: name.into(),
        content_type,
        met,
        version: port
            .version
            .filter(|_| met)
            .map(|version| version.to_string()),
        milliseconds,
    };
    Ok(Some((trial, finding)))
}
