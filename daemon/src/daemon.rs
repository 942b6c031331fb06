//! The ports and the store, kept in line with the configuration.

use std::collections::BTreeMap;
use std::sync::Arc;

use hdcp_client::service::Board;
use hdcp_client::{PortStatus, Role};
use hdcp_protocol::{Code, Fault};
use parking_lot::{Mutex, RwLock, RwLockReadGuard};
use tokio::sync::watch;

use crate::config::{Config, PortConfig};
use crate::leases::{Lease, Leases};
use crate::port::{Input, Output, Port};
use crate::store::{Disk, Store};

/// What a reload replaces.
pub(crate) struct Running {
    pub(crate) config: Config,
    pub(crate) store: Store,
    pub(crate) ports: BTreeMap<String, Port>,
}

pub(crate) struct Daemon {
    pub(crate) board: Board,
    running: RwLock<Running>,
    leases: Mutex<Leases>,
    /// Changes after each reload.
    pub(crate) reloads: watch::Sender<()>,
}

impl Running {
    pub(crate) fn port(&self, name: &str) -> Result<&Port, Fault> {
        self.ports
            .get(name)
            .ok_or_else(|| Fault::new(Code::NotFound, format!("there is no port {name:?}")))
    }

    fn outputs(&self) -> impl Iterator<Item = &Arc<Output>> {
        self.ports.values().filter_map(|port| port.output().ok())
    }

    pub(crate) fn update_srm(&self, bytes: &[u8]) -> Result<(), Fault> {
        self.store.srms.update(bytes, |revocations| {
            self.outputs()
                .for_each(|output| output.revoke(revocations.clone()))
        })
    }

    /// Inputs stop first, so that no output is fed while it goes.
    fn stop_ports(&mut self, doomed: impl Fn(&PortConfig) -> bool) {
        let mut stopping: Vec<Port> = self
            .ports
            .extract_if(.., |_, port| doomed(port.config()))
            .map(|(_, port)| port)
            .collect();
        stopping.sort_by_key(|port| port.config().role == Role::Transmitter);
        stopping.iter().for_each(Port::stop);
        stopping.iter().for_each(Port::join);
    }
}

impl Daemon {
    pub(crate) fn start(config: Config) -> Result<Arc<Self>, Fault> {
        let disk = Arc::new(Disk::open(&config.places.state_dir)?);
        let running = Running {
            store: Store::load(&disk, &config.keys.keys),
            config,
            ports: BTreeMap::new(),
        };
        let daemon = Arc::new(Self {
            board: Board::default(),
            running: RwLock::new(running),
            leases: Mutex::default(),
            reloads: watch::Sender::default(),
        });
        let started = daemon.start_ports(&mut daemon.running.write());
        started.inspect_err(|_| daemon.stop())?;
        Ok(daemon)
    }

    /// It may wait for a reload, so async code calls it on a blocking thread.
    pub(crate) fn running(&self) -> RwLockReadGuard<'_, Running> {
        self.running.read()
    }

    /// Ports whose settings and keys are unchanged are not touched, and stay encrypted.
    pub(crate) fn reload(&self, mut config: Config) -> Result<(), Fault> {
        let running = &mut *self.running.write();
        if config.places != running.config.places {
            tracing::warn!("`state_dir`, `bus` and `socket` change only at a restart");
            config.places = running.config.places.clone();
        }
        let (old, new) = (&running.config.keys.keys, &config.keys.keys);
        let rekeyed = old.anchors != new.anchors || old.lc128 != new.lc128;
        let wanted: BTreeMap<&str, &PortConfig> = config
            .ports
            .iter()
            .map(|port| (port.name.as_str(), port))
            .collect();
        let changed: Vec<String> = (running.ports.values().map(Port::config))
            .filter(|port| rekeyed || wanted.get(port.name.as_str()) != Some(port))
            .map(|port| port.name.clone())
            .collect();
        running.stop_ports(|port| {
            port.outputs
                .iter()
                .chain([&port.name])
                .any(|name| changed.contains(name))
        });
        if rekeyed {
            running.store.pairings.flush_or_log();
            running.store = running.store.rekeyed(&config.keys.keys);
        }
        running.config = config;
        let started = self.start_ports(running);
        self.reloads.send_replace(());
        started
    }

    /// Starts the ports that are not running, after the SRM is in force. It tries them all.
    fn start_ports(&self, running: &mut Running) -> Result<(), Fault> {
        running
            .config
            .warnings
            .iter()
            .for_each(|warning| tracing::warn!("{warning}"));
        running.store.srms.import_all(&running.config.firmware_srms);
        // A failure is kept among the store's problems.
        let _ = running.store.srms.persist();
        let revocations = running.store.srms.revocations();
        running
            .outputs()
            .for_each(|output| output.revoke(revocations.clone()));

        let Running {
            config,
            store,
            ports,
        } = running;
        self.board.edit(|status| {
            let mut known: BTreeMap<String, PortStatus> = status
                .ports
                .drain(..)
                .map(|port| (port.name.clone(), port))
                .collect();
            status.test_keys = config.keys.has_test_keys();
            let entry = |port: &PortConfig| {
                known
                    .remove(&port.name)
                    .filter(|_| ports.contains_key(&port.name))
                    .unwrap_or_else(|| crate::port::describe(port))
            };
            status.ports = config.ports.iter().map(entry).collect();
        });
        let mut missing: Vec<&PortConfig> = config
            .ports
            .iter()
            .filter(|port| !ports.contains_key(&port.name))
            .collect();
        missing.sort_by_key(|port| port.role != Role::Transmitter);
        let mut result = Ok(());
        for port in missing {
            let started = if port.role == Role::Transmitter {
                let leases = self.leases.lock().on(&port.name);
                Output::start(
                    port.clone(),
                    self.board.clone(),
                    store.pairings.clone(),
                    revocations.clone(),
                    leases,
                )
                .map(Port::Output)
            } else {
                let outputs = port
                    .outputs
                    .iter()
                    .filter_map(|name| ports.get(name)?.output().ok().cloned())
                    .collect();
                Input::start(port.clone(), self.board.clone(), outputs).map(Port::Input)
            };
            match started {
                Ok(started) => drop(ports.insert(port.name.clone(), started)),
                Err(fault) => result = result.and(Err(fault.about(&port.name))),
            }
        }
        result
    }

    pub(crate) fn take_lease(&self, lease: &Lease) -> Result<(), Fault> {
        let running = self.running();
        let (output, mut leases) = (running.port(&lease.port)?.output()?, self.leases.lock());
        leases.add(lease, running.config.access.leases_per_user)?;
        output.set_leases(leases.on(&lease.port));
        Ok(())
    }

    pub(crate) fn end_lease(&self, lease: &Lease) {
        let (running, mut leases) = (self.running(), self.leases.lock());
        leases.remove(lease);
        if let Ok(output) = running.port(&lease.port).and_then(Port::output) {
            output.set_leases(leases.on(&lease.port));
        }
    }

    /// Blanks every card, unplugs every cable and writes what is unwritten.
    pub(crate) fn stop(&self) {
        let mut running = self.running.write();
        running.stop_ports(|_| true);
        running.store.pairings.flush_or_log();
    }
}
