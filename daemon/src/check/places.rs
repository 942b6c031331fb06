//! Whether the daemon could make its state folder and its sockets. Nothing is made here.

use std::fs::{File, TryLockError};
use std::io::ErrorKind;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::os::unix::net::SocketAddr;
use std::path::{Path, PathBuf};

use hdcp_client::Role;
use hdcp_hardware::{DdcSpec, Finding};
use hdcp_protocol::{Code, Fault};
use nix::errno::Errno;
use nix::sys::socket::{AddressFamily, SockFlag, SockType, UnixAddr, connect, socket};
use nix::sys::statfs::{PROC_SUPER_MAGIC, SYSFS_MAGIC, statfs};
use nix::unistd::{AccessFlags, access};

use crate::config::{Config, PortConfig};

enum Obstacle {
    /// It stops any user.
    Certain(String),
    /// The daemon may well run as another user.
    Permission,
}

impl Obstacle {
    fn finding(self, fault: impl FnOnce(String) -> Fault) -> Finding {
        match self {
            Self::Certain(facts) => Finding::Problem(fault(facts)),
            Self::Permission => Finding::Warning(fault("this user cannot write there".into())),
        }
    }
}

/// Whether files can be made in `folder`, once it has been made itself.
fn can_fill(folder: &Path) -> Result<(), Obstacle> {
    let certain = |facts: &str| Err(Obstacle::Certain(facts.into()));
    for path in folder.ancestors() {
        match path.metadata() {
            Ok(found) if !found.is_dir() => return certain("a file is in the way"),
            Ok(_) => {
                let kind = statfs(path).map(|system| system.filesystem_type());
                if matches!(kind, Ok(PROC_SUPER_MAGIC | SYSFS_MAGIC)) {
                    return certain("no file can be made on that file system");
                }
                return match access(path, AccessFlags::W_OK | AccessFlags::X_OK) {
                    Err(Errno::EROFS) => certain("the file system is read-only"),
                    result => result.map_err(|_| Obstacle::Permission),
                };
            }
            Err(error) if error.kind() == ErrorKind::PermissionDenied => break,
            Err(_) if path.is_symlink() => return certain("a link in its path leads nowhere"),
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {}
            Err(error) => return certain(&error.to_string()),
        }
    }
    Err(Obstacle::Permission)
}

pub(super) fn state_folder(folder: &Path) -> Finding {
    let fault = |facts: String| Fault::new(Code::StoreFailed, facts).about(folder.display());
    if let Err(fault) = crate::store::inspect(folder) {
        return Finding::Problem(fault);
    }
    let is_full =
        || statfs(folder).is_ok_and(|system| system.blocks() > 0 && system.blocks_free() == 0);
    match can_fill(folder) {
        // The daemon runs on what is stored.
        Err(Obstacle::Certain(facts)) if folder.is_dir() => Finding::Warning(fault(facts)),
        Err(obstacle) => obstacle.finding(fault),
        Ok(()) if is_full() => Finding::Warning(fault("the disk is full".into())),
        Ok(())
            if folder
                .metadata()
                .is_ok_and(|found| found.mode() & 0o077 != 0) =>
        {
            Finding::Warning(
                fault("others can enter it".into())
                    .with_hint("Nothing: the daemon sets mode 0700 when it starts."),
            )
        }
        Ok(()) => Finding::Good(format!("{} is usable", folder.display())),
    }
}

fn fits_socket(path: &Path) -> Result<(), Obstacle> {
    let refuse = |_| Obstacle::Certain("the path is too long for a socket, or has a null".into());
    SocketAddr::from_pathname(path).map(drop).map_err(refuse)
}

/// A socket that is there already is taken for the running daemon's own.
fn can_listen(path: &Path, config: &Config) -> Result<(), Obstacle> {
    fits_socket(path)?;
    let is_taken = (path.symlink_metadata()).is_ok_and(|found| !found.file_type().is_socket());
    if is_taken || config.places.state_dir.starts_with(path) {
        return Err(Obstacle::Certain(
            "a file that is no socket is in the way".into(),
        ));
    }
    can_fill(path.parent().unwrap_or(path))
}

