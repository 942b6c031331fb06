//! Blocking calls to hdcpd from any thread of a C program.

mod ring;

use std::os::fd::{AsFd, OwnedFd};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};

use hdcp_client::{Client, Code, DrmMaster, Endpoint, Fault, Keeper};
use nix::sys::signal::{SigSet, SigmaskHow};
use tokio::runtime;
use tokio::sync::mpsc;

pub use ring::answer_comes;

type Job = Box<dyn FnOnce() + Send>;

/// A [`Keeper`] on a thread of its own, which ends when the bridge is dropped.
#[derive(Debug)]
pub struct Bridge {
    keeper: Keeper,
    worker: Worker,
}

impl Bridge {
    /// Connects to the daemon.
    pub fn connect(endpoint: Endpoint) -> Result<Self, Fault> {
        let worker = Worker::start()?;
        let keeper = worker.run(async move { Keeper::connect(&endpoint).await })?;
        Ok(Self { keeper, worker })
    }

    /// The keeper, for what needs no waiting.
    pub fn keeper(&self) -> &Keeper {
        &self.keeper
    }

    /// Runs a call on the bridge's thread, beside other threads' calls, and waits for it.
    pub fn run<T, F>(&self, call: impl FnOnce(Keeper) -> F) -> Result<T, Fault>
    where
        T: Send + 'static,
        F: Future<Output = Result<T, Fault>> + Send + 'static,
    {
        self.worker.run(call(self.keeper.clone()))
    }

    /// The same for one call to the daemon. It fails as soon as the daemon ends or freezes.
    pub fn call<T, F>(&self, call: impl FnOnce(Client) -> F + Send + 'static) -> Result<T, Fault>
    where
        T: Send + 'static,
        F: Future<Output = Result<T, Fault>> + Send + 'static,
    {
        self.run(|keeper| async move { keeper.call(call).await })
    }

    /// Runs a task on the bridge's thread for as long as the bridge lasts.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.worker.spawn(task);
    }
}

/// [`DrmMaster::attach`] beside the keeper's thread, since the card may be busy for seconds.
pub async fn attach_drm(keeper: Keeper, port: String, card: OwnedFd) -> Result<DrmMaster, Fault> {
    let attach = move || DrmMaster::attach(&keeper, &port, card.as_fd());
    let attached = tokio::task::spawn_blocking(attach).await;
    attached.map_err(|error| Fault::new(Code::LimitReached, error.to_string()))?
}

/// Starts a thread that takes none of the program's signals.
pub fn spawn_thread(
    name: &str,
    body: impl FnOnce() + Send + 'static,
) -> Result<JoinHandle<()>, Fault> {
    let mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK);
    let thread = thread::Builder::new().name(name.into()).spawn(body);
    let _ = mask.and_then(|mask| mask.thread_set_mask());
    thread.map_err(|error| {
        Fault::new(
            Code::LimitReached,
            format!("cannot start a thread: {error}"),
        )
    })
}

/// Locks a mutex whose data stays valid across a panic.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The runtime is entered only on this thread, so the program's threads keep none of its state.
#[derive(Debug)]
struct Worker(Option<(mpsc::UnboundedSender<Job>, JoinHandle<()>)>);

impl Worker {
    fn start() -> Result<Self, Fault> {
        let (jobs, mut inbox) = mpsc::unbounded_channel::<Job>();
        let thread = spawn_thread("hdcp", move || {
            if let Ok(runtime) = runtime::Builder::new_current_thread().enable_all().build() {
                runtime.block_on(async {
                    while let Some(job) = inbox.recv().await {
                        job();
                    }
                });
            }
        })?;
        Ok(Self(Some((jobs, thread))))
    }

    fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        if let Some((jobs, _)) = &self.0 {
            let _ = jobs.send(Box::new(|| drop(tokio::spawn(task))));
        }
    }

    fn run<T: Send + 'static>(
        &self,
        call: impl Future<Output = Result<T, Fault>> + Send + 'static,
    ) -> Result<T, Fault> {
        let slot = Arc::new((Mutex::new(None), Condvar::new()));
        let reply = Reply {
            slot: slot.clone(),
            result: None,
        };
        self.spawn(async move { reply.send(call.await) });
        let mut result = lock(&slot.0);
        loop {
            match result.take() {
                Some(result) => return result,
                None => result = slot.1.wait(result).unwrap_or_else(PoisonError::into_inner),
            }
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        if let Some((jobs, thread)) = self.0.take() {
            drop(jobs);
            let _ = thread.join();
        }
    }
}

type Slot<T> = (Mutex<Option<Result<T, Fault>>>, Condvar);

/// Wakes the caller when dropped, so also if its task panics or never runs.
struct Reply<T> {
    slot: Arc<Slot<T>>,
    result: Option<Result<T, Fault>>,
}

impl<T> Reply<T> {
    fn send(mut self, result: Result<T, Fault>) {
        self.result = Some(result);
    }
}

impl<T> Drop for Reply<T> {
    fn drop(&mut self) {
        let lost = || {
            Err(Fault::new(
                Code::LimitReached,
                "the library's thread could not run the call",
            ))
        };
        *lock(&self.slot.0) = Some(self.result.take().unwrap_or_else(lost));
        self.slot.1.notify_one();
    }
}
