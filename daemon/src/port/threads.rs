//! A port's threads, and how they sleep.

use std::os::fd::{AsFd, BorrowedFd};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

use hdcp_hardware::Watched;
use hdcp_protocol::Fault;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::eventfd::{EfdFlags, EventFd};
use parking_lot::Mutex;

use crate::run::exhausted;

#[derive(Default)]
pub(super) struct Threads(Mutex<Vec<JoinHandle<()>>>);

impl Threads {
    pub(super) fn spawn(
        &self,
        name: &str,
        work: impl FnOnce() + Send + 'static,
    ) -> Result<(), Fault> {
        // A port with a dead thread could go on reporting `enabled`. The unit blanks and restarts.
        let work =
            || catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| std::process::abort());
        let thread = Builder::new()
            .name(name.into())
            .spawn(work)
            .map_err(exhausted)?;
        let mut threads = self.0.lock();
        threads.retain(|thread| !thread.is_finished());
        threads.push(thread);
        Ok(())
    }

    pub(super) fn join(&self) {
        for thread in std::mem::take(&mut *self.0.lock()) {
            // A panic has already ended the process.
            let _ = thread.join();
        }
    }
}

/// Wakes a thread that waits for a device.
pub(crate) struct Bell(EventFd);

impl Bell {
    pub(crate) fn new() -> Result<Self, Fault> {
        EventFd::from_flags(EfdFlags::EFD_NONBLOCK | EfdFlags::EFD_CLOEXEC)
            .map(Self)
            .map_err(|error| exhausted(error.into()))
    }

    pub(super) fn ring(&self) {
        // It fails only when it has been rung 2^64 times unheard.
        let _ = self.0.write(1);
    }

    /// Sleeps until the bell has rung, `device` is readable or `limit` has passed. It may wake early.
    pub(super) fn wait(&self, device: Option<BorrowedFd<'_>>, limit: Option<Duration>) {
        let mut watched: Vec<PollFd<'_>> = [self.0.as_fd()]
            .into_iter()
            .chain(device)
            .map(|fd| PollFd::new(fd, PollFlags::POLLIN))
            .collect();
        let _ = ppoll(&mut watched, limit.map(Into::into), None);
        let _ = self.0.read();
    }

    pub(crate) fn wait_for(&self, part: &dyn Watched) {
        self.wait(part.descriptor(), part.poll_interval());
    }
}
