//! The D-Bus methods. Each runs on a blocking thread, so that no port or disk holds up the rest.

use std::os::fd::OwnedFd;
use std::sync::Arc;

use hdcp_client::ring::Handles;
use hdcp_client::service::{Board, Caller, Service};
use hdcp_client::{SrmSummary, Statistics, TraceRecord};
use hdcp_protocol::{Code, Fault, ReceiverId};
use tokio::io::Interest;
use tokio::net::unix::pipe;
use tokio::sync::oneshot;

use crate::daemon::{Daemon, Running};
use crate::leases::Lease;
use crate::port::Port;
use crate::run::blocking;

pub(crate) struct Methods(pub(crate) Arc<Daemon>);

impl Methods {
    async fn call<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Running) -> Result<T, Fault> + Send + 'static,
    ) -> Result<T, Fault> {
        let daemon = self.0.clone();
        blocking(move || work(&daemon.running())).await
    }

    async fn on_port<T: Send + 'static>(
        &self,
        name: &str,
        work: impl FnOnce(&Running, &Port) -> Result<T, Fault> + Send + 'static,
    ) -> Result<T, Fault> {
        let name = name.to_owned();
        self.call(move |running| work(running, running.port(&name)?))
            .await
    }
}

/// One task takes and ends a lease, so that a call which is dropped half way leaks none.
async fn hold(
    daemon: Arc<Daemon>,
    lease: Lease,
    pipe: pipe::Sender,
    answer: oneshot::Sender<Result<(), Fault>>,
) {
    let mut reloads = daemon.reloads.subscribe();
    let (taker, taken) = (daemon.clone(), lease.clone());
    let result = blocking(move || taker.take_lease(&taken)).await;
    let mut held = result.is_ok();
    let _ = answer.send(result);
    if !held {
        return;
    }
    while held {
        held = tokio::select! {
            _ = pipe.ready(Interest::ERROR) => false,
            _ = reloads.changed() => daemon.board.status().outputs().any(|port| port.name == lease.port),
        };
    }
    blocking(move || daemon.end_lease(&lease)).await;
}

impl Service for Methods {
    fn board(&self) -> &Board {
        &self.0.board
    }

    async fn protect(
        &self,
        caller: Caller,
        port: &str,
        content_type: u8,
    ) -> Result<OwnedFd, Fault> {
        let lease = Lease {
            port: port.to_owned(),
            uid: caller.uid,
            restricted: content_type != 0,
        };
        self.call(move |running| running.config.access.player(&caller, "take a lease"))
            .await?;
        // The client gets the reading end: it cannot write to us, and it sees the daemon go.
        let no_pipe = |error: std::io::Error| {
            Fault::new(Code::LimitReached, format!("cannot make a lease: {error}"))
        };
        let (ours, theirs) = pipe::pipe().map_err(no_pipe)?;
        let theirs = theirs.into_blocking_fd().map_err(no_pipe)?;
        let (answer, answered) = oneshot::channel();
        tokio::spawn(hold(self.0.clone(), lease, ours, answer));
        answered
            .await
            .unwrap_or_else(|_| Err(Fault::new(Code::Unreachable, "the daemon is stopping")))?;
        Ok(theirs)
    }

    async fn reauthenticate(&self, caller: Caller, port: &str) -> Result<(), Fault> {
        self.on_port(port, move |running, port| {
            running
                .config
                .access
                .admin(&caller, "force a new authentication")
                .map(|()| port.reauthenticate())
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
        self.on_port(port, move |running, port| {
            running.config.access.admin(&caller, "switch a stream")?;
            port.output()?.switch_stream(id, on)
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
        self.on_port(port, move |running, port| {
            running.config.access.admin(&caller, "send frames")?;
            port.output()?.open_stream(buffers, bytes)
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
        self.on_port(port, move |running, port| {
            running.config.access.admin(&caller, "capture frames")?;
            if !running.config.keys.facsimile {
                return Err(Fault::new(Code::AccessDenied, "received frames go to a client only under facsimile keys")
                    .with_hint("Protected content leaves only through a repeater's output or the card's own engine."));
            }
            port.input()?.open_capture(buffers, bytes)
        })
        .await
    }

    async fn update_srm(&self, caller: Caller, srm: Vec<u8>) -> Result<(), Fault> {
        self.call(move |running| {
            running.config.access.player(&caller, "offer an SRM")?;
            running.update_srm(&srm)
        })
        .await
    }

    async fn srms(&self) -> Result<Vec<SrmSummary>, Fault> {
        self.call(|running| Ok(running.store.srms.summaries()))
            .await
    }

    async fn pairings(&self) -> Result<Vec<ReceiverId>, Fault> {
        self.call(|running| Ok(running.store.pairings.list())).await
    }

    async fn forget_pairing(&self, caller: Caller, id: ReceiverId) -> Result<(), Fault> {
        self.call(move |running| {
            running.config.access.admin(&caller, "forget a pairing")?;
            running.store.pairings.forget(id)?;
            running.store.pairings.flush()
        })
        .await
    }
}
