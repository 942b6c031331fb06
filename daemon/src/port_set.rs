//! The ports of one configuration, and the way from one such set to the next.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use hdcp_client::{PortStatus, Role};
use hdcp_hardware::{DdcSpec, Finding};
use hdcp_protocol::{Code, Fault};

use crate::config::{Config, PortConfig};
use crate::port::{self, Context, Runner};

/// Past the 2 s after which the slowest bus gives a transfer up.
const THREADS_END_WITHIN: Duration = Duration::from_millis(2500);

/// It never changes: a reload makes another, which shares the ports that stay.
pub(crate) struct PortSet {
    pub(crate) config: Config,
    pub(crate) context: Arc<Context>,
    runners: BTreeMap<String, Arc<dyn Runner>>,
}

impl PortSet {
    /// Makes the runners, and keeps those of `old` whose settings, keys and outputs are unchanged.
    /// It disturbs no running port, and fails if one would be lost to a port that cannot start.
    pub(crate) fn prepare(
        config: Config,
        context: Arc<Context>,
        old: Option<&Self>,
    ) -> Result<Self, Fault> {
        let mut set = Self {
            config,
            context,
            runners: BTreeMap::new(),
        };
        for port in outputs_first(&set.config) {
            let runner = set.runner_for(port, old);
            let runner = runner.map_err(|fault| fault.about(&port.name))?;
            set.runners.insert(port.name.clone(), runner);
        }
        Ok(set)
    }

    fn runner_for(&self, port: &PortConfig, old: Option<&Self>) -> Result<Arc<dyn Runner>, Fault> {
        if let Some(runner) = old.and_then(|old| self.keepable(port, old)) {
            return Ok(runner.clone());
        }
        let replaced = old.and_then(|old| old.settings(&port.name));
        if replaced.is_some_and(|replaced| replaced.wiring != port.wiring) {
            check_devices(port)?;
        }
        let outputs = port.outputs.iter().map(|name| self.runner(name).cloned());
        let outputs = outputs.collect::<Result<Vec<_>, Fault>>()?;
        let runner = port::prepare(port, &self.context, &outputs)?;
        // A socket that one of the old ports listens on is free only once that port has stopped.
        let mut old_ports = old.iter().flat_map(|old| &old.config.ports);
        let listens_there = |other: &PortConfig| {
            other.role != Role::Transmitter && other.wiring.ddc() == port.wiring.ddc()
        };
        if !old_ports.any(listens_there) {
            runner.claim()?;
        }
        Ok(runner)
    }

    fn keepable<'a>(&self, port: &PortConfig, old: &'a Self) -> Option<&'a Arc<dyn Runner>> {
        let is_kept = Arc::ptr_eq(&self.context, &old.context)
            && old.settings(&port.name)?.can_become(port)
            && port.outputs.iter().all(|name| self.shares(old, name));
        old.runners.get(&port.name).filter(|_| is_kept)
    }

    fn settings(&self, name: &str) -> Option<&PortConfig> {
        self.config.ports.iter().find(|port| port.name == name)
    }

    fn shares(&self, other: &Self, name: &str) -> bool {
        let both = self.runners.get(name).zip(other.runners.get(name));
        both.is_some_and(|(ours, theirs)| Arc::ptr_eq(ours, theirs))
    }

    pub(crate) fn runner(&self, name: &str) -> Result<&Arc<dyn Runner>, Fault> {
        let missing = || Fault::new(Code::NotFound, format!("there is no port {name:?}"));
        self.runners.get(name).ok_or_else(missing)
    }

    pub(crate) fn output(&self, name: &str) -> Result<&Arc<dyn Runner>, Fault> {
        let runner = self.runner(name)?;
        let output = (self.settings(name)).is_some_and(|port| port.role == Role::Transmitter);
        let input = || Fault::new(Code::NotSupported, format!("{name} is an input"));
        output.then_some(runner).ok_or_else(input)
    }

    pub(crate) fn runners(&self) -> impl Iterator<Item = &Arc<dyn Runner>> {
        self.runners.values()
    }

    /// Puts the SRMs that the store has admitted in force on every port.
    pub(crate) fn enforce_srms(&self) {
        self.context.revise_revocations();
        self.runners().for_each(|runner| runner.refresh());
    }

    /// Starts the ports that `old` did not have, and tells the rest their policy. It tries them all.
    pub(crate) fn launch(&self, old: Option<&Self>) -> Result<(), Fault> {
        let is_kept = |name: &str| old.is_some_and(|old| self.shares(old, name));
        self.context.status.edit(|status| {
            let kept = status.ports.drain(..).filter(|port| is_kept(&port.name));
            let mut kept: BTreeMap<String, PortStatus> =
                kept.map(|port| (port.name.clone(), port)).collect();
            status.test_keys = self.config.keys.has_test_keys();
            status.ports = (self.config.ports.iter())
                .map(|port| {
                    kept.remove(&port.name)
                        .unwrap_or_else(|| port::describe(port))
                })
                .collect();
        });
        let mut result = Ok(());
        for port in outputs_first(&self.config) {
            let runner = &self.runners[&port.name];
            if is_kept(&port.name) {
                runner.set_policy(port.policy());
            } else if let Err(fault) = runner.clone().launch() {
                runner.stop();
                let mut status = port::describe(port);
                status.last_error = Some(fault.clone());
                self.context.status.post(status);
                result = result.and(Err(fault.about(&port.name)));
            }
        }
        result
    }

    /// Stops the ports that `next` does not keep, and waits until they have let go of their devices.
    pub(crate) fn stop(&self, next: Option<&Self>) {
        // Inputs stop first, so that no output is fed while it goes.
        let stopping: Vec<&Arc<dyn Runner>> = (outputs_first(&self.config).into_iter().rev())
            .filter(|port| !next.is_some_and(|next| self.shares(next, &port.name)))
            .map(|port| &self.runners[&port.name])
            .collect();
        stopping.iter().for_each(|runner| runner.stop());
        let deadline = Instant::now() + THREADS_END_WITHIN;
        for runner in stopping {
            if !runner.threads().wait_until(deadline) {
                let name = runner.name();
                tracing::warn!("{name}: a call to its device has not returned, and is left behind");
            }
        }
    }
}

fn outputs_first(config: &Config) -> Vec<&PortConfig> {
    let mut ports: Vec<&PortConfig> = config.ports.iter().collect();
    ports.sort_by_key(|port| port.role != Role::Transmitter);
    ports
}

/// Fails if a device that `port` names cannot be opened. A sink that is off or absent is no reason.
fn check_devices(port: &PortConfig) -> Result<(), Fault> {
    const CANNOT_OPEN: [Code; 5] = [
        Code::BusAbsent,
        Code::BusDenied,
        Code::BusUnsupported,
        Code::CardAbsent,
        Code::CardInvalid,
    ];
    if let DdcSpec::Cable(path) = port.wiring.ddc()
        && let Some(folder) = path.parent().filter(|folder| !folder.is_dir())
    {
        let facts = format!(
            "cannot open {}: no folder {}",
            path.display(),
            folder.display()
        );
        return Err(Fault::new(Code::BusAbsent, facts)
            .with_hint("Correct the cable's path, or make its folder."));
    }
    let mut findings = port.wiring.probe().into_iter();
    findings.try_for_each(|finding| match finding {
        Finding::Problem(fault) if CANNOT_OPEN.contains(&fault.code) => Err(fault),
        _ => Ok(()),
    })
}
