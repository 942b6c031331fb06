//! The timeline as lines of text.

use hdcp_client::{TraceKind, TraceRecord};

use super::{deadline, detail, folded, heading, name};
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
        let runs: Vec<_> = if self.verbose {
            records.chunks(1).collect()
        } else {
            folded(records).collect()
        };
        for run in runs {
            say!("{}", self.lines(run));
        }
    }

    fn lines(&mut self, run: &[TraceRecord]) -> String {
        let record = &run[0];
        let mut text = String::new();
        let skipped = self
            .sequence
            .map_or(0, |last| record.sequence.saturating_sub(last + 1));
        self.sequence = run.last().map(|last| last.sequence);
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
        if run.len() > 1 {
            facts.push(format!("({} times)", run.len()));
        }
        facts.extend(deadline(record).map(|deadline| format!("[{deadline}]")));
        facts.retain(|fact| !fact.is_empty());
        let time = millis(record.start_us.saturating_sub(self.origin_us));
        text += format!(
            "{time:10.2} ms {arrow:2} {:32} {}",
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
    fn polls_fold_and_a_late_answer_stands_out() {
        let read = |sequence, label: &str| {
            let mut record = TraceRecord::default();
            (record.sequence, record.attempt, record.kind) = (sequence, 3, TraceKind::Read);
            (record.start_us, record.label) = (sequence * 1500, label.into());
            record
        };
        let mut records = [
            read(1, "RxStatus"),
            read(2, "RxStatus"),
            read(3, "LC_Send_L_prime"),
        ];
        (records[2].taken_us, records[2].limit_us) = (23_100, 20_000);
        let mut timeline = Timeline::new(false);
        let lines: Vec<_> = folded(&records).map(|run| timeline.lines(run)).collect();
        assert_eq!(
            lines.join("\n"),
            "Attempt 3, 1970-01-01T00:00:00.000Z
      0.00 ms <- RxStatus                         (2 times)
      3.00 ms <- LC_Send_L_prime                  [23.1 of 20 ms, LATE by 3.1 ms]"
        );
    }
}
