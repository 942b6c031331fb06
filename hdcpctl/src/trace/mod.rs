//! `trace`: a port's record, as text, JSON, pcapng or SVG.

mod pcapng;
mod svg;
mod text;

use std::time::{Duration, UNIX_EPOCH};

use hdcp_client::{Client, Fault, TraceKind, TraceRecord};
use serde_json::json;

use crate::cli::Trace;
use crate::files;
use crate::output::{headline, millis, print_json, printable};

const POLL: Duration = Duration::from_millis(100);
const SVG_ATTEMPTS: u64 = 4;

pub(crate) async fn run(client: &Client, options: Trace, json: bool) -> Result<(), Fault> {
    let port = &options.port;
    let all = client.trace(port, 0).await?;
    let records = last_attempts(&all, options.attempts.unwrap_or(u64::MAX));
    if let Some(path) = &options.pcapng {
        files::write(path, &pcapng::render(port, records))?;
    }
    if let Some(path) = &options.svg {
        let records = last_attempts(&all, options.attempts.unwrap_or(SVG_ATTEMPTS));
        files::write(path, svg::render(port, records).as_bytes())?;
    }
    if options.pcapng.is_some() || options.svg.is_some() {
        return Ok(());
    }

    let mut timeline = text::Timeline::new(options.verbose);
    if !options.follow {
        match records {
            _ if json => print_json(&json!({"port": port, "records": records})),
            [] => note!("Nothing has happened on this port yet."),
            _ => timeline.print(records),
        }
        return Ok(());
    }
    let (mut records, mut after) = (records.to_vec(), 0);
    loop {
        if json {
            records.iter().for_each(print_json);
        } else {
            timeline.print(&records);
        }
        after = records.last().map_or(after, |record| record.sequence);
        tokio::time::sleep(POLL).await;
        records = client.trace(port, after).await?;
    }
}

/// Each way to show a record, with the extension of its file.
pub(crate) fn every_form(port: &str, records: &[TraceRecord]) -> [(&'static str, Vec<u8>); 3] {
    let mut timeline = text::Timeline::new(true);
    let lines = records.iter().map(|record| timeline.lines(record) + "\n");
    let picture = svg::render(port, last_attempts(records, SVG_ATTEMPTS));
    [
        ("txt", lines.collect::<String>().into()),
        ("pcapng", pcapng::render(port, records)),
        ("svg", picture.into()),
    ]
}

fn last_attempts(records: &[TraceRecord], count: u64) -> &[TraceRecord] {
    let newest = records.last().map_or(0, |record| record.attempt);
    &records[records.partition_point(|record| newest.saturating_sub(record.attempt) >= count)..]
}

/// `Attempt 2, 2026-01-02T03:04:05.678Z`.
fn heading(record: &TraceRecord) -> String {
    // The format ends with the year 9999.
    let time = UNIX_EPOCH + Duration::from_micros(record.wall_us.min(253_402_300_799_000_000));
    let time = humantime::format_rfc3339_millis(time);
    match record.attempt {
        0 => format!("Before the first attempt, {time}"),
        attempt => format!("Attempt {attempt}, {time}"),
    }
}

/// A record's name, such as `AKE_Init` or `state A1`.
fn name(record: &TraceRecord) -> String {
    let label = printable(&record.label);
    match record.kind {
        TraceKind::State => format!("state {label}"),
        TraceKind::HotPlug => format!("hot plug {label}"),
        TraceKind::Mode => format!("output {label}"),
        TraceKind::Fault => "FAILED".into(),
        _ => label,
    }
}

fn detail(record: &TraceRecord) -> String {
    match &record.fault {
        Some(fault) => headline(fault),
        None if record.kind == TraceKind::Nack && record.text.is_empty() => {
            "not acknowledged".into()
        }
        None => printable(&record.text),
    }
}

/// `3.1 of 20 ms, margin 16.9 ms`, if the record had a deadline.
fn deadline(record: &TraceRecord) -> Option<String> {
    let (taken, limit) = (millis(record.taken_us), millis(record.limit_us));
    let verdict = if taken <= limit { "margin" } else { "LATE by" };
    (record.limit_us > 0).then(|| {
        format!(
            "{taken:.1} of {limit} ms, {verdict} {:.1} ms",
            (limit - taken).abs()
        )
    })
}
