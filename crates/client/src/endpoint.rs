//! Where the daemon is found.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::{env, fmt, io};

use hdcp_protocol::{Code, Fault};
use nix::unistd::geteuid;

/// The installed daemon's socket.
pub const SYSTEM_SOCKET: &str = "/run/hdcpd/control";

/// A way to the daemon.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Endpoint {
    /// The system bus, then [`SYSTEM_SOCKET`], then the demo's socket.
    Search,
    /// The daemon's own socket.
    Socket(PathBuf),
    /// A bus: `system`, `session` or a D-Bus address.
    Bus(String),
}

impl Endpoint {
    /// The socket in `HDCPD_SOCKET`, or else a search.
    pub fn from_env() -> Self {
        match env::var_os("HDCPD_SOCKET") {
            Some(path) if !path.is_empty() => Self::Socket(path.into()),
            _ => Self::Search,
        }
    }

    /// What a search tries, in order.
    pub(crate) fn defaults() -> Vec<Self> {
        let mut places = vec![
            Self::Bus("system".into()),
            Self::Socket(SYSTEM_SOCKET.into()),
        ];
        let folders = demo_folders().into_iter().filter(|folder| is_own(folder));
        places.extend(folders.map(|folder| Self::Socket(folder.join("control"))));
        places
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Search => f.write_str("the usual places"),
            Self::Socket(path) => path.display().fmt(f),
            Self::Bus(address) => write!(f, "bus {address}"),
        }
    }
}

fn demo_folders() -> Vec<PathBuf> {
    let runtime = env::var_os("XDG_RUNTIME_DIR").map(PathBuf::from);
    let runtime = runtime.filter(|folder| folder.is_absolute());
    let temporary = env::temp_dir().join(format!("hdcpd-{}", geteuid()));
    runtime
        .map(|folder| folder.join("hdcpd"))
        .into_iter()
        .chain([temporary])
        .collect()
}

/// Whether this is a real folder in which no other user can plant a socket.
fn is_own(folder: &Path) -> bool {
    fs::symlink_metadata(folder).is_ok_and(|found| {
        found.is_dir() && found.uid() == geteuid().as_raw() && found.mode() & 0o022 == 0
    })
}

/// Where this user's demo listens. Makes the socket's folder.
pub fn demo_socket() -> Result<PathBuf, Fault> {
    let mut reasons = Vec::new();
    for folder in demo_folders() {
        let reason = match DirBuilder::new().mode(0o700).create(&folder) {
            Err(error) if error.kind() != io::ErrorKind::AlreadyExists => error.to_string(),
            _ if is_own(&folder) => return Ok(folder.join("control")),
            _ => "not a private folder of this user".into(),
        };
        reasons.push(format!("{}: {reason}", folder.display()));
    }
    Err(Fault::new(Code::AccessDenied, reasons.join("; "))
        .with_hint("Set XDG_RUNTIME_DIR to a folder of your own."))
}
