//! `report`: one archive for a bug report.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use flate2::Compression;
use flate2::write::GzEncoder;
use hdcp_client::{Client, Endpoint, Fault};
use hdcp_protocol::keys::{file::MAX_BYTES, redact};
use serde::Serialize;
use serde_json::json;
use tokio::process::Command;

use crate::output::{headline, print_json, printable};
use crate::{cli, doctor, files, trace};

const CONFIG: &str = "hdcpd.toml";
const LOG: &str = "log.txt";
const JOURNAL_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Default)]
struct Contents {
    files: BTreeMap<String, Vec<u8>>,
    /// What could not be had, and why.
    missing: Vec<String>,
}

impl Contents {
    fn add(&mut self, name: impl Into<String>, bytes: impl Into<Vec<u8>>) {
        self.files.insert(name.into(), bytes.into());
    }

    fn add_json(&mut self, name: impl Into<String>, value: &impl Serialize) {
        self.add(name, format!("{:#}\n", json!(value)));
    }

    fn lacks(&mut self, what: &str, fault: &Fault) {
        self.missing.push(format!("{what}: {}", headline(fault)));
    }

    async fn add_daemon(&mut self, client: &Client) -> Result<(), Fault> {
        let status = client.status().await?;
        self.add_json("status.json", &status);
        self.add_json("srms.json", &json!({"srms": client.srms().await?}));
        let mut attachments = client.attachments().await.unwrap_or_else(|fault| {
            self.lacks("the daemon's config, log and EDIDs", &fault);
            BTreeMap::new()
        });
        for (index, port) in status.ports.iter().enumerate() {
            let stem = format!("ports/{index}-{}", file_name(&port.name));
            let records = client.trace(&port.name, 0).await?;
            for (extension, bytes) in trace::every_form(&port.name, &records) {
                self.add(format!("{stem}.trace.{extension}"), bytes);
            }
            let statistics = client.statistics(&port.name).await?;
            self.add_json(format!("{stem}.statistics.json"), &statistics);
            if let Some(edid) = attachments.remove(&format!("edid/{}", port.name)) {
                self.add(format!("{stem}.edid"), edid);
            }
        }
        for name in [CONFIG, LOG] {
            self.files.extend(attachments.remove_entry(name));
        }
        Ok(())
    }

    fn archive(&self, now: SystemTime) -> io::Result<Vec<u8>> {
        let mut archive = tar::Builder::new(GzEncoder::new(Vec::new(), Compression::default()));
        let age = now
            .duration_since(SystemTime::UNIX_EPOCH)
            .unwrap_or_default();
        for (name, bytes) in &self.files {
            let mut header = tar::Header::new_gnu();
            header.set_size(bytes.len() as u64);
            header.set_mode(0o644);
            header.set_mtime(age.as_secs());
            archive.append_data(&mut header, format!("hdcpd-report/{name}"), &bytes[..])?;
        }
        archive.into_inner()?.finish()
    }
}

/// A port may be called anything, and must not lead out of the folder.
fn file_name(port: &str) -> String {
    port.replace(|c: char| !c.is_ascii_alphanumeric() && c != '-', "_")
}

fn versions(daemon: Option<&str>) -> String {
    let system = nix::sys::utsname::uname().map(|name| {
        let parts = [name.sysname(), name.release(), name.machine()];
        parts.map(|part| part.to_string_lossy()).join(" ")
    });
    let release = std::fs::read_to_string("/etc/os-release").unwrap_or_default();
    let distribution = release
        .lines()
        .find_map(|line| line.strip_prefix("PRETTY_NAME="));
    format!(
        "hdcpctl {}\nhdcpd {}\nkernel {}\nsystem {}\ncipher {}\n",
        env!("CARGO_PKG_VERSION"),
        daemon.unwrap_or("does not answer"),
        system.unwrap_or_default(),
        distribution.unwrap_or("unknown").trim_matches('"'),
        hdcp_cipher::Kernel::best().name()
    )
}

/// It also has what came before the daemon's last start.
async fn journal() -> Option<Vec<u8>> {
    let mut command = Command::new("journalctl");
    command.args([
        "--unit=hdcpd",
        "--lines=2000",
        "--output=short-iso-precise",
        "--no-hostname",
        "--quiet",
    ]);
    let output = tokio::time::timeout(JOURNAL_TIMEOUT, command.kill_on_drop(true).output()).await;
    Some(output.ok()?.ok()?.stdout).filter(|lines| !lines.is_empty())
}

async fn gather(endpoint: &Endpoint, config: Option<PathBuf>) -> Contents {
    let mut contents = Contents::default();
    let client = doctor::connect(endpoint).await;
    let mut daemon_version = None;
    let result = match &client {
        Ok(client) => {
            daemon_version = client
                .status()
                .await
                .ok()
                .map(|status| status.daemon_version);
            contents.add_daemon(client).await
        }
        Err(fault) => Err(fault.clone()),
    };
    if let Err(fault) = result {
        contents.lacks("the status and traces", &fault);
    }
    contents.add("versions.txt", versions(daemon_version.as_deref()));

    let installed = doctor::is_installed(client.as_ref().map_or(endpoint, Client::endpoint));
    if installed && let Some(lines) = journal().await {
        contents.add("journal.txt", lines);
    }
    let usual = (installed && !contents.files.contains_key(CONFIG))
        .then_some(Path::new(doctor::INSTALLED_CONFIG));
    match config
        .as_deref()
        .or(usual)
        .map(|path| files::read(path, MAX_BYTES))
    {
        Some(Ok(bytes)) => match redact::config(&bytes) {
            Some(text) => contents.add(CONFIG, text),
            None => contents.missing.push("the config: it is not text".into()),
        },
        Some(Err(fault)) => contents.lacks("the config", &fault),
        None if contents.files.contains_key(CONFIG) => {}
        None => contents
            .missing
            .push("the config: name it with --config".into()),
    }

    let options = cli::Doctor {
        config,
        test: false,
        port: None,
    };
    contents.add_json(
        "doctor.json",
        &doctor::examine(endpoint, &client, &options).await,
    );
    if !contents.missing.is_empty() {
        contents.add("missing.txt", contents.missing.join("\n") + "\n");
    }
    contents
}

pub(crate) async fn run(
    endpoint: &Endpoint,
    options: cli::Report,
    json: bool,
) -> Result<(), Fault> {
    let now = SystemTime::now();
    let time = humantime::format_rfc3339_seconds(now)
        .to_string()
        .replace(['-', ':'], "");
    let path = (options.output.or(options.file))
        .unwrap_or_else(|| format!("hdcpd-report-{time}.tar.gz").into());
    let contents = gather(endpoint, options.config).await;
    let archive = contents
        .archive(now)
        .map_err(|error| files::failure("write", &path, &error))?;
    files::write(&path, &archive)?;
    for what in &contents.missing {
        note!("hdcpctl: the report lacks {what}");
    }
    let shown = path.to_string_lossy();
    if files::is_standard(&path) {
        return Ok(());
    }
    if json {
        print_json(
            &json!({"path": shown, "files": Vec::from_iter(contents.files.keys()), "missing": contents.missing}),
        );
    } else {
        say!("{}", printable(&shown));
    }
    Ok(())
}
