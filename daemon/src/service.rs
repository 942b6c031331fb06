//! The D-Bus methods. Each runs on a blocking thread, so that no port or disk holds up the rest.

use std::collections::BTreeMap;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use hdcp_client::ring::Handles;
use hdcp_client::service::{Caller, Service, StatusPublisher};
use hdcp_client::{Holder, SrmSummary, Statistics, TraceRecord};
use hdcp_protocol::{Code, Fault, ReceiverId};
use tokio::io::Interest;
use tokio::net::unix::pipe;
use tokio::sync::{Mutex, oneshot};
use tokio::time::timeout;

use crate::config::Config;
use crate::daemon::Daemon;
use crate::port::Runner;
use crate::port_set::PortSet;
use crate::runtime::{Turns, blocking, to_the_end};
use crate::{attachments, systemd};

/// How long a start or a reload waits for the disk.
const IMPORT_PATIENCE: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub(crate) struct Methods {
    pub(crate) daemon: Arc<Daemon>,
    config_file: PathBuf,
    writes: Turns,
    reloading: Arc<Mutex<()>>,
}

impl Methods {
    pub(crate) fn new(daemon: Arc<Daemon>, config_file: &Path) -> Self {
        Self {
            daemon,
            config_file: config_file.to_owned(),
            writes: Turns::default(),
            reloading: Arc::default(),
        }
    }

    /// It is finished and reported even if its caller leaves.
    pub(crate) async fn reload_file(&self) -> Result<(), Fault> {
        let methods = self.clone();
        to_the_end(async move {
            let _turn = methods.reloading.lock().await;
            systemd::reloading();
            let daemon = methods.daemon.clone();
            let file = methods.config_file.clone();
            let result = blocking(move || daemon.reload(Config::load(&file))).await;
            methods.store_imported_srms().await;
            match &result {
                Ok(()) => tracing::info!("reloaded"),
                Err(fault) => tracing::error!("{fault}"),
            }
            systemd::ready(&methods.daemon.status.status());
            result
        })
        .await
    }

    /// Writes the SRMs that were found in files, which are in force already. A disk that is slow
    /// finishes later, and one that fails shows among the store's problems.
    pub(crate) async fn store_imported_srms(&self) {
        let daemon = self.daemon.clone();
        let write = tokio::spawn(self.writes.run(move || daemon.persist_srms()));
        let _ = timeout(IMPORT_PATIENCE, write).await;
    }

    async fn call<T: Send + 'static>(
        &self,
        work: impl FnOnce(&PortSet) -> Result<T, Fault> + Send + 'static,
    ) -> Result<T, Fault> {
        let daemon = self.daemon.clone();
        blocking(move || work(&daemon.ports())).await
    }

    async fn on_port<T: Send + 'static>(
        &self,
        name: &str,
        work: impl FnOnce(&PortSet, &Arc<dyn Runner>) -> Result<T, Fault> + Send + 'static,
    ) -> Result<T, Fault> {
        let name = name.to_owned();
        self.call(move |ports| work(ports, ports.runner(&name)?))
            .await
    }
}

/// The name of a caller's program, if the system shows it to us.
fn command_of(caller: &Caller) -> String {
    let name = std::fs::read(format!("/proc/{}/comm", caller.pid)).unwrap_or_default();
    String::from_utf8_lossy(name.trim_ascii_end()).into_owned()
}

/// One task takes and ends a lease, so that a call which is dropped half way leaks none.
async fn hold(
    daemon: Arc<Daemon>,
    port: String,
    holder: Holder,
    pipe: pipe::Sender,
    answer: oneshot::Sender<Result<(), Fault>>,
) {
    let mut reloads = daemon.reloads.subscribe();
    let taker = daemon.clone();
    let taken = blocking(move || taker.take_lease(&port, holder)).await;
    let _ = answer.send(taken.as_ref().map(drop).map_err(Fault::clone));
    let Ok(lease) = taken else { return };
    let mut held = true;
    while held {
        held = tokio::select! {
            _ = pipe.ready(Interest::ERROR) => false,
            _ = reloads.changed() => daemon.ports().output(&lease.port).is_ok(),
        };
    }
    blocking(move || daemon.end_lease(&lease)).await;
}

impl Service for Methods {
    fn publisher(&self) -> &StatusPublisher {
        &self.daemon.status
    }

