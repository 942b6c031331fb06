//! One thing that doctor says.

use std::io::{self, IsTerminal};

use hdcp_client::{Code, Fault};
use serde::{Deserialize, Serialize};

use crate::output::printable;
use crate::style::{Colour, paragraph};

const INDENT: &str = "         ";

/// The gravest sorts first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Level {
    Error,
    Warning,
    Ok,
}

/// As `hdcpd --check --json` prints it.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Finding {
    pub(super) level: Level,
    pub(super) subject: String,
    pub(super) code: Option<String>,
    pub(super) message: String,
    pub(super) hint: Option<String>,
}

impl Finding {
    pub(super) fn new(level: Level, subject: &str, message: impl Into<String>, hint: &str) -> Self {
        Self {
            level,
            subject: subject.into(),
            code: Some(String::new()),
            message: message.into(),
            hint: Some(hint.into()),
        }
    }

    pub(super) fn ok(subject: &str, message: impl Into<String>) -> Self {
        Self::new(Level::Ok, subject, message, "")
    }

    pub(super) fn of(level: Level, subject: &str, fault: &Fault) -> Self {
        Self {
            code: Some(fault.code.name().into()),
            ..Self::new(level, subject, &fault.message, &fault.hint)
        }
    }

    pub(super) fn has_code(&self, code: Code) -> bool {
        self.code.as_deref() == Some(code.name())
    }

    /// In a pipe each sentence stays on one line, for grep.
    pub(super) fn print(&self) {
        let fit = |text: &str| {
            if io::stdout().is_terminal() {
                paragraph("", INDENT, &printable(text))
            } else {
                printable(text)
            }
        };
        let level = match self.level {
            Level::Ok => Colour::Green.paint("ok      "),
            Level::Warning => Colour::Yellow.paint("warning "),
            Level::Error => Colour::Red.paint("ERROR   "),
        };
        let code = self.code.as_deref().filter(|code| !code.is_empty());
        let code = code.map(|code| format!(" [{code}]")).unwrap_or_default();
        say!(
            "{level} {}",
            fit(&format!("{}: {}{code}", self.subject, self.message))
        );
        if let Some(hint) = self.hint.as_deref().filter(|hint| !hint.is_empty()) {
            say!("{INDENT}{}", fit(hint));
        }
    }
}
