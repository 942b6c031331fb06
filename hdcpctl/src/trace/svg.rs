//! The timeline as a picture: a chart for each attempt, a row for each event.

use hdcp_client::{TraceKind, TraceRecord};

use super::{deadline, detail, heading, name};
use crate::output::{millis, printable};

const WIDTH: f64 = 1320.0;
const ROW: f64 = 18.0;
const MARGIN: f64 = 16.0;
const CHART_LEFT: f64 = 330.0;
const CHART_WIDTH: f64 = 480.0;
const NOTES_LEFT: f64 = CHART_LEFT + CHART_WIDTH + 20.0;
const NOTE_CHARACTERS: usize = 76;
/// Of a longer attempt, this many rows are kept at each end.
const ROWS_AT_EACH_END: usize = 40;

const WRITE: &str = "#1f6fb5";
const READ: &str = "#12876f";
const FAILURE: &str = "#c62828";
const EVENT: &str = "#666";
const WINDOW: &str = "#fbe3b0";
const INK: &str = "#222";

pub(super) fn render(port: &str, records: &[TraceRecord]) -> String {
    let mut canvas = Canvas {
        body: String::new(),
        y: 28.0,
    };
    canvas.text(
        MARGIN,
        INK,
        r#"font-size="17" font-weight="bold""#,
        &format!("HDCP on {}", printable(port)),
    );
    let mut x = CHART_LEFT;
    for (colour, meaning) in [
        (WRITE, "source writes"),
        (READ, "source reads"),
        (WINDOW, "time allowed"),
        (EVENT, "event"),
        (FAILURE, "failure"),
    ] {
        canvas.bar(x, 14.0, 10.0, colour);
        canvas.text(x + 20.0, INK, "", meaning);
        x += 125.0;
    }
    if records.is_empty() {
        canvas.y += 2.0 * ROW;
        canvas.text(MARGIN, INK, "", "Nothing has happened on this port yet.");
    }
    for attempt in records.chunk_by(|a, b| a.attempt == b.attempt) {
        canvas.attempt(attempt);
    }
    let (body, height) = (canvas.body, canvas.y + MARGIN);
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="11">
<rect width="100%" height="100%" fill="white"/>
{body}</svg>
"#
    )
}

/// Maps an attempt's times to the chart.
struct Axis {
    origin_us: u64,
    span_us: u64,
}

impl Axis {
    /// It ends where the attempt was decided, so that hours of link checks do not squeeze it.
    fn new(attempt: &[TraceRecord]) -> Self {
        let origin_us = attempt[0].start_us;
        let decided = attempt
            .iter()
            .find(|record| is_decisive(record))
            .or(attempt.last());
        let span_us = decided.map_or(0, |record| record.end_us.saturating_sub(origin_us));
        Self {
            origin_us,
            span_us: (span_us + span_us / 20).max(1000),
        }
    }

    fn x(&self, time_us: u64) -> f64 {
        let fraction = time_us.saturating_sub(self.origin_us) as f64 / self.span_us as f64;
        CHART_LEFT + CHART_WIDTH * fraction.min(1.0)
    }

    /// Round times from the origin, at most eight of them.
    fn ticks(&self) -> impl Iterator<Item = u64> {
        let decade = 10_u64.pow((self.span_us / 8).ilog10());
        let step = [1, 2, 5]
            .map(|factor| factor * decade)
            .into_iter()
            .find(|step| self.span_us / step < 8);
        let step = step.unwrap_or(10 * decade);
        (0..=self.span_us / step).map(move |index| index * step)
    }
}

fn is_decisive(record: &TraceRecord) -> bool {
    record.kind == TraceKind::Fault
        || (record.kind == TraceKind::Mode && record.label == "encrypted")
}

struct Canvas {
    body: String,
    /// The baseline of the current row.
    y: f64,
}

impl Canvas {
    fn text(&mut self, x: f64, colour: &str, style: &str, text: &str) {
        let text = text
            .replace('&', "&amp;")
            .replace('<', "&lt;")
            .replace('>', "&gt;");
        self.body += &format!(
            "<text x=\"{x:.1}\" y=\"{}\" fill=\"{colour}\" {style}>{text}</text>\n",
            self.y
        );
    }

