//! `hdcpd --check`: what would stop the daemon or a port, found without disturbing a running one.

mod findings;
mod keys;
mod places;
mod user;

use std::path::Path;

use hdcp_hardware::{EngineSpec, Finding};
use hdcp_protocol::{Code, Fault};

pub(crate) use self::findings::{Findings, report};
use crate::access::gid_of;
use crate::config::{Config, PortConfig};

pub(crate) struct Request<'a> {
    pub(crate) file: &'a Path,
    pub(crate) production: bool,
    pub(crate) card_test: bool,
    pub(crate) user: Option<&'a str>,
}

/// Run as root, it may leave the process with the rights of the daemon's user.
pub(crate) fn examine(request: &Request<'_>) -> Findings {
    let mut findings = Findings::default();
    let config = match Config::load_to_check(request.file) {
        Ok(config) => config,
        Err(fault) => {
            findings.add(subject_of(&fault), [Finding::Problem(fault)]);
            return findings;
        }
    };
    let valid = format!("{} is valid", request.file.display());
    findings.add("config", [Finding::Good(valid)]);
    if config.ports.is_empty() {
        let fault = Fault::new(Code::ConfigInvalid, "there are no ports")
            .with_hint("Add a [[port]] for each output or input. `hdcpd --discover` prints them.");
        findings.add("config", [Finding::Warning(fault)]);
    }
    findings.add("keys", keys::examine(&config, request.production));
    for warning in &config.warnings {
        findings.add(subject_of(warning), [Finding::Warning(warning.clone())]);
    }
    findings.add("srm", keys::examine_srms(&config));
    findings.add("state", [places::state_folder(&config.places.state_dir)]);
    findings.add("socket", places::control_socket(&config));
    findings.add("socket", places::other_daemon(&config));
    findings.add("access", missing_groups(&config));
    for (index, port) in config.ports.iter().enumerate() {
        findings.add(&port.name, shared_card(port, &config.ports[..index]));
        match places::cable(port, &config) {
            Some(problem) => findings.add(&port.name, [problem]),
            None => findings.add(&port.name, port.wiring.probe()),
        }
        if request.card_test {
            findings.add(&port.name, test_card(port));
        }
    }
    let has_card = |port: &PortConfig| matches!(port.wiring.engine(), EngineSpec::Card(_));
    if request.card_test && !config.ports.iter().any(has_card) {
        let fault = Fault::new(Code::NotFound, "no port has a card to test")
            .with_hint("--card-test tries each port whose `engine` names a card.");
        findings.add("config", [Finding::Warning(fault)]);
    }
    findings.add("access", user::examine(request.file, request.user, &config));
    findings
}

/// Only an output's trials need keys, and only where the card has a key store of its own.
fn test_card(port: &PortConfig) -> Vec<Finding> {
    port.wiring.test_card(port.keys.hdcp1_transmitter.clone())
}

fn subject_of(fault: &Fault) -> &'static str {
    if fault.code == Code::KeyInvalid {
        "keys"
    } else {
        "config"
    }
}

fn missing_groups(config: &Config) -> impl Iterator<Item = Finding> {
    let groups = [&config.access.group, &config.access.admin_group].into_iter();
    groups.filter(|group| gid_of(group).is_none()).map(|group| {
        let facts = format!(
            "there is no group {group:?}, so only root and the daemon's user have its rights"
        );
        Finding::Warning(
            Fault::new(Code::ConfigInvalid, facts)
                .with_hint("Run systemd-sysusers, or name another group in [access]."),
        )
    })
}

/// Each port alone would find the card free.
fn shared_card(port: &PortConfig, earlier: &[PortConfig]) -> Option<Finding> {
    let engine = port.wiring.engine();
    let owner = earlier.iter().find(|other| {
        matches!(engine, EngineSpec::Card(_))
            && other.wiring.engine() == engine
            && other.layout == port.layout
    })?;
    let facts = format!("{:?} has the same cores of {engine}", owner.name);
    Some(Finding::Problem(Fault::new(Code::CardBusy, facts)))
}
