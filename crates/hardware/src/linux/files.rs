//! The files of sysfs and /dev, and what to say when one will not open.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use hdcp_protocol::{Code, Fault};
use nix::errno::Errno;

/// How often a part looks for a device that is absent.
pub(crate) const RETRY: Duration = Duration::from_secs(1);

/// The folder that holds `sys` and `dev`.
#[derive(Clone, Debug)]
pub(crate) struct Root(pub(crate) PathBuf);

impl Root {
    pub(crate) fn real() -> Self {
        Self("/".into())
    }

    pub(crate) fn join(&self, path: impl AsRef<Path>) -> PathBuf {
        self.0.join(path)
    }

    /// The names in a folder, sorted; none if it is absent.
    pub(crate) fn list(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.join(folder)).into_iter().flatten();
        let mut names: Vec<_> = entries
            .filter_map(|entry| entry.ok()?.file_name().into_string().ok())
            .collect();
        names.sort();
        names
    }
}

/// A sysfs attribute as printable text: devices choose some of them.
pub(crate) fn attribute(path: impl AsRef<Path>) -> io::Result<String> {
    let printable = |&byte: &u8| match byte {
        b' '..=b'~' if byte != b'"' => char::from(byte),
        _ => '?',
    };
    Ok(fs::read(path)?.trim_ascii().iter().map(printable).collect())
}

/// The last component of a link's target.
pub(crate) fn link_name(link: &Path) -> Option<String> {
    let target = fs::read_link(link).ok()?;
    Some(target.file_name()?.to_str()?.to_owned())
}

pub(crate) fn errno(error: &io::Error) -> Errno {
    Errno::from_raw(error.raw_os_error().unwrap_or(0))
}

/// The choices that do exist, for the end of a message.
pub(crate) fn choices(names: &[String]) -> String {
    match names {
        [] => "there are none".to_owned(),
        names => format!("there are: {}", names.join(", ")),
    }
}

/// Why a device's file would not open. `udev_match` picks the device in a udev rule.
pub(crate) fn open_fault(
    path: &Path,
    error: &io::Error,
    [absent, denied]: [Code; 2],
    udev_match: &str,
) -> Fault {
    let message = format!("cannot open {}: {error}", path.display());
    match errno(error) {
        Errno::EACCES => Fault::new(denied, message).with_hint(grant(udev_match)),
        Errno::EPERM | Errno::EROFS => Fault::new(denied, message).with_hint(
            "The unit's sandbox or kernel lockdown forbids it: see DeviceAllow= and ReadWritePaths= in `systemctl cat hdcpd`.",
        ),
        _ => Fault::new(absent, message),
    }
}

pub(crate) fn grant(udev_match: &str) -> String {
    format!(
        r#"Add the line `{udev_match}, ENV{{HDCPD}}="1"` to /etc/udev/rules.d/70-hdcpd-local.rules, then run `udevadm control --reload; udevadm trigger`."#
    )
}
