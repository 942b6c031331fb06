//! `doctor`: what is wrong, and what to do about it. The likeliest cause comes first.

mod check;
mod diagnosis;
mod finding;
mod kernel;
mod record;
mod trial;

use std::path::Path;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use hdcp_client::{Client, Code, Endpoint, Fault, Role, SYSTEM_SOCKET, Status};
use serde::Serialize;

use self::finding::{Finding, Level};
use self::trial::Trial;
use crate::cli::Doctor;
use crate::output::print_json;

pub(crate) const INSTALLED_CONFIG: &str = "/etc/hdcpd/hdcpd.toml";

/// A connection to a daemon that is not running fails at once.
const SILENCE: Duration = Duration::from_secs(5);

#[derive(Default, Serialize)]
pub(crate) struct Examination {
    findings: Vec<Finding>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    tests: Vec<Trial>,
}

pub(crate) async fn run(
    endpoint: &Endpoint,
    options: Doctor,
    json: bool,
) -> Result<ExitCode, Fault> {
    let client = connect(endpoint).await;
    if let (Ok(client), Some(port)) = (&client, &options.port) {
        client.status().await?.port(port)?;
    }
    let examination = examine(endpoint, &client, &options).await;
    if json {
        print_json(&examination);
    } else {
        examination.findings.iter().for_each(Finding::print);
    }
    let failed = (examination.findings.iter()).any(|finding| finding.level == Level::Error);
    Ok(u8::from(failed).into())
}

/// Tells a daemon that takes the connection and then says nothing from one that is not there.
pub(crate) async fn connect(endpoint: &Endpoint) -> Result<Client, Fault> {
    let start = Instant::now();
    Client::connect(endpoint).await.map_err(|fault| {
        if start.elapsed() >= SILENCE {
            Fault::new(Code::Frozen, fault.message)
        } else {
            fault
        }
    })
}

/// Whether a daemon there runs on the installed config.
pub(crate) fn is_installed(endpoint: &Endpoint) -> bool {
    let system = [
        Endpoint::Bus("system".into()),
        Endpoint::Socket(SYSTEM_SOCKET.into()),
    ];
    system.contains(endpoint)
        || *endpoint == Endpoint::Search && Path::new(INSTALLED_CONFIG).exists()
}

pub(crate) async fn examine(
    endpoint: &Endpoint,
    client: &Result<Client, Fault>,
    options: &Doctor,
) -> Examination {
    // Only root can read the keys, and a running daemon has shown that they are good.
    let installed_applies = match client {
        Ok(client) => is_installed(client.endpoint()) && nix::unistd::geteuid().is_root(),
        Err(_) => is_installed(endpoint),
    };
    let checked = if options.config.is_some() || installed_applies {
        check::run(options.config.as_deref()).await
    } else if let Ok(client) = client
        && let Ok(status) = client.status().await
    {
        kernel::masters(&status).await
    } else {
        Vec::new()
    };
    let asked = match client {
        Ok(client) => ask(client, options).await,
        Err(fault) => Err(fault.clone()),
    };
    let mut examination = match asked {
        Ok(mut examination) => {
            // The daemon has told of its keys and its SRM files already.
            let is_news = |new: &Finding| {
                let is_about_test_keys =
                    new.level == Level::Ok && new.message.contains("facsimile");
                !is_about_test_keys
                    && !examination
                        .findings
                        .iter()
                        .any(|old| old.message == new.message)
            };
            let news: Vec<Finding> = checked.into_iter().filter(is_news).collect();
            examination.findings.extend(news);
            examination
        }
        Err(fault) => Examination {
            findings: without_daemon(&fault, checked),
            tests: Vec::new(),
        },
    };
    examination.findings.sort_by_key(|finding| finding.level);
    examination
}

/// A mistake that stops the daemon explains its absence. A fault of one port does not.
fn without_daemon(fault: &Fault, mut findings: Vec<Finding>) -> Vec<Finding> {
    let stops_daemon = |finding: &Finding| {
        let codes = [
            Code::ConfigInvalid,
            Code::KeyInvalid,
            Code::StoreFailed,
            Code::AccessDenied,
        ];
        fault.code != Code::Frozen && codes.into_iter().any(|code| finding.has_code(code))
    };
    findings.insert(0, Finding::of(Level::Error, "daemon", fault));
    findings.sort_by_key(|finding| !stops_daemon(finding));
    findings
}

async fn ask(client: &Client, options: &Doctor) -> Result<Examination, Fault> {
    let mut examination = Examination::default();
    let only = options.port.as_deref();
    if options.test {
        examination.findings = trial::run(client, only, &mut examination.tests).await?;
    }
    let status = client.status().await?;
    let is_tried = |name: &str| examination.tests.iter().any(|trial| trial.port == name);
    let mut findings = Vec::new();
    // An input fails when its outputs do, so they come first.
    let inputs = status
        .ports
        .iter()
        .filter(|port| port.role != Role::Transmitter);
    for port in status.outputs().chain(inputs) {
        if only.is_none_or(|name| name == port.name || name == port.input) {
            let trace = client.trace(&port.name, 0).await?;
            let diagnosis = diagnosis::diagnose(&status, port, &trace).into_iter();
            findings.extend(diagnosis.skip(is_tried(&port.name).into()));
        }
    }
    // An empty socket is seldom why another screen is black.
    findings.sort_by_key(|finding| finding.has_code(Code::Unplugged));
    findings.extend(daemon(client, &status).await?);
    examination.findings.extend(findings);
    Ok(examination)
}

/// What belongs to no port.
async fn daemon(client: &Client, status: &Status) -> Result<Vec<Finding>, Fault> {
    let problem = |fault: &Fault| Finding::of(Level::Error, "daemon", fault);
    let mut findings = Vec::from_iter(status.problems.iter().map(problem));
    let (version, endpoint) = (&status.daemon_version, client.endpoint());
    findings.push(Finding::ok(
        "daemon",
        format!("hdcpd {version} answers on {endpoint}"),
    ));
    if status.ports.is_empty() {
        let hint = "Add a [[port]] to the config. `hdcpd --discover` prints them.";
        findings.push(Finding::new(
            Level::Warning,
            "config",
            "there are no ports",
            hint,
        ));
    }
    if status.test_keys {
        findings.push(Finding::new(
            Level::Warning,
            "keys",
            "these are facsimile keys, which only test equipment accepts",
            "Real equipment needs production keys, which come with a DCP licence.",
        ));
    }
    for srm in client.srms().await? {
        findings.push(if srm.damaged {
            let facts = "a stored SRM is damaged, so no device is accepted";
            Finding::of(Level::Error, "srm", &Fault::new(Code::SrmDamaged, facts))
        } else {
            Finding::ok("srm", crate::srm::title(&srm))
        });
    }
    Ok(findings)
}