    async fn protect(
        &self,
        caller: Caller,
        port: &str,
        content_type: u8,
    ) -> Result<OwnedFd, Fault> {
        let holder = self.call(move |ports| {
            ports.config.access.player(&caller, "take a lease")?;
            let command = command_of(&caller);
            Ok(Holder::new(
                caller.uid,
                caller.pid,
                content_type.min(1),
                command,
            ))
        });
        let holder = holder.await?;
        // The client gets the reading end: it cannot write to us, and it sees the daemon go.
        let no_pipe = |error: std::io::Error| {
            Fault::new(Code::LimitReached, format!("cannot make a lease: {error}"))
        };
        let (ours, theirs) = pipe::pipe().map_err(no_pipe)?;
        let theirs = theirs.into_blocking_fd().map_err(no_pipe)?;
        let (answer, answered) = oneshot::channel();
        let daemon = self.daemon.clone();
        tokio::spawn(hold(daemon, port.to_owned(), holder, ours, answer));
        answered
            .await
            .unwrap_or_else(|_| Err(Fault::new(Code::Unreachable, "the daemon is stopping")))?;
        Ok(theirs)
    }

    async fn reauthenticate(&self, caller: Caller, port: &str) -> Result<(), Fault> {
        self.on_port(port, move |ports, port| {
            (ports.config.access).admin(&caller, "force a new authentication")?;
            port.reauthenticate();
            Ok(())
        })
        .await
    }

    async fn trace(&self, port: &str, after: u64) -> Result<Vec<TraceRecord>, Fault> {
        self.on_port(port, move |_, port| Ok(port.record().page(after)))
            .await
    }

    async fn statistics(&self, port: &str) -> Result<Statistics, Fault> {
        self.on_port(port, |_, port| Ok(port.record().statistics()))
            .await
    }

    async fn set_stream_enabled(
        &self,
        caller: Caller,
        port: &str,
        id: u16,
        on: bool,
    ) -> Result<(), Fault> {
        self.on_port(port, move |ports, port| {
            ports.config.access.admin(&caller, "switch a stream")?;
            port.switch_stream(id, on)
        })
        .await
    }

    async fn open_stream(
        &self,
        caller: Caller,
        port: &str,
        buffers: u32,
        bytes: u64,
    ) -> Result<Handles, Fault> {
        self.on_port(port, move |ports, port| {
            ports.config.access.admin(&caller, "send frames")?;
            port.clone().open_stream(buffers, bytes)
        })
        .await
    }

    async fn open_capture(
        &self,
        caller: Caller,
        port: &str,
        buffers: u32,
        bytes: u64,
    ) -> Result<Handles, Fault> {
        self.on_port(port, move |ports, port| {
            ports.config.access.admin(&caller, "capture frames")?;
            if !ports.config.keys.facsimile {
                return Err(Fault::new(Code::AccessDenied, "received frames go to a client only under facsimile keys")
                    .with_hint("Protected content leaves only through a repeater's output or the card's own engine."));
            }
            port.open_capture(buffers, bytes)
        })
        .await
    }

    async fn update_srm(&self, caller: Caller, srm: Vec<u8>) -> Result<(), Fault> {
        let srms = self.call(move |ports| {
            ports.config.access.player(&caller, "offer an SRM")?;
            Ok(ports.context.store.srms.clone())
        });
        let srms = srms.await?;
        let daemon = self.daemon.clone();
        let writes = self.writes.clone();
        // An SRM in force is written even if its caller leaves.
        to_the_end(async move {
            let admitting = srms.clone();
            // A file may hold several, so an error does not mean that none was admitted.
            let admitted = blocking(move || {
                let admitted = admitting.admit(&srm);
                daemon.enforce_srms();
                admitted
            });
            admitted.await.and(writes.run(move || srms.persist()).await)
        })
        .await
    }

    async fn srms(&self) -> Result<Vec<SrmSummary>, Fault> {
        self.call(|ports| Ok(ports.context.store.srms.summaries()))
            .await
    }

    async fn pairings(&self) -> Result<Vec<ReceiverId>, Fault> {
        self.call(|ports| Ok(ports.context.store.pairings.list()))
            .await
    }

    async fn forget_pairing(&self, caller: Caller, id: ReceiverId) -> Result<(), Fault> {
        let pairings = self.call(move |ports| {
            ports.config.access.admin(&caller, "forget a pairing")?;
            let pairings = ports.context.store.pairings.clone();
            pairings.forget(id).map(|()| pairings)
        });
        let pairings = pairings.await?;
        self.writes.run(move || pairings.flush()).await
    }

    async fn attachments(&self, caller: Caller) -> Result<BTreeMap<String, Vec<u8>>, Fault> {
        let file = self.config_file.clone();
        self.call(move |ports| {
            (ports.config.access).admin(&caller, "read the config and the log")?;
            Ok(attachments::gather(ports, &file))
        })
        .await
    }

    async fn reload(&self, caller: Caller) -> Result<(), Fault> {
        self.call(move |ports| ports.config.access.admin(&caller, "reload"))
            .await?;
        self.reload_file().await
    }
}