fn unusable_socket(path: &Path, key: &str, obstacle: Obstacle) -> Finding {
    obstacle.finding(|facts| {
        Fault::new(Code::ConfigInvalid, facts)
            .about(path.display())
            .with_hint(format!(
                "Give `{key}` a free path of under 108 bytes in a writable folder."
            ))
    })
}

pub(super) fn control_socket(config: &Config) -> Option<Finding> {
    let Some(path) = &config.places.socket else {
        let fault = Fault::new(Code::ConfigInvalid, "there is neither a bus nor a socket")
            .with_hint("Set `socket`: without either, no player or hdcpctl can reach the daemon.");
        return config
            .places
            .bus
            .is_none()
            .then_some(Finding::Warning(fault));
    };
    match can_listen(path, config) {
        // The unit makes that folder, and no other user may.
        Err(Obstacle::Permission) if path == Path::new(hdcp_client::SYSTEM_SOCKET) => None,
        result => Some(unusable_socket(path, "socket", result.err()?)),
    }
}

/// A daemon that runs on this configuration has both its socket and its state folder.
pub(super) fn other_daemon(config: &Config) -> Option<Finding> {
    let (state_dir, socket) = (&config.places.state_dir, config.places.socket.as_ref()?);
    let has_state = match File::open(state_dir) {
        Ok(folder) => matches!(folder.try_lock_shared(), Err(TryLockError::WouldBlock)),
        Err(error) if error.kind() == ErrorKind::NotFound => false,
        Err(_) => return None,
    };
    let (path, facts) = match (has_state, is_listening(socket)) {
        (true, false) => (state_dir, "a daemon with another socket is using it"),
        (false, true) => (socket, "a program with another state folder listens there"),
        (true, true) | (false, false) => return None,
    };
    let hint = "Stop that one first, or give this one its own `state_dir` and `socket`.";
    let fault = Fault::new(Code::ConfigInvalid, facts).with_hint(hint);
    Some(Finding::Warning(fault.about(path.display())))
}

/// It does not wait for a listener that is frozen.
fn is_listening(path: &Path) -> bool {
    let flags = SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC;
    let connected = socket(AddressFamily::Unix, SockType::Stream, flags, None)
        .and_then(|probe| connect(probe.as_raw_fd(), &UnixAddr::new(path)?));
    matches!(connected, Ok(()) | Err(Errno::EAGAIN))
}

/// The same socket has the same result, however its folder is spelt.
fn resolved(path: &Path) -> PathBuf {
    let folder = path.parent().and_then(|folder| folder.canonicalize().ok());
    (folder.zip(path.file_name())).map_or_else(|| path.into(), |(folder, name)| folder.join(name))
}

fn listens_at(port: &PortConfig) -> Option<PathBuf> {
    match port.wiring.ddc() {
        DdcSpec::Cable(path) if port.role != Role::Transmitter => Some(resolved(path)),
        _ => None,
    }
}

/// What is wrong with the path of a port's cable, if anything is.
pub(super) fn cable(port: &PortConfig, config: &Config) -> Option<Finding> {
    let DdcSpec::Cable(path) = port.wiring.ddc() else {
        return None;
    };
    let certain = |facts: &str| Err(Obstacle::Certain(facts.into()));
    let (places, own) = (&config.places, Some(resolved(path)));
    let mut earlier = config
        .ports
        .iter()
        .take_while(|other| other.name != port.name);
    // The unit makes the control socket's usual folder, and the daemon the state folder.
    let will_exist = |folder: &Path| {
        folder.exists()
            || places.state_dir.starts_with(folder)
            || Path::new(hdcp_client::SYSTEM_SOCKET).parent() == Some(folder)
    };
    let result = if places.socket.as_deref().map(resolved) == own {
        certain("this is the daemon's own `socket`")
    } else if port.role == Role::Transmitter {
        fits_socket(path)
    } else if earlier.any(|other| listens_at(other) == own) {
        certain("another input listens there")
    } else if !path.parent().is_some_and(will_exist) {
        certain("its folder does not exist")
    } else {
        can_listen(path, config)
    };
    Some(unusable_socket(path, "ddc", result.err()?))
}
