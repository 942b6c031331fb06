//! The daemon's life: start, reload and stop.

use std::path::Path;
use std::sync::Arc;

use hdcp_hardware::SleepWatch;
use hdcp_hardware::cable::Socket;
use hdcp_protocol::{Code, Fault};
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::config::Config;
use crate::daemon::Daemon;
use crate::port::Bell;
use crate::service::Methods;
use crate::{endpoints, systemd};

const BLOCKING_THREADS: usize = 32;

pub(crate) fn exhausted(error: std::io::Error) -> Fault {
    Fault::new(
        Code::LimitReached,
        format!("the system has no thread or descriptor to spare: {error}"),
    )
    .with_hint("Raise LimitNOFILE and TasksMax, or run fewer ports.")
}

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
    match tokio::task::spawn_blocking(work)
        .await
        .map_err(|error| error.try_into_panic())
    {
        Ok(result) => result,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down.
        Err(Err(_)) => std::future::pending().await,
    }
}

/// A daemon that is up. Dropping it stops the ports and removes the socket.
pub(crate) struct Started {
    daemon: Arc<Daemon>,
    _socket: Option<Socket>,
    signals: [Signal; 3],
}

impl Drop for Started {
    fn drop(&mut self) {
        systemd::stopping();
        self.daemon.stop();
    }
}

impl Started {
    pub(crate) async fn new(config: Config) -> Result<Self, Fault> {
        let [terminate, interrupt, hang_up] = [
            SignalKind::terminate(),
            SignalKind::interrupt(),
            SignalKind::hangup(),
        ]
        .map(|kind| signal(kind).map_err(exhausted));
        let (signals, places) = ([terminate?, interrupt?, hang_up?], config.places.clone());
        let mut started = Self {
            daemon: Daemon::start(config)?,
            _socket: None,
            signals,
        };
        let methods = Arc::new(Methods(started.daemon.clone()));
        started._socket = places
            .socket
            .map(|path| endpoints::listen(methods.clone(), &path))
            .transpose()?;
        if let Some(bus) = places.bus {
            endpoints::join_bus(methods, bus).await;
        }
        watch_for_sleep(started.daemon.clone())?;
        systemd::attend(&started.daemon);
        let status = started.daemon.board.status();
        tracing::info!(
            "hdcpd {} is up; ports: {}{}",
            status.daemon_version,
            status.ports.len(),
            if status.test_keys {
                "; the keys are test keys"
            } else {
                ""
            }
        );
        systemd::ready(&status);
        Ok(started)
    }

    /// Reloads `file` at each SIGHUP, until SIGTERM or SIGINT.
    pub(crate) async fn until_ended(&mut self, file: &Path) {
        let [terminate, interrupt, hang_up] = &mut self.signals;
        loop {
            tokio::select! {
                _ = terminate.recv() => return,
                _ = interrupt.recv() => return,
                _ = hang_up.recv() => {}
            }
            systemd::reloading();
            let (daemon, file) = (self.daemon.clone(), file.to_owned());
            match blocking(move || Config::load(&file).map(|config| daemon.reload(config))).await {
                Ok(Ok(())) => tracing::info!("reloaded"),
                Ok(Err(fault)) => tracing::error!("reloaded, but a port did not start: {fault}"),
                Err(fault) => {
                    tracing::error!("not reloaded, and the old configuration stays: {fault}")
                }
            }
            systemd::ready(&self.daemon.board.status());
        }
    }
}

pub(crate) async fn serve(config: Config, file: &Path) -> Result<(), Fault> {
    Started::new(config).await?.until_ended(file).await;
    Ok(())
}

/// After a suspend nothing counts as authenticated.
fn watch_for_sleep(daemon: Arc<Daemon>) -> Result<(), Fault> {
    let (mut watch, bell) = (SleepWatch::new(), Bell::new()?);
    let thread = std::thread::Builder::new()
        .name("sleep".into())
        .spawn(move || {
            loop {
                bell.wait_for(&watch);
                if watch.slept() {
                    daemon.running().ports.values().for_each(|port| {
                        port.fail(Fault::new(Code::Suspended, "the system was suspended"))
                    });
                }
            }
        });
    thread.map(drop).map_err(exhausted)
}
