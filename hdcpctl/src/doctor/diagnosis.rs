//! From a port's status and record to plain words.

use hdcp_client::{Code, Fault, PortStatus, Protection, Role, Status, TraceRecord, Version};

use super::finding::{Finding, Level};
use super::{kernel, record};
use crate::status::{ago, in_force};

/// The port's state comes first.
pub(super) fn diagnose(status: &Status, port: &PortStatus, trace: &[TraceRecord]) -> Vec<Finding> {
    let recent = record::recent(trace);
    let mut findings = vec![state(status, port, trace)];
    if let Some(refusal) = old_output(status, port) {
        if findings[0].has_code(Code::Authenticating) && port.version == Some(Version::V2) {
            findings[0] = Finding {
                level: Level::Error,
                ..refusal
            };
        } else {
            findings.push(refusal);
        }
    }
    findings.extend(old_device(port));
    findings.extend(kernel::writer(port));
    findings.extend(record::tight_deadline(port, recent));
    findings.extend(record::bouncing(port, recent));
    findings.extend(record::recurring_fault(port, recent));
    findings
}

/// `the AV receiver "Name"`.
fn sink(port: &PortStatus) -> String {
    let kind = if port.repeater {
        "the AV receiver"
    } else {
        "the display"
    };
    match &*port.sink_name {
        "" => kind.into(),
        name => format!("{kind} \"{name}\""),
    }
}

fn state(status: &Status, port: &PortStatus, trace: &[TraceRecord]) -> Finding {
    let (name, output) = (&port.name, port.role == Role::Transmitter);
    if let Some(level) = in_force(port) {
        let link = if output {
            format!("to {}", sink(port))
        } else {
            "from the source".into()
        };
        return Finding::ok(name, format!("HDCP {level} protects the link {link}"));
    }
    let is_cause = |fault: &&Fault| fault.code != Code::Authenticating;
    let known = (port.last_error.iter().chain(&port.last_failure)).find(is_cause);
    match known {
        _ if !port.connected => absent(status, port),
        Some(fault) => failure(port, fault, trace),
        None if port.protection == Protection::Desired => waiting(status, port),
        None if !output => Finding::ok(name, "a source is attached and is not using HDCP"),
        None if !port.input.is_empty() => {
            let facts = format!(
                "is attached, and no protected picture comes from {}",
                port.input
            );
            Finding::ok(name, format!("{} {facts}", sink(port)))
        }
        None => {
            let link = if port.ready {
                "authenticated"
            } else {
                "attached"
            };
            let facts = "and nobody asks for protection, so the picture is sent clear";
            Finding::ok(name, format!("{} is {link} {facts}", sink(port)))
        }
    }
}

/// Nothing is attached, or the port cannot tell.
fn absent(status: &Status, port: &PortStatus) -> Finding {
    let unplugged = Fault::new(Code::Unplugged, "nothing is attached");
    let fault = port.last_error.as_ref().unwrap_or(&unplugged);
    let has_sink = |other: &PortStatus| other.input == port.input && other.connected;
    let is_spare = !port.input.is_empty() && port.leases == 0 && status.outputs().any(has_sink);
    let is_broken = fault.code != Code::Unplugged && fault.code != Code::Suspended;
    let level = if is_broken || port.protection == Protection::Desired && !is_spare {
        Level::Error
    } else {
        Level::Warning
    };
    Finding::of(level, &port.name, fault)
}

fn failure(port: &PortStatus, fault: &Fault, trace: &[TraceRecord]) -> Finding {
    let fault = root_cause(port, fault, trace);
    let (wanted, output) = (
        port.protection == Protection::Desired,
        port.role == Role::Transmitter,
    );
    let effect = if !wanted && port.last_failure_us > 0 {
        format!("protection failed {}", ago(port.last_failure_us))
    } else if !wanted || !output {
        "the last authentication failed".into()
    } else if port.fails_closed && fault.code != Code::NoVideo {
        "the screen is black".into()
    } else {
        "the picture is not protected".into()
    };
    let is_harmless = matches!(
        fault.code,
        Code::Unplugged | Code::Suspended | Code::CounterExhausted | Code::NotKeptReady
    );
    let level = if is_harmless && !wanted {
        Level::Warning
    } else {
        Level::Error
    };
    Finding {
        message: format!(
            "{effect}: {}{}",
            fault.message,
            record::history(&fault, trace)
        ),
        ..Finding::of(level, &port.name, &fault)
    }
}

/// The fault that led to this one, or this one with a closer hint.
pub(super) fn root_cause(port: &PortStatus, fault: &Fault, trace: &[TraceRecord]) -> Fault {
    // A sink whose certificate was refused is tried in 1.4, where foreign keys fail more obscurely.
    if matches!(fault.code, Code::R0Mismatch | Code::Type1Unmet)
        && port.version != Some(Version::V2)
        && let Some(first) = record::since_plugged(trace, Code::BadCertificate)
    {
        return first.clone();
    }
    let on_card = !matches!(&*port.engine, "" | "software" | "kernel");
    let lacks = |version| !port.supported_versions.contains(&version);
    let missing = match fault.code {
        Code::NotCapable if lacks(Version::V1) => Some(("1.4", "hdcp1")),
        Code::NotCapable | Code::Type1Unmet if lacks(Version::V2) => Some(("2", "hdcp2")),
        _ => None,
    };
    match missing.filter(|_| on_card) {
        Some((version, core)) => fault.clone().with_hint(format!(
            "This port does not speak HDCP {version}. If the card has that cipher, add \"{core}\" to `cores` in [port.card]. It also needs its keys, and no `version`."
        )),
        None => fault.clone(),
    }
}

