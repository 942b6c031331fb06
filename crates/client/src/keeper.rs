//! A connection that outlives the daemon.

use std::os::fd::AsFd;
use std::sync::{Arc, Weak};
use std::time::Duration;

use futures_lite::future;
use hdcp_protocol::{Code, Fault};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::{sleep, timeout};

use crate::client::{Client, Lease};
use crate::endpoint::Endpoint;
use crate::error::gone;
use crate::publisher::{StatusPublisher, Subscription};
use crate::status::{PortStatus, Protection, Status};
use crate::watcher::Watcher;

const RECONNECT: Duration = Duration::from_millis(200);
const RETAKE: Duration = Duration::from_secs(1);
/// With [`SILENCE`], a freeze is noticed within 2.4 s.
const PING: Duration = Duration::from_millis(400);
const SILENCE: Duration = Duration::from_secs(2);
/// Silence is counted in steps, so that time in which this process did not run counts as one.
const SILENCE_STEPS: u32 = 4;

/// The connection, or why there is none. It is also marked as changed whenever the status is.
type Connection = Result<Client, Fault>;

/// A lease that is taken again whenever the daemon loses it. It ends when dropped.
#[derive(Debug)]
#[must_use = "the demand ends when the lease is dropped"]
pub struct KeptLease(#[expect(dead_code, reason = "held for its drop")] Arc<Demand>);

#[derive(Debug)]
struct Demand {
    port: String,
    content_type: u8,
    lease: Mutex<Lease>,
}

impl Demand {
    fn is_held(&self) -> bool {
        let lease = self.lease.lock();
        // With no events asked for, only the closing of the daemon's end is reported.
        let mut watched = [PollFd::new(lease.as_fd(), PollFlags::empty())];
        poll(&mut watched, PollTimeout::ZERO) != Ok(1)
    }
}

/// A lease that has just been taken. The reply comes once the status reflects it.
#[derive(Debug)]
struct Taken {
    demand: Weak<Demand>,
    reply: oneshot::Sender<()>,
}

/// Keeps a copy of the status, and keeps leases, across restarts of the daemon.
///
/// While the daemon is away no port is `enabled`, and each has the error `unreachable`. The same
/// holds, with `frozen`, from 3 s after the daemon stops answering. The status waits for no call.
#[derive(Clone, Debug)]
pub struct Keeper {
    publisher: StatusPublisher,
    connection: watch::Receiver<Connection>,
    taken: mpsc::UnboundedSender<Taken>,
}

impl Keeper {
    /// Connects, and starts a task that lasts as long as any clone of the keeper.
    pub async fn connect(endpoint: &Endpoint) -> Result<Self, Fault> {
        let client = Client::connect(endpoint).await?;
        let watcher = unless_frozen(&client, client.watch()).await?;
        let (taken, inbox) = mpsc::unbounded_channel();
        let task = Task {
            publisher: StatusPublisher::default(),
            connection: watch::Sender::new(Ok(client.clone())),
            inbox,
        };
        let keeper = Self {
            publisher: task.publisher.clone(),
            connection: task.connection.subscribe(),
            taken,
        };
        task.publish(watcher.status(), None);
        tokio::spawn(task.run(client, watcher));
        Ok(keeper)
    }

    /// The status now, without a call to the daemon.
    pub fn status(&self) -> Arc<Status> {
        self.publisher.status()
    }

    /// Follows each change from now on.
    pub fn subscribe(&self) -> Subscription {
        self.publisher.subscribe()
    }

    /// The current connection, if there is one.
    pub fn client(&self) -> Result<Client, Fault> {
        self.connection.borrow().clone()
    }

    /// Makes a call on the current connection. It fails as soon as the daemon ends or freezes.
    pub async fn call<T, F>(&self, call: impl FnOnce(Client) -> F) -> Result<T, Fault>
    where
        F: Future<Output = Result<T, Fault>>,
    {
        call_on(self.connection.clone(), call).await
    }

    /// Takes a lease. On return, [`Keeper::status`] reflects it.
    pub async fn protect(&self, port: &str, content_type: u8) -> Result<KeptLease, Fault> {
        let lease = self.call(|client| async move { client.protect(port, content_type).await });
        let demand = Arc::new(Demand {
            port: port.into(),
            content_type,
            lease: Mutex::new(lease.await?),
        });
        let (reply, reflected) = oneshot::channel();
        let _ = self.taken.send(Taken {
            demand: Arc::downgrade(&demand),
            reply,
        });
        match reflected.await {
            Ok(()) => Ok(KeptLease(demand)),
            Err(_) => Err(self.client().err().unwrap_or_else(gone)),
        }
    }

    /// Waits until `settled` gives a result for the port. `None` if the time runs out first.
    pub async fn wait_for<T>(
        &self,
        port: &str,
        timeout: Duration,
        mut settled: impl FnMut(&PortStatus) -> Option<T>,
    ) -> Result<Option<T>, Fault> {
        let mut changes = self.subscribe();
        let wait = async {
            loop {
                if let Some(result) = settled(changes.status().port(port)?) {
                    return Ok(result);
                }
                changes.changed().await.ok_or_else(gone)?;
            }
        };
        tokio::time::timeout(timeout, wait).await.ok().transpose()
    }

    /// Waits until content of this type is protected. Fails with the reason when the time runs
    /// out, or at once if waiting cannot help.
    pub async fn wait_until_protected(
        &self,
        port: &str,
        content_type: u8,
        timeout: Duration,
    ) -> Result<(), Fault> {
        let settled = |port: &PortStatus| match port.obstacle(content_type) {
            Some(fault) if !crate::policy::is_lasting(fault.code) => None,
            obstacle => Some(obstacle),
        };
        let obstacle = match self.wait_for(port, timeout, settled).await? {
            Some(obstacle) => obstacle,
            None => self.status().port(port)?.obstacle(content_type),
        };
        obstacle.map_or(Ok(()), |fault| Err(fault.about(port)))
    }
}

async fn call_on<T, F>(
    mut connection: watch::Receiver<Connection>,
    call: impl FnOnce(Client) -> F,
) -> Result<T, Fault>
where
    F: Future<Output = Result<T, Fault>>,
{
    let client = connection.borrow().clone()?;
    let loss = async {
        let lost = connection.wait_for(Result::is_err).await.ok();
        Err(lost
            .and_then(|lost| lost.clone().err())
            .unwrap_or_else(gone))
    };
    future::or(call(client), loss).await
}

/// Runs `work` for as long as the daemon answers.
async fn unless_frozen<T>(
    client: &Client,
    work: impl Future<Output = Result<T, Fault>>,
) -> Result<T, Fault> {
    let heartbeat = async {
        loop {
            sleep(PING).await;
            future::or(client.ping(), silence_of_daemon()).await?;
        }
    };
    future::or(work, heartbeat).await
}

async fn silence_of_daemon() -> Result<(), Fault> {
    for _ in 0..SILENCE_STEPS {
        sleep(SILENCE / SILENCE_STEPS).await;
    }
    let facts = format!("hdcpd has not answered for {} s", SILENCE.as_secs());
    Err(Fault::new(Code::Frozen, facts))
}

/// Takes a lease again whenever the daemon has lost it, until the lease or the keeper is dropped.
/// Each has a task of its own, so that none waits for another.
async fn keep(demand: Weak<Demand>, mut connection: watch::Receiver<Connection>) {
    while !matches!(timeout(RETAKE, connection.changed()).await, Ok(Err(_))) {
        let Some(demand) = demand.upgrade() else {
            return;
        };
        if demand.is_held() {
            continue;
        }
        let (port, content_type) = (&demand.port, demand.content_type);
        let take = |client: Client| async move { client.protect(port, content_type).await };
        if let Ok(lease) = call_on(connection.clone(), take).await {
            *demand.lease.lock() = lease;
        }
    }
}

struct Task {
    publisher: StatusPublisher,
    connection: watch::Sender<Connection>,
    inbox: mpsc::UnboundedReceiver<Taken>,
}

impl Task {
    async fn run(mut self, mut client: Client, mut watcher: Watcher) -> Option<()> {
        loop {
            let fault = unless_frozen(&client, self.follow(watcher)).await.err()?;
            // The leases stay open: a daemon that thaws must not find its outputs released.
            self.mark_lost(fault);
            (client, watcher) = self.reconnect(client.endpoint()).await?;
            self.connection.send_modify(|now| *now = Ok(client.clone()));
            self.publish(watcher.status(), None);
        }
    }

    /// `place` is that of the only port that changed.
    fn publish(&self, status: &Status, place: Option<usize>) {
        match place {
            Some(place) => self.publisher.post(status.ports[place].clone()),
            None => self.publisher.edit(|posted| posted.clone_from(status)),
        }
        self.connection.send_modify(|_| ());
    }

    /// Runs until the daemon goes (an error) or the keeper does.
    async fn follow(&mut self, mut watcher: Watcher) -> Result<(), Fault> {
        loop {
            tokio::select! {
                biased;
                place = watcher.advance() => self.publish(watcher.status(), place?),
                taken = self.inbox.recv() => {
                    let Some(Taken { demand, reply }) = taken else { return Ok(()) };
                    self.publish(watcher.refresh().await?, None);
                    tokio::spawn(keep(demand, self.connection.subscribe()));
                    let _ = reply.send(());
                }
            }
        }
    }

    fn mark_lost(&self, fault: Fault) {
        self.connection.send_modify(|now| *now = Err(fault.clone()));
        self.publisher.edit(|status| {
            for port in &mut status.ports {
                port.protection = port.protection.min(Protection::Desired);
                port.version = None;
                port.ready = false;
                port.last_error = Some(fault.clone());
            }
        });
    }

    /// `None` if the keeper goes first.
    async fn reconnect(&mut self, endpoint: &Endpoint) -> Option<(Client, Watcher)> {
        let found = async {
            loop {
                sleep(RECONNECT).await;
                if let Some(client) = Client::reconnect(endpoint).await
                    && let Ok(watcher) = unless_frozen(&client, client.watch()).await
                {
                    return Some((client, watcher));
                }
            }
        };
        let refuse = async {
            loop {
                self.inbox.recv().await?;
            }
        };
        future::or(found, refuse).await
    }
}

/// A keeper may outlive its runtime, and must not go on saying that ports are protected.
impl Drop for Task {
    fn drop(&mut self) {
        if !self.inbox.is_closed() {
            let fault = Fault::new(Code::Unreachable, "the keeper's runtime has ended");
            self.mark_lost(fault.with_hint("Keep the Tokio runtime for as long as the keeper."));
        }
    }
}
