//! What a port's record adds to its status.

use std::cmp::Reverse;

use hdcp_client::{Code, Fault, PortStatus, Protection, TraceKind, TraceRecord};

use super::finding::{Finding, Level};
use crate::output::{counted, millis};

/// Trouble counts as recurring from this many times in [`RECENT_US`].
const RECURRING: usize = 3;
pub(super) const RECENT_US: u64 = 300_000_000;

pub(super) fn recent(trace: &[TraceRecord]) -> &[TraceRecord] {
    let newest = trace.last().map_or(0, |record| record.end_us);
    &trace[trace.partition_point(|record| record.end_us.saturating_add(RECENT_US) < newest)..]
}

/// The last fault of a kind with the sink that is attached now.
pub(super) fn since_plugged(trace: &[TraceRecord], code: Code) -> Option<&Fault> {
    let records = trace.iter().rev();
    (records.take_while(|record| record.kind != TraceKind::HotPlug))
        .filter_map(|record| record.fault.as_ref())
        .find(|fault| fault.code == code)
}

/// How often this fault came in a row, and how far the last such attempt got.
pub(super) fn history(fault: &Fault, trace: &[TraceRecord]) -> String {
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

/// The deadline that was met most narrowly, if less than a fifth of it was left.
pub(super) fn tight_deadline(port: &PortStatus, recent: &[TraceRecord]) -> Option<Finding> {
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

pub(super) fn bouncing(port: &PortStatus, recent: &[TraceRecord]) -> Option<Finding> {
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
pub(super) fn recurring_fault(port: &PortStatus, recent: &[TraceRecord]) -> Option<Finding> {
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
