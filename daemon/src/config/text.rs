//! The text of a configuration, and mistakes in it.

use std::ops::Range;
use std::path::{Path, PathBuf};

use hdcp_protocol::keys::decode_text;
use hdcp_protocol::{Code, Fault};
use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer};
use toml::Value;

use crate::files;

/// It is kept to name the line of a mistake.
pub(crate) struct ConfigText {
    path: PathBuf,
    text: String,
}

pub(super) fn invalid(facts: impl Into<String>, hint: &'static str) -> Fault {
    Fault::new(Code::ConfigInvalid, facts).with_hint(hint)
}

pub(super) fn require(holds: bool, facts: &str, hint: &'static str) -> Result<(), Fault> {
    if holds {
        Ok(())
    } else {
        Err(invalid(facts, hint))
    }
}

impl ConfigText {
    pub(super) fn read(path: &Path) -> Result<Self, Fault> {
        let unreadable = |error: std::io::Error| {
            let hint = "Name a readable file with --config, or try `hdcpd --demo`.";
            invalid(error.to_string(), hint).about(path.display())
        };
        let bytes = files::read(path).map_err(unreadable)?;
        Self::decode(std::path::absolute(path).map_err(unreadable)?, &bytes)
    }

    pub(crate) fn decode(path: PathBuf, bytes: &[u8]) -> Result<Self, Fault> {
        let Some(text) = decode_text(bytes) else {
            let plain = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
            let end = plain.find(|c: char| c.is_control() && !c.is_whitespace());
            let line = plain[..end.unwrap_or(plain.len())].matches('\n').count() + 1;
            let facts = format!("line {line} is not UTF-8 or UTF-16 text");
            return Err(invalid(facts, "Save the file as UTF-8.").about(path.display()));
        };
        let text = text.to_string();
        Ok(Self { path, text })
    }

    pub(super) fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new("/"))
    }

    fn line_number(&self, span: &Range<usize>) -> usize {
        let before = self.text.bytes().take(span.start);
        before.filter(|&byte| byte == b'\n').count() + 1
    }

    pub(super) fn at(&self, span: Range<usize>, fault: Fault) -> Fault {
        let line = self.line_number(&span);
        fault.about(format_args!("{}, line {line}", self.path.display()))
    }

    pub(super) fn parse<T: DeserializeOwned>(&self) -> Result<T, Fault> {
        toml::from_str(&self.text).map_err(|error| {
            let span = error.span().unwrap_or_default();
            let line = self.text.lines().nth(self.line_number(&span) - 1);
            let hint = line.and_then(slip).unwrap_or(Code::ConfigInvalid.hint());
            self.at(span, invalid(error.message().trim_end_matches('.'), hint))
        })
    }
}

/// The remedy for a slip that TOML's own message leaves obscure.
fn slip(line: &str) -> Option<&'static str> {
    let code = line.split('#').next()?.trim_matches([' ', '\t']);
    let is_odd_space = |c: char| !c.is_ascii() && c.is_whitespace() || c == '\u{200b}';
    if code.contains(['“', '”', '‘', '’', '„']) {
        Some("Use straight quotes: a word processor has curled these.")
    } else if code.contains(is_odd_space) {
        Some("Type the line again: it has a no-break or invisible space, as web pages leave.")
    } else if code == "[port]" {
        Some("Write [[port]], with two brackets, before each port.")
    } else {
        None
    }
}

/// Reads `2.2` as `"2.2"`, and `44` as `"44"`: people leave out the quotes.
pub(super) fn text_or_number<'de, D: Deserializer<'de>>(input: D) -> Result<String, D::Error> {
    match Value::deserialize(input)? {
        Value::String(text) => Ok(text),
        Value::Integer(number) => Ok(number.to_string()),
        Value::Float(number) => Ok(format!("{number:?}")),
        other => Err(D::Error::custom(format_args!(
            "found a value of type {}, and expected text or a number",
            other.type_str()
        ))),
    }
}
