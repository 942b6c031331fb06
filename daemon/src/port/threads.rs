//! A port's threads, and how they sleep.

use std::os::fd::{AsFd, BorrowedFd};
use std::thread::{Builder, JoinHandle};
use std::time::{Duration, Instant};

use hdcp_hardware::Watched;
use hdcp_protocol::Fault;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::eventfd::{EfdFlags, EventFd};
use parking_lot::Mutex;

use crate::process::exhausted;

#[derive(Default)]
pub(crate) struct Threads(Mutex<Vec<JoinHandle<()>>>);

impl Threads {
    pub(super) fn spawn(
        &self,
        name: &str,
        work: impl FnOnce() + Send + 'static,
    ) -> Result<(), Fault> {
        let builder = Builder::new().name(name.into());
        let thread = builder.spawn(work).map_err(exhausted)?;
        let mut threads = self.0.lock();
        threads.retain(|thread| !thread.is_finished());
        threads.push(thread);
        Ok(())
    }

    /// Says whether all have ended by `deadline`. One that is stuck in the kernel never does.
    pub(crate) fn wait_until(&self, deadline: Instant) -> bool {
        let ended = || self.0.lock().iter().all(JoinHandle::is_finished);
        while !ended() && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(1));
        }
        ended()
    }
}

/// Wakes a thread that waits for a device.
pub(crate) struct Waker(EventFd);

impl Waker {
    pub(crate) fn new() -> Result<Self, Fault> {
        EventFd::from_flags(EfdFlags::EFD_NONBLOCK | EfdFlags::EFD_CLOEXEC)
            .map(Self)
            .map_err(|error| exhausted(error.into()))
    }

    pub(super) fn wake(&self) {
        // It fails only after 2^64 calls with no wait between them.
        let _ = self.0.write(1);
    }

    /// Sleeps until it is woken, `device` is readable or `limit` has passed. It may return early.
    pub(crate) fn wait(&self, device: Option<BorrowedFd<'_>>, limit: Option<Duration>) {
        let mut watched: Vec<PollFd<'_>> = [self.0.as_fd()]
            .into_iter()
            .chain(device)
            .map(|fd| PollFd::new(fd, PollFlags::POLLIN))
            .collect();
        let _ = ppoll(&mut watched, limit.map(Into::into), None);
        let _ = self.0.read();
    }

    pub(super) fn wait_for(&self, part: &dyn Watched) {
        self.wait(part.descriptor(), part.poll_interval());
    }
}
