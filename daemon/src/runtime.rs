//! The threads that serve clients.

use std::sync::Arc;

use hdcp_protocol::Fault;
use tokio::sync::Mutex;
use tokio::task::JoinHandle;

use crate::process::exhausted;

const BLOCKING_THREADS: usize = 32;

/// One thread serves all clients. Ports have threads of their own.
pub(crate) fn on_runtime(task: impl Future<Output = Result<(), Fault>>) -> Result<(), Fault> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(BLOCKING_THREADS)
        .build()
        .map_err(exhausted)?;
    let result = runtime.block_on(task);
    runtime.shutdown_background();
    result
}

/// Runs work that may wait for a lock or the disk.
pub(crate) async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    join(tokio::task::spawn_blocking(work)).await
}

/// Runs `task` to its end, even if the caller is dropped.
pub(crate) async fn to_the_end<T: Send + 'static>(
    task: impl Future<Output = T> + Send + 'static,
) -> T {
    join(tokio::spawn(task)).await
}

async fn join<T>(task: JoinHandle<T>) -> T {
    match task.await {
        Ok(result) => result,
        // The runtime is shutting down, or a panic is ending the process.
        Err(_) => std::future::pending().await,
    }
}

/// Work that waits for the disk takes turns, so that a stalled disk ties up one thread, not all.
#[derive(Clone, Default)]
pub(crate) struct Turns(Arc<Mutex<()>>);

impl Turns {
    /// Work that has begun keeps its turn, even if its caller leaves.
    pub(crate) fn run<T: Send + 'static, W: FnOnce() -> T + Send + 'static>(
        &self,
        work: W,
    ) -> impl Future<Output = T> + use<T, W> {
        let turn = self.0.clone().lock_owned();
        async move {
            let turn = turn.await;
            blocking(move || (work(), turn).0).await
        }
    }
}
