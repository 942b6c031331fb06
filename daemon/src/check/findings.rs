//! What a check found, and how it is printed.

use std::io::Write;
use std::process::ExitCode;

use hdcp_hardware::Finding;
use serde_json::json;

use crate::printable::printable;

/// Each with its subject: a port's name, or a part of the configuration.
#[derive(Default)]
pub(crate) struct Findings(Vec<(String, Finding)>);

impl Findings {
    pub(crate) fn add(&mut self, subject: &str, findings: impl IntoIterator<Item = Finding>) {
        let with_subject = |finding| (subject.to_owned(), finding);
        self.0.extend(findings.into_iter().map(with_subject));
    }
}

pub(crate) fn report(Findings(findings): &Findings, as_json: bool) -> ExitCode {
    let (mut lines, mut entries) = (String::new(), Vec::new());
    let mut good_lines = String::new();
    for (subject, finding) in findings {
        let (level, code, message, hint) = match finding {
            Finding::Good(text) => ("ok", "", text, ""),
            Finding::Warning(fault) => ("warning", fault.code.name(), &fault.message, &*fault.hint),
            Finding::Problem(fault) => ("error", fault.code.name(), &fault.message, &*fault.hint),
            _ => continue,
        };
        entries.push(json!({"level": level, "subject": subject, "code": code, "message": message, "hint": hint}));
        let line = format!("{level:8} {subject}: {}\n", printable(message));
        if hint.is_empty() {
            good_lines += &line;
        } else {
            lines += &format!("{line}         [{code}] {}\n", printable(hint));
        }
    }
    let is_problem = |(_, finding): &(String, Finding)| matches!(finding, Finding::Problem(_));
    let failed = findings.iter().any(is_problem);
    // A closed pipe changes nothing about the verdict.
    let _ = if as_json {
        writeln!(std::io::stdout(), "{}", json!({"findings": entries}))
    } else if failed {
        write!(std::io::stdout(), "{good_lines}").and(write!(std::io::stderr(), "{lines}"))
    } else {
        write!(std::io::stdout(), "{good_lines}{lines}")
    };
    u8::from(failed).into()
}
