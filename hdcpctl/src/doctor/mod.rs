//! `doctor`: what is wrong, and what to do about it.

mod check;
mod diagnosis;

use std::path::Path;
use std::process::ExitCode;

use hdcp_client::{Client, Code, Endpoint, Fault, SYSTEM_SOCKET};
use serde::{Deserialize, Serialize};

use crate::output::{print_json, printable};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Level {
    Ok,
    Warning,
    Error,
}

/// As `hdcpd --check --json` prints it.
#[derive(Debug, Serialize, Deserialize)]
struct Finding {
    level: Level,
    subject: String,
    code: Option<String>,
    message: String,
    hint: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
struct Report {
    findings: Vec<Finding>,
}

impl Finding {
    fn new(level: Level, subject: &str, message: impl Into<String>, hint: &str) -> Self {
        Self {
            level,
            subject: subject.into(),
            code: Some(String::new()),
            message: message.into(),
            hint: Some(hint.into()),
        }
    }

    fn ok(subject: &str, message: impl Into<String>) -> Self {
        Self::new(Level::Ok, subject, message, "")
    }

    fn of(level: Level, subject: &str, fault: &Fault) -> Self {
        Self {
            code: Some(fault.code.name().into()),
            ..Self::new(level, subject, &fault.message, &fault.hint)
        }
    }

    fn print(&self) {
        let level = match self.level {
            Level::Ok => "ok",
            Level::Warning => "warning",
            Level::Error => "ERROR",
        };
        let code = self
            .code
            .as_deref()
            .filter(|code| !code.is_empty())
            .map(|code| format!(" [{code}]"));
        say!(
            "{level:8} {}",
            printable(&format!(
                "{}: {}{}",
                self.subject,
                self.message,
                code.unwrap_or_default()
            ))
        );
        if let Some(hint) = self.hint.as_deref().filter(|hint| !hint.is_empty()) {
            say!("         {}", printable(hint));
        }
    }
}

pub(crate) async fn run(endpoint: &Endpoint, config: Option<&Path>, json: bool) -> ExitCode {
    let client = Client::connect(endpoint).await;
    // A running daemon may have another config than the default, and only root can read its keys.
    let is_installed = |client: &Client| {
        [
            Endpoint::Bus("system".into()),
            Endpoint::Socket(SYSTEM_SOCKET.into()),
        ]
        .contains(client.endpoint())
    };
    let default_applies = client.as_ref().map_or(true, |client| {
        is_installed(client) && nix::unistd::geteuid().is_root()
    });
    let mut findings = if config.is_some() || default_applies {
        check::run(config).await
    } else {
        Vec::new()
    };
    match client {
        Ok(client) => {
            if let Err(fault) = examine(&client, &mut findings).await {
                findings.push(Finding::of(Level::Error, "daemon", &fault));
            }
        }
        Err(fault) => findings.push(Finding::of(Level::Warning, "daemon", &fault)),
    }
    let failed = findings.iter().any(|finding| finding.level == Level::Error);
    if json {
        print_json(&Report { findings });
    } else {
        findings.iter().for_each(Finding::print);
    }
    u8::from(failed).into()
}

async fn examine(client: &Client, findings: &mut Vec<Finding>) -> Result<(), Fault> {
    let status = client.status().await?;
    findings.push(Finding::ok(
        "daemon",
        format!(
            "hdcpd {} answers on {}",
            status.daemon_version,
            client.endpoint()
        ),
    ));
    // The check of the config may have said so already.
    if status.test_keys
        && !findings
            .iter()
            .any(|finding| finding.message.contains("facsimile"))
    {
        let hint = "Real equipment needs production keys, which come with a DCP licence.";
        findings.push(Finding::new(
            Level::Warning,
            "keys",
            "these are facsimile keys, which only test equipment accepts",
            hint,
        ));
    }
    for srm in client.srms().await? {
        findings.push(if srm.damaged {
            Finding::of(
                Level::Error,
                "srm",
                &Fault::new(
                    Code::SrmDamaged,
                    "a stored SRM is damaged, so no device is accepted",
                ),
            )
        } else {
            Finding::ok("srm", crate::srm::title(&srm))
        });
    }
    for port in &status.ports {
        findings.extend(diagnosis::diagnose(
            port,
            &client.trace(&port.name, 0).await?,
        ));
    }
    Ok(())
}
