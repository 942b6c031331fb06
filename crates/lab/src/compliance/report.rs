//! A test's result, and the formats of a whole run.

use std::fmt::{self, Write};
use std::time::Duration;

use serde::{Serialize, Serializer};

use super::bench::{Bench, Outcome, Stop};
use super::rules::Rule;
use super::settings::Role;
use super::table::Test;
use crate::Entry;

/// What every report says of itself.
pub const NOTICE: &str = "Neither suite is a certification. The 2.x scenarios are not DCP's text: \
    their outcomes follow the protocol specification, and their ids are unconfirmed.";
/// A trace keeps its last lines.
const MOST_TRACE_LINES: usize = 200;

/// The result of a test.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Verdict {
    /// Nothing wrong was seen.
    Pass,
    /// A recommendation was not followed.
    Warning,
    /// A rule was broken.
    Fail,
    /// No case could be run.
    NotApplicable,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Pass => "pass",
            Self::Warning => "warning",
            Self::Fail => "FAIL",
            Self::NotApplicable => "n/a",
        })
    }
}

impl Serialize for Rule {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// A case that failed.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Failure {
    /// The rule that it broke.
    pub rule: Rule,
    /// The case, and what was seen.
    pub message: String,
    /// What passed on the tester's cables: `in` faces the device's output, `out0` its input.
    pub trace: Vec<String>,
}

/// What one test found.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// `1.4` or `2.x`.
    pub suite: &'static str,
    /// The test's id.
    pub id: &'static str,
    /// What it tries.
    pub title: &'static str,
    /// The worst result of its cases.
    pub result: Verdict,
    /// Why the result is not a pass.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// Each case that failed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub failures: Vec<Failure>,
    /// Each recommendation that was not followed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// The steps and cases that the result says nothing about.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub not_observed: Vec<String>,
    /// How long it took on the real clock.
    pub seconds: f64,
    #[serde(skip)]
    skipped: Vec<String>,
}

/// The log as lines, with a run of equal polls as one.
fn trace(entries: Vec<Entry>) -> Vec<String> {
    let runs = entries.chunk_by(|a, b| (a.port, &a.event) == (b.port, &b.event));
    let line = |run: &[Entry]| match run.len() {
        1 => run[0].to_string(),
        count => format!("{} ({count} times)", run[0]),
    };
    let mut lines: Vec<String> = runs.map(line).collect();
    lines.split_off(lines.len().saturating_sub(MOST_TRACE_LINES))
}

impl Report {
    pub(super) fn new(test: &Test) -> Self {
        Self {
            suite: test.suite,
            id: test.id,
            title: test.title,
            result: Verdict::Pass,
            reason: None,
            failures: Vec::new(),
            warnings: Vec::new(),
            not_observed: Vec::new(),
            seconds: 0.0,
            skipped: Vec::new(),
        }
    }

    /// The report of a test for which there is no device.
    pub fn not_applicable(test: &Test) -> Self {
        let kind = match test.role {
            Role::Source => "source",
            Role::Receiver => "receiver",
            Role::RepeaterOutput | Role::RepeaterInput => "repeater",
        };
        Self {
            result: Verdict::NotApplicable,
            reason: Some(format!("no {kind} is under test")),
            ..Self::new(test)
        }
    }

    pub(super) fn add(&mut self, case: &str, outcome: Outcome, mut bench: Bench<'_>) {
        let named = |text: &String| {
            if case.is_empty() {
                text.clone()
            } else {
                format!("{case}: {text}")
            }
        };
        self.warnings.extend(bench.warnings.iter().map(named));
        for what in bench.not_observed.drain(..) {
            if !self.not_observed.contains(&what) {
                self.not_observed.push(what);
            }
        }
        match outcome {
            Err(Stop::Fail(rule, facts)) => {
                let entries = bench.with(|tester, _| std::mem::take(&mut tester.wires.log.0));
                self.failures.push(Failure {
                    rule,
                    message: named(&facts),
                    trace: trace(entries.into()),
                });
            }
            Err(Stop::NotApplicable(reason)) => self.skipped.push(named(&reason)),
            Ok(()) | Err(Stop::Broken(_)) => {}
        }
    }

