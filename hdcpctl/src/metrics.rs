//! `metrics`: the Prometheus text format.

use std::fmt::Display;
use std::fs::Permissions;
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use hdcp_client::{
    Client, Endpoint, Fault, PortStatus, Protection, SrmSummary, Statistics, Version,
};

use crate::files;

pub(crate) async fn run(endpoint: &Endpoint, output: Option<&Path>) -> Result<(), Fault> {
    let gathered = gather(endpoint).await;
    // Written even without a daemon, so that old figures do not pass for current ones.
    let mut page = Page::default();
    page.family("up", "gauge", "Whether the daemon answers.");
    page.sample("", &[], u8::from(gathered.is_ok()));
    let text = page.text + gathered.as_deref().unwrap_or_default();
    match output {
        // A rename would replace a device or a pipe.
        Some(path) if !files::is_standard(path) && (path.is_file() || !path.exists()) => {
            replace(path, &text).map_err(|error| files::failure("write", path, &error))?;
        }
        other => files::write(other.unwrap_or(Path::new("-")), text.as_bytes())?,
    }
    gathered.map(drop)
}

/// The collector never sees half a file.
fn replace(path: &Path, text: &str) -> io::Result<()> {
    let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(&path))?;
    file.write_all(text.as_bytes())?;
    file.as_file()
        .set_permissions(Permissions::from_mode(0o644))?;
    file.persist(path)?;
    Ok(())
}

async fn gather(endpoint: &Endpoint) -> Result<String, Fault> {
    let client = Client::connect(endpoint).await?;
    let status = client.status().await?;
    let mut ports = Vec::new();
    for port in status.ports {
        let statistics = client.statistics(&port.name).await?;
        ports.push((port, statistics));
    }
    let mut page = Page::default();
    page.family("build_info", "gauge", "The daemon's release.");
    page.sample("", &[("version", &status.daemon_version)], 1);
    page.family("test_keys", "gauge", "Whether the keys are facsimile keys.");
    page.sample("", &[], u8::from(status.test_keys));
    page.srms(&client.srms().await?);
    page.states(&ports);
    page.counts(&ports);
    Ok(page.text)
}

type Port = (PortStatus, Statistics);

#[derive(Default)]
struct Page {
    text: String,
    family: &'static str,
}

impl Page {
    fn family(&mut self, name: &'static str, kind: &str, help: &str) {
        self.family = name;
        self.text += &format!("# HELP hdcpd_{name} {help}\n# TYPE hdcpd_{name} {kind}\n");
    }

    fn sample(&mut self, suffix: &str, labels: &[(&str, &str)], value: impl Display) {
        let quote = |text: &str| {
            crate::output::printable(text)
                .replace('\\', r"\\")
                .replace('"', "\\\"")
        };
        let pairs: Vec<_> = labels
            .iter()
            .map(|(name, text)| format!("{name}=\"{}\"", quote(text)))
            .collect();
        let labels = if pairs.is_empty() {
            String::new()
        } else {
            format!("{{{}}}", pairs.join(","))
        };
        self.text += &format!("hdcpd_{}{suffix}{labels} {value}\n", self.family);
    }

    fn each<T: Display>(
        &mut self,
        ports: &[Port],
        suffix: &str,
        value: impl Fn(&PortStatus, &Statistics) -> T,
    ) {
        for (port, statistics) in ports {
            self.sample(suffix, &[("port", &port.name)], value(port, statistics));
        }
    }

    fn srms(&mut self, srms: &[SrmSummary]) {
        self.family(
            "srm_version",
            "gauge",
            "The version of the stored SRM; -1 if it is damaged.",
        );
        for srm in srms {
            let version = if srm.damaged {
                -1
            } else {
                i32::from(srm.version)
            };
            self.sample("", &[("hdcp", &version_label(srm.hdcp))], version);
        }
    }

    fn states(&mut self, ports: &[Port]) {
        self.family(
            "port_info",
            "gauge",
            "A port's role, the version in force and the sink's best.",
        );
        for (port, _) in ports {
            let (version, sink) = (
                version_label(port.version),
                version_label(port.sink_version),
            );
            let labels = [
                ("port", &*port.name),
                ("role", port.role.name()),
                ("version", &version),
                ("sink_version", &sink),
            ];
            self.sample("", &labels, 1);
        }
        self.family(
            "port_protection",
            "gauge",
            "1 for the port's state of protection.",
        );
        for (port, _) in ports {
            for state in [
                Protection::Undesired,
                Protection::Desired,
                Protection::Enabled,
            ] {
                self.sample(
                    "",
                    &[("port", &port.name), ("state", state.name())],
                    u8::from(port.protection == state),
                );
            }
        }
        self.family("port_connected", "gauge", "Whether something is attached.");
        self.each(ports, "", |port, _| u8::from(port.connected));
        self.family(
            "port_content_type",
            "gauge",
            "The content type in force or wanted.",
        );
        self.each(ports, "", |port, _| port.content_type);
        self.family("port_leases", "gauge", "Leases held.");
        self.each(ports, "", |port, _| port.leases);
        self.family(
            "port_downstream_devices",
            "gauge",
            "Devices behind the repeater.",
        );
        self.each(ports, "", |port, _| port.downstream.len());
    }

    fn counts(&mut self, ports: &[Port]) {
        self.family("attempts_total", "counter", "Authentications begun.");
        self.each(ports, "", |_, counts| counts.attempts);
        self.family("successes_total", "counter", "Authentications finished.");
        self.each(ports, "", |_, counts| counts.successes);
        self.family("failures_total", "counter", "Failures by error code.");
        for (port, counts) in ports {
            for (code, count) in &counts.failures {
                self.sample("", &[("port", &port.name), ("code", code)], count);
            }
        }
        self.family(
            "time_to_picture_seconds",
            "summary",
            "Waits until protection was in force.",
        );
        self.each(ports, "_sum", |_, counts| {
            counts.time_to_picture_sum_us as f64 / 1e6
        });
        self.each(ports, "_count", |_, counts| counts.time_to_picture_count);
        self.family(
            "last_time_to_picture_seconds",
            "gauge",
            "The last such wait; 0 before the first.",
        );
        self.each(ports, "", |_, counts| {
            counts.time_to_picture_us as f64 / 1e6
        });
        self.family(
            "frames_sent_total",
            "counter",
            "Frames that kept their content.",
        );
        self.each(ports, "", |_, counts| counts.frames_sent);
        self.family(
            "frames_withheld_total",
            "counter",
            "Frames that were blanked.",
        );
        self.each(ports, "", |_, counts| counts.frames_withheld);
    }
}

fn version_label(version: Option<Version>) -> String {
    version
        .map(|version| version.to_string())
        .unwrap_or_default()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_label_cannot_end_its_sample() {
        let mut page = super::Page {
            family: "x",
            text: String::new(),
        };
        page.sample("", &[("port", "a\"} 1\nb\\")], 2);
        assert_eq!(
            page.text,
            concat!(r#"hdcpd_x{port="a\"} 1\\nb\\"} 2"#, "\n")
        );
    }
}
