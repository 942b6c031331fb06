//! What is wrong with the disk now. Asking never waits for it.

use std::sync::OnceLock;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use hdcp_protocol::{Code, Fault};
use parking_lot::Mutex;

const STALL: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(super) struct Health {
    problem: Mutex<Option<Fault>>,
    listener: OnceLock<Box<dyn Fn() + Send + Sync>>,
}

impl Health {
    pub(super) fn problem(&self) -> Option<Fault> {
        self.problem.lock().clone()
    }

    pub(super) fn listen(&self, listener: impl Fn() + Send + Sync + 'static) {
        let _ = self.listener.set(Box::new(listener));
    }

    fn set(&self, problem: Option<Fault>) {
        if std::mem::replace(&mut *self.problem.lock(), problem.clone()) == problem {
            return;
        }
        match problem {
            Some(fault) => tracing::error!("nothing new can be stored: {fault}"),
            None => tracing::info!("the state folder can be written again"),
        }
        self.listener.get().inspect(|listener| listener());
    }

    /// Runs a write, and keeps its failure until another succeeds. One that hangs is a problem too.
    pub(super) fn observe(&self, write: impl FnOnce() -> Result<(), Fault>) -> Result<(), Fault> {
        let (running, ended) = mpsc::channel::<()>();
        let result = std::thread::scope(|scope| {
            // Without a thread to spare, only the report of a stall is lost.
            let _ = std::thread::Builder::new().spawn_scoped(scope, move || {
                if ended.recv_timeout(STALL) == Err(RecvTimeoutError::Timeout) {
                    let facts = format!(
                        "a write to the state folder has hung for over {} s",
                        STALL.as_secs()
                    );
                    let hint = "Look at the kernel's log: the disk that holds `state_dir` does not answer.";
                    self.set(Some(Fault::new(Code::StoreFailed, facts).with_hint(hint)));
                }
            });
            let _running = running;
            write()
        });
        self.set(result.clone().err());
        result
    }
}