    fn bar(&mut self, x: f64, width: f64, height: f64, colour: &str) {
        let y = self.y - 4.0 - height / 2.0;
        self.body += &format!(
            "<rect x=\"{x:.1}\" y=\"{y}\" width=\"{width:.1}\" height=\"{height}\" fill=\"{colour}\"/>\n"
        );
    }

    fn attempt(&mut self, attempt: &[TraceRecord]) {
        let axis = Axis::new(attempt);
        self.y += 2.2 * ROW;
        self.text(
            MARGIN,
            INK,
            r#"font-size="12" font-weight="bold""#,
            &heading(&attempt[0]),
        );
        self.y += ROW;
        for tick in axis.ticks() {
            self.text(
                axis.x(axis.origin_us + tick),
                EVENT,
                r#"text-anchor="middle""#,
                &format!("{} ms", millis(tick)),
            );
        }

        let hidden = ROWS_AT_EACH_END..attempt.len().saturating_sub(ROWS_AT_EACH_END);
        for (index, record) in attempt.iter().enumerate() {
            if !hidden.contains(&index) {
                self.row(&axis, record, index % 2 == 0);
            } else if index == hidden.start {
                self.y += ROW;
                self.text(
                    MARGIN + 80.0,
                    EVENT,
                    "",
                    &format!("… {} more, which hdcpctl trace lists", hidden.len()),
                );
            }
        }
    }

    fn row(&mut self, axis: &Axis, record: &TraceRecord, shaded: bool) {
        self.y += ROW;
        if shaded {
            self.bar(MARGIN, WIDTH - 2.0 * MARGIN, ROW, "#f5f6f8");
        }
        for tick in axis.ticks() {
            self.bar(axis.x(axis.origin_us + tick), 1.0, ROW, "#dde0e4");
        }
        let late = record.limit_us > 0 && record.taken_us > record.limit_us;
        let colour = match record.kind {
            TraceKind::Nack | TraceKind::Fault => FAILURE,
            _ if late => FAILURE,
            TraceKind::Write => WRITE,
            TraceKind::Read => READ,
            _ => EVENT,
        };
        if record.limit_us > 0 {
            // L' must have been read in time; any other message need only be ready.
            let met = if record.label == "LC_Send_L_prime" {
                record.end_us
            } else {
                record.start_us
            };
            let start = met.saturating_sub(record.taken_us);
            let (left, right) = (axis.x(start), axis.x(start.saturating_add(record.limit_us)));
            self.bar(left, right - left, 14.0, WINDOW);
        }
        let (left, right) = (axis.x(record.start_us), axis.x(record.end_us));
        if record.start_us > axis.origin_us + axis.span_us {
            self.text(left, colour, "", "»");
        } else {
            self.bar(left, (right - left).max(2.0), 10.0, colour);
        }
        self.caption(axis, record, colour);
    }

    fn caption(&mut self, axis: &Axis, record: &TraceRecord, colour: &str) {
        let time = millis(record.start_us.saturating_sub(axis.origin_us));
        self.text(
            MARGIN + 70.0,
            EVENT,
            r#"text-anchor="end""#,
            &format!("{time:.1}"),
        );
        let weight = if is_decisive(record) {
            r#"font-weight="bold""#
        } else {
            ""
        };
        self.text(MARGIN + 80.0, colour, weight, &name(record));

        let notes: Vec<_> = deadline(record)
            .into_iter()
            .chain([detail(record)])
            .filter(|note| !note.is_empty())
            .collect();
        for (index, line) in wrap(&notes.join("; ")).iter().enumerate() {
            self.y += if index == 0 { 0.0 } else { ROW };
            self.text(
                NOTES_LEFT,
                if colour == FAILURE { FAILURE } else { INK },
                "",
                line,
            );
        }
    }
}

fn wrap(text: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < NOTE_CHARACTERS => *line += &format!(" {word}"),
            _ => lines.push(word.into()),
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    #[test]
    fn foreign_text_is_not_markup() {
        let mut record = hdcp_client::TraceRecord::default();
        record.text = "<script>&\x01".into();
        let picture = super::render("</svg>", &[record]);
        assert!(picture.contains(r"&lt;script&gt;&amp;\u{1}"), "{picture}");
        assert_eq!(picture.matches("</svg>").count(), 1);
    }
}
