//! The count of frames shown, and its line on standard error.

use std::io::{self, IsTerminal};
use std::time::Instant;

use serde_json::{Value, json};

use crate::output::{counted, write_err};

pub(super) struct Progress {
    start: Instant,
    frame_bytes: u64,
    encrypted: u64,
    clear: u64,
    terminal: bool,
    shown: Instant,
}

impl Progress {
    pub(super) fn new(frame_bytes: u64) -> Self {
        let start = Instant::now();
        Self {
            start,
            frame_bytes,
            encrypted: 0,
            clear: 0,
            terminal: io::stderr().is_terminal(),
            shown: start,
        }
    }

    pub(super) fn frames(&self) -> u64 {
        self.encrypted + self.clear
    }

    pub(super) fn count(&mut self, encrypted: bool) {
        self.encrypted += u64::from(encrypted);
        self.clear += u64::from(!encrypted);
        let (interval, end) = if self.terminal {
            (200, "\x1b[K\r")
        } else {
            (10_000, "\n")
        };
        if self.shown.elapsed().as_millis() >= interval {
            self.shown = Instant::now();
            write_err(&(self.line() + end));
        }
    }

    pub(super) fn json(&self) -> Value {
        let seconds = self.start.elapsed().as_secs_f64();
        json!({"frames": self.frames(), "encrypted": self.encrypted, "clear": self.clear, "seconds": seconds})
    }

    pub(super) fn erase(&self) {
        if self.terminal {
            write_err("\x1b[K");
        }
    }

    pub(super) fn line(&self) -> String {
        let frames = self.frames();
        let how = match (self.encrypted, self.clear) {
            (_, 0) => "encrypted".into(),
            (0, _) => "clear, since nobody asks for protection".into(),
            (encrypted, clear) => format!("{encrypted} encrypted and {clear} clear"),
        };
        let rate = frames as f64 / self.start.elapsed().as_secs_f64();
        let megabytes = rate * self.frame_bytes as f64 / 1e6;
        format!(
            "{}, {how}: {rate:.1} a second, {megabytes:.1} MB/s",
            counted(frames, "frame")
        )
    }
}
