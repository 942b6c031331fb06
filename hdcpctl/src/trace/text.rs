//! The timeline as lines of text.

use hdcp_client::{TraceKind, TraceRecord};

use super::{deadline, detail, heading, name};
use crate::output::{counted, millis};

const INDENT: &str = "                 ";

/// Prints records in batches, with times from the start of each attempt.
pub(super) struct Timeline {
    verbose: bool,
    attempt: Option<u64>,
    origin_us: u64,
    sequence: Option<u64>,
}

impl Timeline {
    pub(super) fn new(verbose: bool) -> Self {
        Self {
            verbose,
            attempt: None,
            origin_us: 0,
            sequence: None,
        }
    }

    pub(super) fn print(&mut self, records: &[TraceRecord]) {
        for record in records {
            say!("{}", self.lines(record));
        }
    }

    pub(super) fn lines(&mut self, record: &TraceRecord) -> String {
        let mut text = String::new();
        let skipped = self
            .sequence
            .map_or(0, |last| record.sequence.saturating_sub(last + 1));
        self.sequence = Some(record.sequence);
        if skipped > 0 {
            text += &format!("{INDENT}({} not kept)\n", counted(skipped, "record"));
        }
        if self.attempt != Some(record.attempt) {
            let gap = if self.attempt.is_some() { "\n" } else { "" };
            text += &format!("{gap}{}\n", heading(record));
            (self.attempt, self.origin_us) = (Some(record.attempt), record.start_us);
        }
        let arrow = match record.kind {
            TraceKind::Write => "->",
            TraceKind::Read => "<-",
            TraceKind::Nack => "-x",
            TraceKind::Fault => "!!",
            _ => "",
        };
        let mut facts = vec![detail(record)];
        facts.extend(deadline(record).map(|deadline| format!("[{deadline}]")));
        facts.retain(|fact| !fact.is_empty());
        let time = millis(record.start_us.saturating_sub(self.origin_us));
        text += format!(
            "{time:10.2} ms {arrow:2} {:33} {}",
            name(record),
            facts.join(" ")
        )
        .trim_end();
        if self.verbose {
            for row in record.bytes.chunks(32) {
                text += &format!("\n{INDENT}  {}", hex::encode(row));
            }
            let secret = u64::from(record.length).saturating_sub(record.bytes.len() as u64);
            if secret > 0 {
                text += &format!("\n{INDENT}  ({} not recorded)", counted(secret, "byte"));
            }
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gap_and_a_late_answer_stand_out() {
        let read = |sequence, label: &str| {
            let mut record = TraceRecord::default();
            (record.sequence, record.attempt, record.kind) = (sequence, 3, TraceKind::Read);
            (record.start_us, record.label) = (sequence * 1500, label.into());
            record
        };
        let mut records = [read(1, "RxStatus"), read(3, "LC_Send_L_prime")];
        (records[1].taken_us, records[1].limit_us) = (23_100, 20_000);
        let mut timeline = Timeline::new(false);
        let lines: Vec<_> = records
            .iter()
            .map(|record| timeline.lines(record))
            .collect();
        assert_eq!(
            lines.join("\n"),
            "Attempt 3, 1970-01-01T00:00:00.000Z
      0.00 ms <- RxStatus
                 (1 record not kept)
      3.00 ms <- LC_Send_L_prime                   [23.1 of 20 ms, LATE by 3.1 ms]"
        );
    }
}
