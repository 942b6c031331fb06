//! From a port's status and record to plain words.

use std::cmp::Reverse;

use hdcp_client::{Code, Fault, PortStatus, Protection, Role, TraceKind, TraceRecord, Version};

use super::{Finding, Level};
use crate::output::{counted, millis};
use crate::status::in_force;

/// Trouble counts as recurring from this many times in [`RECENT_US`].
const RECURRING: usize = 3;
const RECENT_US: u64 = 300_000_000;

pub(super) fn diagnose(port: &PortStatus, trace: &[TraceRecord]) -> Vec<Finding> {
    let newest = trace.last().map_or(0, |record| record.end_us);
    let recent =
        &trace[trace.partition_point(|record| record.end_us.saturating_add(RECENT_US) < newest)..];
    let mut findings = vec![state(port, trace)];
    findings.extend(old_device(port));
    findings.extend(tight_deadline(port, recent));
    findings.extend(bouncing(port, recent));
    findings.extend(recurring_fault(port, recent));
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

fn state(port: &PortStatus, trace: &[TraceRecord]) -> Finding {
    let (name, output) = (&port.name, port.role == Role::Transmitter);
    if let Some(level) = in_force(port) {
        let link = if output {
            format!("to {}", sink(port))
        } else {
            "from the source".into()
        };
        return Finding::ok(name, format!("HDCP {level} protects the link {link}"));
    }
    let wanted = port.protection == Protection::Desired;
    let level = if wanted { Level::Error } else { Level::Warning };
    match port.obstacle(0) {
        Some(fault) if !port.connected => Finding::of(level, name, &fault),
        Some(fault) if fault.code != Code::Authenticating => {
            let effect = if wanted && output {
                "the screen is black"
            } else {
                "the last authentication failed"
            };
            let message = format!("{effect}: {}{}", fault.message, history(&fault, trace));
            Finding {
                message,
                ..Finding::of(level, name, &fault)
            }
        }
        Some(fault) if wanted => Finding::of(
            Level::Warning,
            name,
            &fault.with_hint("Ask again in a few seconds."),
        ),
        _ if output => Finding::ok(
            name,
            format!(
                "{} is attached and nobody asks for protection, so the picture is sent clear",
                sink(port)
            ),
        ),
        _ => Finding::ok(name, "a source is attached and is not using HDCP"),
    }
}

/// How often this fault came in a row, and how far the last such attempt got.
fn history(fault: &Fault, trace: &[TraceRecord]) -> String {
    let is_same = |record: &TraceRecord| {
        record
            .fault
            .as_ref()
            .is_some_and(|other| other.code == fault.code)
    };
    let is_outcome = |record: &&TraceRecord| {
        record.fault.is_some() || (record.kind == TraceKind::Mode && record.label == "encrypted")
    };
    let run: Vec<_> = trace
        .iter()
        .rev()
        .filter(is_outcome)
        .take_while(|record| is_same(record))
        .collect();
    let Some(last) = run.first() else {
        return String::new();
    };
    let is_message = |record: &&TraceRecord| {
        matches!(record.kind, TraceKind::Write | TraceKind::Read) && record.label != "RxStatus"
    };
    let before = trace
        .iter()
        .filter(|record| record.attempt == last.attempt && record.sequence < last.sequence);
    let mut facts = Vec::new();
    if run.len() > 1 {
        facts.push(format!("{} times in a row", run.len()));
    }
    facts.extend(
        before
            .rev()
            .find(is_message)
            .map(|record| format!("the exchange got as far as {}", record.label)),
    );
    if facts.is_empty() {
        String::new()
    } else {
        format!(" ({})", facts.join("; "))
    }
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

/// The deadline that was met most narrowly, if less than a fifth of it was left.
fn tight_deadline(port: &PortStatus, recent: &[TraceRecord]) -> Option<Finding> {
    let used = |record: &TraceRecord| record.taken_us as f64 / record.limit_us as f64;
    let met = recent
        .iter()
        .filter(|record| record.limit_us > 0 && (0.8..=1.0).contains(&used(record)));
    let worst = met.max_by(|a, b| used(a).total_cmp(&used(b)))?;
    let message = format!(
        "{} only just made it, in {:.1} of {} ms",
        worst.label,
        millis(worst.taken_us),
        millis(worst.limit_us)
    );
    Some(Finding::new(
        Level::Warning,
        &port.name,
        message,
        "It may fail now and then. Remove extenders and switches, and run DDC at 100 kHz.",
    ))
}

fn bouncing(port: &PortStatus, recent: &[TraceRecord]) -> Option<Finding> {
    let drops = recent
        .iter()
        .filter(|record| record.kind == TraceKind::HotPlug && record.label == "low")
        .count();
    let message = format!(
        "hot plug dropped {} within five minutes",
        counted(drops as u64, "time")
    );
    (drops >= RECURRING).then(|| {
        Finding::new(
            Level::Warning,
            &port.name,
            message,
            "Unless somebody was switching inputs, reseat or replace the cable.",
        )
    })
}

/// A link that is up now, but keeps breaking.
fn recurring_fault(port: &PortStatus, recent: &[TraceRecord]) -> Option<Finding> {
    let faults = || {
        recent
            .iter()
            .filter_map(|record| record.fault.as_ref())
            .filter(|fault| fault.code != Code::Unplugged)
    };
    let times = |fault: &Fault| faults().filter(|other| other.code == fault.code).count();
    let worst = faults().rev().min_by_key(|fault| Reverse(times(fault)))?;
    let message = format!(
        "the link is up, but failed {} times within five minutes: {}",
        times(worst),
        worst.message
    );
    (port.protection == Protection::Enabled && times(worst) >= RECURRING).then(|| Finding {
        message,
        ..Finding::of(Level::Warning, &port.name, worst)
    })
}

#[cfg(test)]
mod tests {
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
        diagnose(port, trace)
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
