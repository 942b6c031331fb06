//! `hdcpd --check`: what would stop the daemon or a port, found without disturbing a running one.

use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::ExitCode;

use hdcp_hardware::Finding;
use hdcp_protocol::keys::Keys;
use hdcp_protocol::{Code, Fault};
use nix::unistd::{AccessFlags, access};
use serde_json::json;

use crate::config::Config;
use crate::logging::printable;

fn examine(file: &Path) -> Vec<(String, Finding)> {
    let config = match Config::load(file) {
        Ok(config) => config,
        Err(fault) => {
            return vec![(
                if fault.code == Code::KeyInvalid {
                    "keys"
                } else {
                    "config"
                }
                .into(),
                Finding::Problem(fault),
            )];
        }
    };
    let keys = if config.keys.has_test_keys() {
        "facsimile keys, which no production device accepts"
    } else if config.keys.keys == Keys::new(config.keys.keys.anchors.clone()) {
        "none are given"
    } else {
        "every key file is read and proven"
    };
    let mut findings = vec![
        (
            "config",
            Finding::Good(format!("{} is valid", file.display())),
        ),
        ("keys", Finding::Good(keys.into())),
    ];
    findings.extend(
        config
            .warnings
            .into_iter()
            .map(|warning| ("keys", Finding::Warning(warning))),
    );
    if config.ports.is_empty() {
        let fault = Fault::new(Code::ConfigInvalid, "there are no ports")
            .with_hint("Add a [[port]] for each output or input.");
        findings.push(("config", Finding::Warning(fault)));
    }
    findings.push(("state", state_folder(&config.places.state_dir)));
    for group in [&config.access.group, &config.access.admin_group] {
        if crate::access::gid_of(group).is_none() {
            let fault = Fault::new(
                Code::ConfigInvalid,
                format!(
                    "there is no group {group:?}, so only root and the daemon's user have its rights"
                ),
            );
            findings.push((
                "access",
                Finding::Warning(
                    fault.with_hint("Run systemd-sysusers, or name another group in [access]."),
                ),
            ));
        }
    }
    let general = findings
        .into_iter()
        .map(|(subject, finding)| (subject.to_owned(), finding));
    general
        .chain(config.ports.iter().flat_map(|port| {
            port.wiring
                .probe()
                .into_iter()
                .map(|finding| (port.name.clone(), finding))
        }))
        .collect()
}

fn state_folder(folder: &Path) -> Finding {
    let fault = |facts: &str| Fault::new(Code::StoreFailed, facts).about(folder.display());
    let nearest = folder
        .ancestors()
        .find(|path| path.exists())
        .unwrap_or(folder);
    if let Err(fault) = crate::store::inspect(folder) {
        Finding::Problem(fault)
    } else if !nearest.is_dir() {
        Finding::Problem(fault("a file is in the way"))
    } else if access(nearest, AccessFlags::W_OK).is_err() {
        // The daemon may well run as another user.
        Finding::Warning(fault("this user cannot write there"))
    } else if folder
        .metadata()
        .is_ok_and(|metadata| metadata.mode() & 0o077 != 0)
    {
        Finding::Warning(
            fault("others can enter it")
                .with_hint("Nothing: the daemon sets mode 0700 when it starts."),
        )
    } else {
        Finding::Good(format!("{} is usable", folder.display()))
    }
}

pub(crate) fn report(file: &Path, as_json: bool) -> ExitCode {
    let findings = examine(file);
    let (mut lines, mut entries) = (String::new(), Vec::new());
    for (subject, finding) in &findings {
        let (level, code, message, hint) = match finding {
            Finding::Good(text) => ("ok", "", text, ""),
            Finding::Warning(fault) => ("warning", fault.code.name(), &fault.message, &*fault.hint),
            Finding::Problem(fault) => ("error", fault.code.name(), &fault.message, &*fault.hint),
            _ => continue,
        };
        entries.push(json!({"level": level, "subject": subject, "code": code, "message": message, "hint": hint}));
        lines += &format!("{level:8} {subject}: {}\n", printable(message));
        if !hint.is_empty() {
            lines += &format!("         [{code}] {}\n", printable(hint));
        }
    }
    let failed = findings
        .iter()
        .any(|(_, finding)| matches!(finding, Finding::Problem(_)));
    // A closed pipe changes nothing about the verdict.
    let _ = match (as_json, failed) {
        (true, _) => writeln!(std::io::stdout(), "{}", json!({"findings": entries})),
        (false, true) => write!(std::io::stderr(), "{lines}"),
        (false, false) => write!(std::io::stdout(), "{lines}"),
    };
    if failed {
        ExitCode::FAILURE
    } else {
        ExitCode::SUCCESS
    }
}
