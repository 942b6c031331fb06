//! A core's interrupt line, where it has one.

use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};

/// After this many interrupts in a row for blocks that are not ours, polling costs less.
const MAX_SPURIOUS: u32 = 100;

/// A non-blocking `/dev/uioN`, or nothing once that has proved useless.
pub(crate) struct Interrupt {
    line: Option<File>,
    spurious: u32,
}

impl Interrupt {
    pub(super) fn new(line: Option<File>) -> Self {
        let mut interrupt = Self { line, spurious: 0 };
        // An earlier process may have left it masked.
        interrupt.unmask();
        interrupt
    }

    pub(crate) fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        self.line.as_ref().map(AsFd::as_fd)
    }

    /// Call after acknowledging the core. The kernel masks the line at each interrupt.
    pub(crate) fn serviced(&mut self, found_cause: bool) {
        if found_cause {
            self.spurious = 0;
        }
        let Some(line) = &mut self.line else { return };
        match line.read(&mut [0; 4]) {
            Ok(4) if self.spurious < MAX_SPURIOUS => {
                self.spurious += u32::from(!found_cause);
                self.unmask();
            }
            Ok(4) => {
                tracing::warn!("another block holds the card's interrupt line; polling instead");
                self.line = None;
            }
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            _ => self.line = None,
        }
    }

    fn unmask(&mut self) {
        self.line
            .take_if(|line| line.write_all(&1u32.to_ne_bytes()).is_err());
    }
}
