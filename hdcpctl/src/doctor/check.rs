//! The daemon's own examination of its config, keys and devices.

use std::env;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;
use tokio::process::Command;

use super::finding::{Finding, Level};

const TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Deserialize)]
struct Report {
    findings: Vec<Finding>,
}

pub(super) async fn run(config: Option<&Path>) -> Vec<Finding> {
    let program = program();
    let mut command = Command::new(&program);
    command.args(["--check", "--json"]).kill_on_drop(true);
    if let Some(config) = config {
        command.arg("--config").arg(config);
    }
    let problem = match tokio::time::timeout(TIMEOUT, command.output()).await {
        Ok(Ok(output)) => match serde_json::from_slice::<Report>(&output.stdout) {
            Ok(report) => return report.findings,
            Err(_) => format!(
                "gave no report ({}): {}",
                output.status,
                String::from_utf8_lossy(&output.stderr).trim()
            ),
        },
        Ok(Err(error)) => format!("cannot be run: {error}"),
        Err(_) => format!("did not finish in {} s", TIMEOUT.as_secs()),
    };
    let message = format!("`{} --check` {problem}", program.display());
    vec![Finding::new(
        Level::Error,
        "config",
        message,
        "Install the hdcpd of this release beside hdcpctl, or on the PATH.",
    )]
}

/// The daemon that was installed with this program, or else the one on the PATH.
fn program() -> PathBuf {
    let own = env::current_exe().ok();
    let beside = own.iter().flat_map(|own| {
        [
            own.with_file_name("hdcpd"),
            own.with_file_name("../sbin/hdcpd"),
        ]
    });
    beside
        .into_iter()
        .find(|path| path.is_file())
        .unwrap_or_else(|| "hdcpd".into())
}
