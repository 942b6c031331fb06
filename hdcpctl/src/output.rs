//! Printing that survives a closed pipe, and keeps foreign text from steering the terminal.

use std::io::{self, Write};
use std::process;

use hdcp_client::Fault;
use serde::Serialize;

/// Prints a line on standard output.
macro_rules! say {
    ($($format:tt)*) => {
        $crate::output::write_out((format!($($format)*) + "\n").as_bytes())
    };
}

/// Prints a line on standard error.
macro_rules! note {
    ($($format:tt)*) => {
        $crate::output::write_err(&(format!($($format)*) + "\n"))
    };
}

/// Ends the program if nobody can read it any more.
pub(crate) fn write_out(bytes: &[u8]) {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(bytes).and_then(|()| stdout.flush()) {
        Ok(()) => {}
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => process::exit(0),
        Err(error) => {
            write_err(&format!(
                "hdcpctl: cannot write to standard output: {error}\n"
            ));
            process::exit(1);
        }
    }
}

pub(crate) fn write_err(text: &str) {
    // There is nowhere left to report a failure.
    let _ = io::stderr().write_all(text.as_bytes());
}

/// One value on one line.
pub(crate) fn print_json(value: &impl Serialize) {
    let text = serde_json::to_string(value).expect("reports have only string keys");
    say!("{text}");
}

pub(crate) fn report(fault: &Fault) {
    note!("hdcpctl: {}\n  {}", headline(fault), printable(&fault.hint));
}

/// A fault's message and code.
pub(crate) fn headline(fault: &Fault) -> String {
    format!("{} [{}]", printable(&fault.message), fault.code.name())
}

/// The text, with control and direction characters spelt out.
pub(crate) fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        let steers = matches!(character, '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}');
        if steers || character.is_control() {
            safe.extend(character.escape_default());
        } else {
            safe.push(character);
        }
    }
    safe
}

/// `1 device`, `2 devices`.
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Microseconds as milliseconds.
pub(crate) fn millis(micros: u64) -> f64 {
    micros as f64 / 1000.0
}
