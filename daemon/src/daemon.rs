//! The ports and the store, kept in line with the configuration.
//!
//! No lock here is held across a disk write, and callers work on a snapshot of the ports. So no
//! lease, status change or revocation waits behind a write, a reload or another call.

use std::sync::Arc;

use hdcp_client::Holder;
use hdcp_client::service::StatusPublisher;
use hdcp_protocol::{Code, Fault};
use parking_lot::Mutex;
use tokio::sync::watch;

use crate::config::Config;
use crate::leases::{Lease, LeaseTable};
use crate::port::Context;
use crate::port_set::PortSet;
use crate::store::{Disk, Store};

pub(crate) struct Daemon {
    pub(crate) status: StatusPublisher,
    leases: Arc<LeaseTable>,
    ports: Mutex<Arc<PortSet>>,
    /// Whether the daemon has stopped. It is held while ports stop and start.
    stopped: Mutex<bool>,
    /// Why the last reload failed.
    reload_failure: Mutex<Option<Fault>>,
    /// Changes after each reload.
    pub(crate) reloads: watch::Sender<()>,
}

impl Daemon {
    pub(crate) fn start(config: Config) -> Result<Arc<Self>, Fault> {
        let disk = Arc::new(Disk::open(&config.places.state_dir)?);
        let store = Store::load(&disk, &config.keys.keys);
        take_up(&config, &store);
        let status = StatusPublisher::default();
        let leases = Arc::new(LeaseTable::default());
        let context = Arc::new(Context::new(status.clone(), leases.clone(), store));
        let ports = Arc::new(PortSet::prepare(config, context, None)?);
        let daemon = Arc::new(Self {
            status,
            leases,
            ports: Mutex::new(ports.clone()),
            stopped: Mutex::new(false),
            reload_failure: Mutex::default(),
            reloads: watch::Sender::default(),
        });
        ports.launch(None).inspect_err(|_| ports.stop(None))?;
        let watcher = Arc::downgrade(&daemon);
        disk.on_problems(move || drop(watcher.upgrade().inspect(|daemon| daemon.post_problems())));
        daemon.post_problems();
        Ok(daemon)
    }

    /// The ports as they are now. A port that a reload has replaced ignores what it is told.
    pub(crate) fn ports(&self) -> Arc<PortSet> {
        self.ports.lock().clone()
    }

    /// Takes a configuration whole or not at all, and keeps the reason for a failure in the status.
    /// Ports whose devices and keys are unchanged stay encrypted. One call runs at a time.
    pub(crate) fn reload(&self, config: Result<Config, Fault>) -> Result<(), Fault> {
        let result = match config.and_then(|config| self.prepare(config)) {
            Ok(next) => (self.replace_ports(next))
                .map_err(|fault| fault.about("reloaded, but a port did not start")),
            Err(fault) => Err(fault.about("not reloaded, and the old configuration stays")),
        };
        *self.reload_failure.lock() = (result.clone().err())
            .map(|fault| Fault::new(Code::ReloadFailed, fault.message).with_hint(fault.hint));
        self.post_problems();
        result
    }

    /// The part of a reload that may wait for the disk. The old ports run on meanwhile.
    fn prepare(&self, mut config: Config) -> Result<PortSet, Fault> {
        let old = self.ports();
        if config.places != old.config.places {
            tracing::warn!("`state_dir`, `bus` and `socket` change only at a restart");
            config.places = old.config.places.clone();
        }
        let keys = &config.keys.keys;
        let old_keys = &old.config.keys.keys;
        let context = if keys.anchors == old_keys.anchors && keys.lc128 == old_keys.lc128 {
            old.context.clone()
        } else {
            let store = old.context.store.rekeyed(keys);
            Arc::new(Context::new(
                self.status.clone(),
                self.leases.clone(),
                store,
            ))
        };
        take_up(&config, &context.store);
        old.enforce_srms();
        PortSet::prepare(config, context, Some(&old))
    }

    fn replace_ports(&self, next: PortSet) -> Result<(), Fault> {
        let stopped = self.stopped.lock();
        if *stopped {
            return Err(Fault::new(Code::Unreachable, "the daemon is stopping"));
        }
        // From here on, news goes to the new ports. Each reads it up when it is launched.
        let next = Arc::new(next);
        let old = std::mem::replace(&mut *self.ports.lock(), next.clone());
        old.stop(Some(&next));
        next.enforce_srms();
        let launched = next.launch(Some(&old));
        self.reloads.send_replace(());
        launched
    }

    fn post_problems(&self) {
        let failure = self.reload_failure.lock();
        let mut problems = self.ports().context.store.problems();
        problems.extend(failure.clone());
        self.status.edit(|status| status.problems = problems);
    }

    /// Puts the SRMs that the store has admitted in force, without waiting for the disk.
    pub(crate) fn enforce_srms(&self) {
        self.ports().enforce_srms();
        self.post_problems();
    }

    /// It waits for the disk.
    pub(crate) fn persist_srms(&self) -> Result<(), Fault> {
        self.ports().context.store.srms.persist()
    }

    pub(crate) fn take_lease(&self, port: &str, holder: Holder) -> Result<Lease, Fault> {
        let ports = self.ports();
        ports.output(port)?;
        let limit = ports.config.access.leases_per_user;
        let lease = self.leases.add(port, holder, limit)?;
        self.refresh(port);
        Ok(lease)
    }

    pub(crate) fn end_lease(&self, lease: &Lease) {
        self.leases.remove(lease);
        self.refresh(&lease.port);
    }

    fn refresh(&self, port: &str) {
        if let Ok(runner) = self.ports().runner(port) {
            runner.refresh();
        }
    }

    /// Blanks every card, unplugs every cable and writes what is unwritten.
    pub(crate) fn stop(&self) {
        *self.stopped.lock() = true;
        let ports = self.ports();
        ports.stop(None);
        ports.context.store.pairings.flush_or_log();
        if let Err(fault) = self.persist_srms() {
            tracing::error!("{fault}");
        }
    }
}

/// Logs a configuration's warnings, and admits the SRMs in its files.
fn take_up(config: &Config, store: &Store) {
    for warning in &config.warnings {
        tracing::warn!("{warning}");
    }
    store.srms.import_all(&config.firmware_srms);
}
