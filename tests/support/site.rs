//! A folder for one test's cables, files and daemons.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::Command;

use hdcp_lab::{Display, Setup, Source};

use crate::{Daemon, run};

/// A `[[port]]` table on the cable `cable`, with any `more` lines.
pub fn port(name: &str, role: &str, cable: &str, more: &str) -> String {
    format!("[[port]]\nname = '{name}'\nrole = '{role}'\nddc = 'cable:{cable}'\n{more}\n")
}

/// An output that is always protected, on the cable of the same name.
pub fn output(name: &str) -> String {
    port(name, "transmitter", name, "protect = 'always'")
}

/// It is removed when dropped.
pub struct Site(tempfile::TempDir);

impl Default for Site {
    fn default() -> Self {
        let folder = tempfile::tempdir().unwrap();
        // Tests of access run clients as other users.
        fs::set_permissions(folder.path(), Permissions::from_mode(0o755)).unwrap();
        Self(folder)
    }
}

impl Site {
    /// A path inside it.
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file, and gives its path.
    pub fn file(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        fs::write(self.path(name), content).unwrap();
        self.path(name).display().to_string()
    }

    /// Compiles `support/NAME.c` into a library for `LD_PRELOAD`.
    pub fn preload(&self, name: &str) -> PathBuf {
        let library = self.path(&format!("{name}.so"));
        let source = format!("{}/support/{name}.c", env!("CARGO_MANIFEST_DIR"));
        let mut cc = Command::new("cc");
        run(cc
            .args(["-shared", "-fPIC", "-O2", &source, "-o"])
            .arg(&library))
        .ok();
        library
    }

    /// Puts a display on the cable `cable`.
    pub fn display(&self, cable: &str, setup: Setup) -> Display {
        Display::start(self.path(cable), setup).unwrap()
    }

    /// Puts a source on the cable `cable`.
    pub fn source(&self, cable: &str, setup: Setup) -> Source {
        Source::start(self.path(cable), setup)
    }

    /// Writes `NAME.toml`: the daemon's own places, no bus unless `rest` names one, and then `rest`.
    pub fn config(&self, name: &str, rest: &str) -> String {
        let unless = |key: &str| {
            if rest.contains(&format!("{key} =")) {
                String::new()
            } else {
                format!("{key} = 'none'\n")
            }
        };
        let places = format!(
            "state_dir = '{name}.state'\nsocket = '{name}.sock'\n{}{}",
            unless("bus"),
            unless("firmware_srm")
        );
        self.file(&format!("{name}.toml"), places + rest)
    }

    /// Starts a daemon with facsimile keys and these ports, and waits until it answers.
    pub fn daemon(&self, name: &str, ports: &str) -> Daemon {
        self.daemon_with(name, &format!("keys.facsimile = true\n{ports}"))
    }

    /// The same, where `rest` gives the keys too.
    pub fn daemon_with(&self, name: &str, rest: &str) -> Daemon {
        Daemon::start(self.config(name, rest), self.path(&format!("{name}.sock")))
    }
}
