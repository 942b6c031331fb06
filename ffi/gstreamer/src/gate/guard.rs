//! The thread that holds the gate's lease and follows its port. The video never waits for it.

use std::convert::Infallible;
use std::os::fd::OwnedFd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;
use std::time::Duration;

use hdcp_bridge::{attach_drm, spawn_thread};
use hdcp_client::{Code, DrmMaster, Endpoint, Fault, Keeper, KeptLease};
use tokio::sync::watch;

const RETRY: Duration = Duration::from_millis(250);

/// The connector that the pictures go to, in a pipeline that is DRM master.
#[derive(Clone)]
pub(crate) struct Screen {
    pub(crate) card: Arc<OwnedFd>,
    pub(crate) connector_id: u32,
}

#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct Demand {
    pub(super) port: String,
    pub(super) content_type: u8,
}

/// A change of the gate.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Change {
    pub(super) port: String,
    /// `None` when it opens.
    pub(super) obstacle: Option<Fault>,
}

/// The lease ends when it is dropped.
pub(super) struct Guard {
    demand: Option<watch::Sender<Demand>>,
    is_open: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Guard {
    /// `announce` runs on a second thread, so that a slow program cannot keep the gate open.
    pub(super) fn start(
        demand: Demand,
        screen: Option<Screen>,
        is_open: Arc<AtomicBool>,
        announce: impl FnMut(Change) + Send + 'static,
    ) -> Result<Self, Fault> {
        let (changes, inbox) = mpsc::channel();
        spawn_thread("hdcp-messages", move || {
            inbox.into_iter().for_each(announce)
        })?;
        let (demand, wanted) = watch::channel(demand);
        let mut follower = Follower {
            wanted,
            screen,
            is_open: is_open.clone(),
            changes,
            announced: None,
            keeper: None,
            master: None,
            lease: None,
        };
        let thread =
            spawn_thread(
                "hdcp-gate",
                move || match tokio::runtime::Builder::new_current_thread()
                    .enable_all()
                    .build()
                {
                    Ok(runtime) => runtime.block_on(follower.run()),
                    Err(error) => {
                        let demand = follower.wanted.borrow().clone();
                        follower.set(
                            &demand,
                            Some(Fault::new(Code::LimitReached, error.to_string())),
                        );
                    }
                },
            )?;
        Ok(Self {
            demand: Some(demand),
            is_open,
            thread: Some(thread),
        })
    }

    /// Closes the gate until `demand` is met.
    pub(super) fn change(&self, demand: Demand) {
        let Some(sender) = &self.demand else { return };
        sender.send_if_modified(|now| {
            let differs = *now != demand;
            self.is_open.fetch_and(!differs, Ordering::Relaxed);
            *now = demand;
            differs
        });
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        self.demand = None;
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

struct Follower {
    wanted: watch::Receiver<Demand>,
    screen: Option<Screen>,
    is_open: Arc<AtomicBool>,
    changes: mpsc::Sender<Change>,
    announced: Option<Change>,
    keeper: Option<Keeper>,
    master: Option<DrmMaster>,
    /// A lease stays until the next has been taken, since frames may still be on their way.
    lease: Option<KeptLease>,
}

impl Follower {
    async fn run(mut self) {
        let mut wanted = self.wanted.clone();
        loop {
            let demand = wanted.borrow_and_update().clone();
            tokio::select! {
                changed = wanted.changed() => if changed.is_err() { return },
                never = self.insist(&demand) => match never {},
            }
        }
    }

    async fn insist(&mut self, demand: &Demand) -> Infallible {
        self.set(
            demand,
            Some(Fault::new(Code::Authenticating, "the gate starts closed")),
        );
        loop {
            let Err(fault) = self.follow(demand).await;
            self.set(demand, Some(fault));
            tokio::time::sleep(RETRY).await;
        }
    }

    async fn follow(&mut self, demand: &Demand) -> Result<Infallible, Fault> {
        let keeper = match self.keeper.clone() {
            Some(keeper) => keeper,
            None => Keeper::connect(&Endpoint::from_env()).await?,
        };
        self.keeper = Some(keeper.clone());
        keeper.client()?;
        let connector = keeper.status().port(&demand.port)?.connector.clone();
        self.master = None;
        if let Some(screen) = self.screen.as_ref().filter(|_| !connector.is_empty()) {
            self.master = Some(screen.attach(&keeper, &demand.port).await?);
        }
        self.lease = Some(keeper.protect(&demand.port, demand.content_type).await?);
        let mut changes = keeper.subscribe();
        loop {
            let port = changes.status().port(&demand.port)?;
            if port.connector != connector {
                return Err(Fault::new(
                    Code::Authenticating,
                    "the port has moved to another connector",
                ));
            }
            self.set(demand, port.obstacle(demand.content_type));
            changes.changed().await;
        }
    }

    fn set(&mut self, demand: &Demand, obstacle: Option<Fault>) {
        // While this is borrowed the demand cannot change, so a stale answer opens nothing.
        let wanted = self.wanted.borrow();
        self.is_open
            .store(obstacle.is_none() && *wanted == *demand, Ordering::Relaxed);
        let change = Change {
            port: demand.port.clone(),
            obstacle,
        };
        if self.announced.as_ref() != Some(&change) {
            self.announced = Some(change.clone());
            let _ = self.changes.send(change);
        }
    }
}

/// Also after a panic: nobody follows the port any more.
impl Drop for Follower {
    fn drop(&mut self) {
        self.is_open.store(false, Ordering::Relaxed);
    }
}

impl Screen {
    async fn attach(&self, keeper: &Keeper, port: &str) -> Result<DrmMaster, Fault> {
        let card = self.card.try_clone();
        let card = card.map_err(|error| Fault::new(Code::LimitReached, error.to_string()))?;
        let master = attach_drm(keeper.clone(), port.into(), card).await?;
        if master.connector_id() == self.connector_id {
            return Ok(master);
        }
        let (shown, protected) = (self.connector_id, master.connector_id());
        let facts =
            format!("the picture goes to connector {shown}, and the port is connector {protected}");
        Err(Fault::new(Code::InvalidArgument, facts)
            .with_hint("Leave out connector-id, and start the pipeline while hdcpd runs."))
    }
}
