//! A connection that outlives the daemon.

use std::os::fd::AsFd;
use std::sync::{Arc, Weak};
use std::time::Duration;

use futures_lite::future;
use hdcp_protocol::{Code, Fault};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};

use crate::publisher::{StatusPublisher, Subscription};
use crate::{Client, Endpoint, Lease, PortStatus, Protection, Status, Watcher};

const RETRY: Duration = Duration::from_millis(200);

/// A lease that is taken again whenever the daemon loses it. It ends when dropped.
#[derive(Debug)]
#[must_use = "the demand ends when the lease is dropped"]
pub struct KeptLease(#[expect(dead_code, reason = "held for its drop")] Arc<Demand>);

#[derive(Debug)]
struct Demand {
    port: String,
    content_type: u8,
    lease: Mutex<Option<Lease>>,
}

impl Demand {
    fn is_held(&self) -> bool {
        self.lease.lock().as_ref().is_some_and(|lease| {
            // With no events asked for, only the closing of the daemon's end is reported.
            poll(
                &mut [PollFd::new(lease.as_fd(), PollFlags::empty())],
                PollTimeout::ZERO,
            ) == Ok(0)
        })
    }

    async fn take(&self, client: &Client) -> Result<(), Fault> {
        let lease = client.protect(&self.port, self.content_type).await?;
        *self.lease.lock() = Some(lease);
        Ok(())
    }
}

type Request = (Arc<Demand>, oneshot::Sender<Result<(), Fault>>);
type Connected = Arc<Mutex<Result<Client, Fault>>>;

/// Keeps a copy of the status, and keeps leases, across restarts of the daemon.
///
/// While the daemon is away no port is `enabled`, and each has the error `unreachable`.
#[derive(Clone, Debug)]
pub struct Keeper {
    publisher: StatusPublisher,
    client: Connected,
    requests: mpsc::UnboundedSender<Request>,
}

impl Keeper {
    /// Connects, and starts a task that lasts as long as any clone of the keeper.
    pub async fn connect(endpoint: &Endpoint) -> Result<Self, Fault> {
        let client = Client::connect(endpoint).await?;
        let watcher = client.watch().await?;
        let (requests, inbox) = mpsc::unbounded_channel();
        let keeper = Self {
            publisher: StatusPublisher::default(),
            client: Arc::new(Mutex::new(Ok(client.clone()))),
            requests,
        };
        let task = Task {
            publisher: keeper.publisher.clone(),
            client: keeper.client.clone(),
            inbox,
            demands: Vec::new(),
        };
        task.publish(watcher.status());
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
        self.client.lock().clone()
    }

    /// Takes a lease. On return, [`Keeper::status`] reflects it.
    pub async fn protect(&self, port: &str, content_type: u8) -> Result<KeptLease, Fault> {
        let demand = Arc::new(Demand {
            port: port.into(),
            content_type,
            lease: Mutex::new(None),
        });
        let (reply, result) = oneshot::channel();
        self.requests
            .send((demand.clone(), reply))
            .map_err(|_| gone())?;
        result.await.map_err(|_| gone())??;
        Ok(KeptLease(demand))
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
            _ => Some(port.obstacle(content_type)),
        };
        let obstacle = match self.wait_for(port, timeout, settled).await? {
            Some(obstacle) => obstacle,
            None => self.status().port(port)?.obstacle(content_type),
        };
        obstacle.map_or(Ok(()), |fault| Err(fault.about(port)))
    }
}

pub(crate) fn gone() -> Fault {
    Fault::new(Code::Unreachable, "hdcpd has gone")
}

struct Task {
    publisher: StatusPublisher,
    client: Connected,
    inbox: mpsc::UnboundedReceiver<Request>,
    demands: Vec<Weak<Demand>>,
}

impl Task {
    async fn run(mut self, mut client: Client, mut watcher: Watcher) -> Option<()> {
        loop {
            let fault = self.follow(&client, &mut watcher).await.err()?;
            self.mark_lost(fault);
            (client, watcher) = self.reconnect(client.endpoint()).await?;
            *self.client.lock() = Ok(client.clone());
            self.publish(watcher.status());
        }
    }

    fn publish(&self, status: &Status) {
        self.publisher.edit(|posted| posted.clone_from(status));
    }

    fn publish_change(&self, status: &Status, place: Option<usize>) {
        match place {
            Some(place) => self.publisher.post(status.ports[place].clone()),
            None => self.publish(status),
        }
    }

    fn demands(&mut self) -> Vec<Arc<Demand>> {
        self.demands.retain(|demand| demand.strong_count() > 0);
        self.demands.iter().filter_map(Weak::upgrade).collect()
    }

    /// Runs until the daemon goes (an error) or the keeper does.
    async fn follow(&mut self, client: &Client, watcher: &mut Watcher) -> Result<(), Fault> {
        loop {
            let mut refused = false;
            for demand in self.demands() {
                refused |= !demand.is_held() && demand.take(client).await.is_err();
            }
            tokio::select! {
                biased;
                place = watcher.advance() => self.publish_change(watcher.status(), place?),
                request = self.inbox.recv() => {
                    let Some((demand, reply)) = request else { return Ok(()) };
                    let taken = demand.take(client).await;
                    if taken.is_ok() {
                        self.demands.push(Arc::downgrade(&demand));
                    }
                    drop(demand);
                    while let Some(place) = future::poll_once(watcher.advance()).await {
                        self.publish_change(watcher.status(), place?);
                    }
                    self.publish(watcher.refresh().await?);
                    let _ = reply.send(taken);
                }
                () = tokio::time::sleep(RETRY * 5), if refused => {}
            }
        }
    }

    fn mark_lost(&mut self, fault: Fault) {
        *self.client.lock() = Err(fault.clone());
        for demand in self.demands() {
            *demand.lease.lock() = None;
        }
        self.publisher.edit(|status| {
            for port in &mut status.ports {
                port.protection = port.protection.min(Protection::Desired);
                port.version = None;
                port.last_error = Some(fault.clone());
            }
        });
    }

    /// `None` if the keeper goes first.
    async fn reconnect(&mut self, endpoint: &Endpoint) -> Option<(Client, Watcher)> {
        let found = async {
            loop {
                tokio::time::sleep(RETRY).await;
                if let Some(client) = Client::reconnect(endpoint).await
                    && let Ok(watcher) = client.watch().await
                {
                    return Some((client, watcher));
                }
            }
        };
        let refuse = async {
            loop {
                let _ = self.inbox.recv().await?.1.send(Err(gone()));
            }
        };
        future::or(found, refuse).await
    }
}
