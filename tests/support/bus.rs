//! A dbus-daemon of the test's own.

use std::process::Command;

use crate::{Process, Ran, Site, run, until};

/// A bus that any user may join. It ends when dropped.
pub struct Bus {
    _process: Process,
    address: String,
}

impl Bus {
    /// Starts it in `site`. A later one has the same address.
    pub fn start(site: &Site) -> Self {
        let address = format!("unix:path={}", site.path("bus").display());
        let policy = r#"<allow user="*"/><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>"#;
        let config = format!(
            r#"<busconfig><listen>{address}</listen><auth>EXTERNAL</auth><policy context="default">{policy}</policy></busconfig>"#
        );
        let config = format!("--config-file={}", site.file("bus.conf", config));
        let process = Process::spawn(Command::new("dbus-daemon").args([
            &config,
            "--nofork",
            "--print-address",
        ]));
        until("the bus listens", || process.out().contains("unix:"));
        Self {
            _process: process,
            address,
        }
    }

    /// Its address.
    pub fn address(&self) -> &str {
        &self.address
    }

    /// Runs busctl on it.
    #[track_caller]
    pub fn busctl(&self, arguments: &[&str]) -> Ran {
        run(Command::new("busctl")
            .arg(format!("--address={}", self.address))
            .args(arguments))
    }
}
