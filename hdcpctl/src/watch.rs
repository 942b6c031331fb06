//! `watch`: a line for each change.

use std::collections::HashMap;
use std::time::SystemTime;

use hdcp_client::{Endpoint, Fault, Keeper, PortStatus, Role, Status};

use crate::output::{counted, headline, print_json, printable};
use crate::status::{attached, in_force};

pub(crate) async fn run(endpoint: &Endpoint, json: bool) -> Result<(), Fault> {
    let keeper = Keeper::connect(endpoint).await?;
    let mut shown: HashMap<String, String> = HashMap::new();
    follow(&keeper, |status| {
        if json {
            return print_json(status);
        }
        let now = humantime::format_rfc3339_millis(SystemTime::now());
        let lines: HashMap<_, _> = status
            .ports
            .iter()
            .map(|port| (port.name.clone(), summary(port)))
            .collect();
        for port in status
            .ports
            .iter()
            .filter(|port| shown.get(&port.name) != lines.get(&port.name))
        {
            say!("{now} {}: {}", printable(&port.name), lines[&port.name]);
        }
        for name in shown.keys().filter(|&name| !lines.contains_key(name)) {
            say!("{now} {}: removed", printable(name));
        }
        shown = lines;
    })
    .await
}

/// Shows the status now and after each change, for ever.
pub(crate) async fn follow<Never>(keeper: &Keeper, mut show: impl FnMut(&Status)) -> Never {
    let mut changes = keeper.subscribe();
    loop {
        show(changes.status());
        changes.changed().await;
    }
}

fn summary(port: &PortStatus) -> String {
    let mut parts = vec![port.protection.to_string()];
    parts.extend(in_force(port).map(|level| format!("HDCP {level}")));
    parts.push(format!("{} attached", attached(port)));
    if port.repeater {
        let place = if port.role == Role::Transmitter {
            "behind it"
        } else {
            "downstream"
        };
        parts.push(format!(
            "{} {place}",
            counted(port.downstream.len() as u64, "device")
        ));
    }
    let muted = port.streams.iter().filter(|stream| !stream.enabled);
    parts.extend(muted.map(|stream| format!("stream {} off", stream.id)));
    let error = port
        .last_error
        .as_ref()
        .map(|fault| format!(": {}", headline(fault)));
    parts.join(", ") + &error.unwrap_or_default()
}