/// Protection is wanted, and nothing has failed.
fn waiting(status: &Status, port: &PortStatus) -> Finding {
    let input = status.port(&port.input).ok().filter(|_| port.leases == 0);
    let fault = match input {
        Some(input) if input.protection != Protection::Enabled => {
            let facts = format!("it waits for the source of {}", input.name);
            return Finding::ok(&port.name, facts);
        }
        _ => Fault::new(Code::Authenticating, "authentication has not finished"),
    };
    Finding::of(
        Level::Warning,
        &port.name,
        &fault.with_hint("Ask again in a few seconds."),
    )
}

/// A source that wants Type 1 learns of an old display from our list, and refuses in silence.
fn old_output(status: &Status, input: &PortStatus) -> Option<Finding> {
    let is_old = |port: &&PortStatus| {
        let hdcp1 = [port.version, port.sink_version].contains(&Some(Version::V1));
        port.input == input.name
            && port.connected
            && (hdcp1 || port.hdcp1_downstream || port.legacy_downstream)
    };
    let names: Vec<&str> = status
        .outputs()
        .filter(is_old)
        .map(|port| &*port.name)
        .collect();
    let is_told = (input.last_error.as_ref()).is_some_and(|fault| fault.code == Code::Type1Unmet);
    if is_told || !input.connected || names.is_empty() || input.version == Some(Version::V1) {
        return None;
    }
    let facts = format!(
        "the port {} has a device older than HDCP 2.2, so a source that wants Type 1 may send no picture at all",
        names.join(", ")
    );
    let fault = Fault::new(Code::Type1Unmet, facts)
        .with_hint("Unplug that device, or have the source ask for Type 0.");
    Some(Finding::of(Level::Warning, &input.name, &fault))
}

fn old_device(port: &PortStatus) -> Option<Finding> {
    if port.role != Role::Transmitter || !port.connected {
        return None;
    }
    let sink = sink(port);
    let (message, hint) = if port.sink_version == Some(Version::V1) {
        (
            format!("{sink} has only HDCP 1.4, which bars Type 1"),
            "For Type 1, use an input or a display with HDCP 2.2.",
        )
    } else if !port.version_reason.is_empty() {
        (
            format!(
                "{sink} is not getting its best version: {}",
                port.version_reason
            ),
            "`hdcpctl trace` shows what was tried.",
        )
    } else if port.hdcp1_downstream || port.legacy_downstream {
        let old = if port.hdcp1_downstream {
            "1.4"
        } else {
            "2.0 or 2.1"
        };
        (
            format!("{sink} is HDCP 2.2, but a {old} device behind it bars Type 1"),
            "For Type 1, unplug that device from the AV receiver.",
        )
    } else {
        return None;
    };
    Some(Finding::new(Level::Warning, &port.name, message, hint))
}

#[cfg(test)]
mod tests {
    use hdcp_client::TraceKind;

    use super::record::RECENT_US;
    use super::*;

    fn output(protection: Protection) -> PortStatus {
        let mut port = PortStatus::new("out0", Role::Transmitter);
        (port.connected, port.protection, port.version) = (true, protection, Some(Version::V2));
        port
    }

    /// Three attempts, a second apart, that each end in a late H' and a drop of hot plug.
    fn troubled() -> Vec<TraceRecord> {
        let events = [
            (TraceKind::Read, "AKE_Send_Cert"),
            (TraceKind::Read, "RxStatus"),
            (TraceKind::Fault, ""),
            (TraceKind::HotPlug, "low"),
        ];
        let record = |(index, (kind, label)): (u64, (TraceKind, &str))| {
            let mut record = TraceRecord::default();
            (record.sequence, record.attempt, record.end_us) =
                (index + 1, index / 4 + 1, index * 250_000);
            (record.kind, record.label) = (kind, label.into());
            record.fault =
                (kind == TraceKind::Fault).then(|| Fault::new(Code::HTimeout, "H' was late"));
            record
        };
        (0..12)
            .zip(events.into_iter().cycle())
            .map(record)
            .collect()
    }

    fn messages(port: &PortStatus, trace: &[TraceRecord]) -> Vec<String> {
        diagnose(&Status::default(), port, trace)
            .into_iter()
            .map(|finding| finding.message)
            .collect()
    }

    #[test]
    fn a_black_screen_is_explained() {
        let mut port = output(Protection::Desired);
        port.last_error = Some(Fault::new(Code::HTimeout, "H' was late"));
        assert_eq!(
            messages(&port, &troubled()),
            [
                "the screen is black: H' was late (3 times in a row; the exchange got as far as AKE_Send_Cert)",
                "hot plug dropped 3 times within five minutes",
            ]
        );
    }

    #[test]
    fn a_shaky_link_is_reported_until_it_has_been_quiet() {
        let (port, mut trace) = (output(Protection::Enabled), troubled());
        (trace[0].taken_us, trace[0].limit_us) = (95_000, 100_000);
        (trace[4].taken_us, trace[4].limit_us) = (85_000, 100_000);
        let found = messages(&port, &trace);
        assert_eq!(
            found[1],
            "AKE_Send_Cert only just made it, in 95.0 of 100 ms"
        );
        assert_eq!(
            found[3],
            "the link is up, but failed 3 times within five minutes: H' was late"
        );
        trace[11].end_us += 2 * RECENT_US;
        assert_eq!(
            messages(&port, &trace),
            ["HDCP 2.2 Type 0 protects the link to the display"]
        );
    }
}
