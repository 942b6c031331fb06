//! The daemon's life: start, reload and stop.

use std::path::Path;
use std::sync::Arc;

use hdcp_hardware::cable::Socket;
use hdcp_protocol::Fault;
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::config::Config;
use crate::daemon::Daemon;
use crate::panic::{self, Remedy};
use crate::process::exhausted;
use crate::service::Methods;
use crate::{endpoints, supervisor, systemd};

/// A daemon that is up. Dropping it stops the ports and removes the socket.
pub(crate) struct Started {
    methods: Arc<Methods>,
    _socket: Option<Socket>,
    terminate: Signal,
    interrupt: Signal,
    hang_up: Signal,
}

impl Drop for Started {
    fn drop(&mut self) {
        systemd::stopping();
        self.methods.daemon.stop();
    }
}

impl Started {
    pub(crate) async fn new(file: &Path) -> Result<Self, Fault> {
        let config = Config::load(file)?;
        let places = config.places.clone();
        let listen = |kind: SignalKind| signal(kind).map_err(exhausted);
        let mut started = Self {
            terminate: listen(SignalKind::terminate())?,
            interrupt: listen(SignalKind::interrupt())?,
            hang_up: listen(SignalKind::hangup())?,
            methods: Arc::new(Methods::new(Daemon::start(config)?, file)),
            _socket: None,
        };
        let methods = started.methods.clone();
        let daemon = methods.daemon.clone();
        stop_ports_on_panic(daemon.clone());
        started._socket = places
            .socket
            .map(|path| endpoints::listen(methods.clone(), &path))
            .transpose()?;
        if let Some(bus) = places.bus {
            endpoints::join_bus(methods.clone(), bus).await;
        }
        supervisor::start(daemon.clone())?;
        systemd::show_status(daemon.status.clone());
        methods.store_imported_srms().await;
        let status = daemon.status.status();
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

    /// Reloads at each SIGHUP, until SIGTERM or SIGINT.
    pub(crate) async fn until_ended(&mut self) {
        let reloads = async {
            while self.hang_up.recv().await.is_some() {
                // A failure is in the log and the status.
                let _ = self.methods.reload_file().await;
            }
        };
        tokio::select! {
            _ = self.terminate.recv() => {}
            _ = self.interrupt.recv() => {}
            () = reloads => {}
        }
    }
}

pub(crate) async fn serve(file: &Path) -> Result<(), Fault> {
    Started::new(file).await?.until_ended().await;
    Ok(())
}

fn stop_ports_on_panic(daemon: Arc<Daemon>) {
    panic::abort_after(move || {
        let ports = daemon.ports();
        let runners = ports.runners().cloned();
        runners
            .map(|runner| Box::new(move || runner.stop()) as Remedy)
            .collect()
    });
}
