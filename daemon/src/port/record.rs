//! A port's bounded record of its last attempts, and its counts.

use std::collections::VecDeque;

use hdcp_client::service::TRACE_PAGE;
use hdcp_client::{Statistics, TraceKind, TraceRecord};
use hdcp_protocol::port::{ADDRESS, offset};
use hdcp_protocol::{Fault, Note, Time};
use parking_lot::Mutex;

use super::clock::{micros, now, wall_micros};
use super::decode;

/// About ten attempts.
const CAPACITY: usize = 400;

#[derive(Default)]
struct Inner {
    records: VecDeque<TraceRecord>,
    sequence: u64,
    statistics: Statistics,
    waiting_since: Option<Time>,
    enabled: bool,
    /// The last that was read from a sink.
    edid: Vec<u8>,
}

#[derive(Default)]
pub(crate) struct Record(Mutex<Inner>);

fn entry(kind: TraceKind, start: Time, end: Time) -> TraceRecord {
    let mut record = TraceRecord::default();
    record.kind = kind;
    record.start_us = micros(start.elapsed());
    record.end_us = micros(end.elapsed());
    record.wall_us = wall_micros(start);
    record
}

fn instant(kind: TraceKind, label: &str, text: &str) -> TraceRecord {
    let at = now();
    let mut record = entry(kind, at, at);
    record.label = label.to_owned();
    record.text = text.to_owned();
    record
}

/// A poll that found what the last one found. Kept, they would push the attempts out.
fn repeats(last: &TraceRecord, next: &TraceRecord) -> bool {
    let same_access = (last.kind, last.offset, last.length, &last.label)
        == (next.kind, next.offset, next.length, &next.label);
    match next.kind {
        TraceKind::Read if offset::name(offset::RI) == Some(&next.label) => same_access,
        TraceKind::Read | TraceKind::Nack => {
            same_access && last.bytes == next.bytes && next.offset != Some(offset::READ_MESSAGE)
        }
        _ => false,
    }
}

impl Inner {
    fn push(&mut self, mut record: TraceRecord) {
        if self
            .records
            .back()
            .is_some_and(|last| repeats(last, &record))
        {
            return;
        }
        if self.records.len() == CAPACITY {
            self.records.pop_front();
        }
        self.sequence += 1;
        record.sequence = self.sequence;
        record.attempt = self.statistics.attempts;
        self.records.push_back(record);
    }

    fn fault(&mut self, fault: Fault, kind: TraceKind) {
        let mut record = instant(kind, fault.code.name(), &fault.message);
        record.fault = Some(fault).filter(|_| kind == TraceKind::Fault);
        self.push(record);
    }
}

impl Record {
    pub(super) fn event(&self, kind: TraceKind, label: &str, text: &str) {
        self.0.lock().push(instant(kind, label, text));
    }

    /// One transaction with the HDCP port. `read` is `None` if it was not acknowledged.
    pub(super) fn transfer(&self, start: Time, end: Time, write: &[u8], read: Option<&[u8]>) {
        let (kind, data) = match read {
            None => (TraceKind::Nack, write.get(1..).unwrap_or_default()),
            Some([]) => (TraceKind::Write, write.get(1..).unwrap_or_default()),
            Some(read) => (TraceKind::Read, read),
        };
        let mut inner = self.0.lock();
        let mut record = entry(kind, start, end);
        record.address = ADDRESS;
        record.offset = write.first().copied();
        record.length = data.len() as u32;
        let hdcp1 = || {
            inner
                .records
                .iter()
                .rev()
                .find(|earlier| earlier.kind == TraceKind::Write)
                .is_some_and(|written| written.offset == Some(offset::AKSV))
        };
        let register = record.offset.unwrap_or_else(|| {
            if hdcp1() {
                offset::RI
            } else {
                offset::RX_STATUS
            }
        });
        (record.label, record.text, record.bytes) = decode::transfer(register, data);
        inner.push(record);
    }

    /// A whole HDCP 2 message that did not pass through our own bus driver.
    pub(super) fn message(&self, to_sink: bool, message: &[u8]) {
        let at = now();
        if to_sink {
            self.transfer(
                at,
                at,
                &[&[offset::WRITE_MESSAGE], message].concat(),
                Some(&[]),
            );
        } else {
            self.transfer(at, at, &[offset::READ_MESSAGE], Some(message));
        }
    }

    pub(super) fn note(&self, note: Note) {
        let mut inner = self.0.lock();
        match note {
            Note::Attempt => inner.statistics.attempts += 1,
            Note::Deadline { what, taken, limit } => {
                // The transfer that met the deadline is the last one. A missed one has a record of its own.
                let met = |last: &TraceRecord| {
                    last.limit_us == 0
                        && (taken <= limit || last.offset == Some(offset::READ_MESSAGE))
                };
                if !inner.records.back().is_some_and(met) {
                    inner.push(instant(
                        TraceKind::Note,
                        "deadline",
                        &format!("waiting for {what}"),
                    ));
                }
                if let Some(last) = inner.records.back_mut() {
                    last.limit_us = micros(limit);
                    last.taken_us = micros(taken);
                }
            }
            Note::Retried(fault) => inner.fault(fault, TraceKind::Note),
            Note::Failed(fault) => {
                *inner
                    .statistics
                    .failures
                    .entry(fault.code.name().to_owned())
                    .or_default() += 1;
                inner.fault(fault, TraceKind::Fault);
            }
            _ => {}
        }
    }

    /// Follows the port's protection, to time the way to the picture.
    pub(super) fn protection(&self, waiting: bool, enabled: bool) {
        let inner = &mut *self.0.lock();
        if enabled && !inner.enabled {
            let taken = inner.waiting_since.map_or(0, |since| micros(now() - since));
            let counts = &mut inner.statistics;
            counts.successes += 1;
            counts.time_to_picture_us = taken;
            counts.time_to_picture_sum_us += taken;
            counts.time_to_picture_count += 1;
        }
        inner.enabled = enabled;
        inner.waiting_since = waiting.then(|| inner.waiting_since.unwrap_or_else(now));
    }

    pub(super) fn count_frame(&self, withheld: bool) {
        let counts = &mut self.0.lock().statistics;
        *if withheld {
            &mut counts.frames_withheld
        } else {
            &mut counts.frames_sent
        } += 1;
    }

    pub(super) fn keep_edid(&self, edid: &[u8]) {
        self.0.lock().edid = edid.to_vec();
    }

    pub(crate) fn edid(&self) -> Vec<u8> {
        self.0.lock().edid.clone()
    }

    pub(crate) fn statistics(&self) -> Statistics {
        self.0.lock().statistics.clone()
    }

    pub(crate) fn page(&self, after: u64) -> Vec<TraceRecord> {
        self.0
            .lock()
            .records
            .iter()
            .filter(|record| record.sequence > after)
            .take(TRACE_PAGE)
            .cloned()
            .collect()
    }
}