    pub(super) fn finish(mut self, cases: usize, taken: Duration) -> Self {
        (self.result, self.reason) = match (self.failures.first(), self.warnings.first()) {
            (Some(failure), _) => (Verdict::Fail, Some(failure.message.clone())),
            _ if self.skipped.len() == cases => {
                (Verdict::NotApplicable, Some(self.skipped.remove(0)))
            }
            (None, Some(warning)) => (Verdict::Warning, Some(warning.clone())),
            (None, None) => (Verdict::Pass, None),
        };
        self.not_observed.append(&mut self.skipped);
        self.seconds = taken.as_millis() as f64 / 1e3;
        self
    }

    /// Its warnings, what was not observed, and each failure with its rule and trace.
    pub fn details(&self) -> Vec<String> {
        let warnings = self
            .warnings
            .iter()
            .map(|warning| format!("warning: {warning}"));
        let mut lines: Vec<String> = warnings
            .chain(
                self.not_observed
                    .iter()
                    .map(|what| format!("not observed: {what}")),
            )
            .collect();
        for Failure {
            rule,
            message,
            trace,
        } in &self.failures
        {
            lines.push(format!("failed: {message}"));
            lines.push(format!("rule {}: {}", rule.name(), rule.meaning()));
            lines.extend(trace.iter().cloned());
        }
        lines
    }
}

/// A run as JSON.
pub fn json(reports: &[Report]) -> String {
    #[derive(Serialize)]
    struct Run<'a> {
        notice: &'a str,
        tests: &'a [Report],
    }
    serde_json::to_string_pretty(&Run {
        notice: NOTICE,
        tests: reports,
    })
    .expect("a report is plain data")
}

fn xml(text: &str) -> String {
    let escape = |symbol: char| match symbol {
        '<' | '>' | '&' | '"' => format!("&#{};", u32::from(symbol)),
        _ if symbol.is_control() && symbol != '\n' => symbol.escape_default().to_string(),
        _ => symbol.to_string(),
    };
    text.chars().map(escape).collect()
}

/// A run as JUnit XML. A warning is a pass with output.
pub fn junit(reports: &[Report]) -> String {
    let mut out = String::from(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"hdcp-lab compliance\">\n",
    );
    let mut line =
        |text: fmt::Arguments<'_>| writeln!(out, "{text}").expect("a String takes any text");
    for suite in reports.chunk_by(|a, b| a.suite == b.suite) {
        let count = |verdict| {
            suite
                .iter()
                .filter(|report| report.result == verdict)
                .count()
        };
        let (name, tests, failures, skipped) = (
            suite[0].suite,
            suite.len(),
            count(Verdict::Fail),
            count(Verdict::NotApplicable),
        );
        line(format_args!(
            r#"  <testsuite name="HDCP {name}" tests="{tests}" failures="{failures}" skipped="{skipped}">"#
        ));
        line(format_args!(
            r#"    <properties><property name="notice" value="{}"/></properties>"#,
            xml(NOTICE)
        ));
        for report in suite {
            let (reason, details) = (
                xml(report.reason.as_deref().unwrap_or_default()),
                xml(&report.details().join("\n")),
            );
            let body = match report.result {
                Verdict::Fail => format!(r#"<failure message="{reason}">{details}</failure>"#),
                Verdict::NotApplicable => format!(r#"<skipped message="{reason}"/>"#),
                _ if details.is_empty() => details,
                _ => format!("<system-out>{details}</system-out>"),
            };
            let (id, title, time) = (report.id, xml(report.title), report.seconds);
            line(format_args!(
                r#"    <testcase classname="HDCP {name}" name="{id} {title}" time="{time}">{body}</testcase>"#
            ));
        }
        line(format_args!("  </testsuite>"));
    }
    out + "</testsuites>\n"
}
