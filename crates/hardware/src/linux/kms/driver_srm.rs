//! The SRM that a GPU's driver checks displays against. It is not the daemon's.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use hdcp_protocol::srm::{MAX_BYTES, Srm};
use hdcp_protocol::{Code, Fault};

use crate::linux::{Connector, Root, attribute};

const FIRMWARE_FILE: &str = "display_hdcp_srm.bin";
const AMD_LIMIT: usize = 5120;

/// Where a driver keeps its SRM.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DriverSrm {
    /// A file that Intel's drivers read at each authentication, and do not verify.
    Firmware(PathBuf),
    /// The attribute of AMD's security processor, which verifies it and forgets it at a reboot.
    Attribute(PathBuf),
}

/// Where the kernel looks for a firmware SRM, in its order.
pub fn firmware_srm_paths() -> Vec<PathBuf> {
    firmware_paths(&Root::real())
}

fn firmware_paths(root: &Root) -> Vec<PathBuf> {
    let custom = attribute(root.join("sys/module/firmware_class/parameters/path"));
    let system = nix::sys::utsname::uname().ok();
    let release = system.as_ref().map(|it| it.release().to_string_lossy());
    let release = release.unwrap_or_default();
    let folders = [
        custom.unwrap_or_default(),
        format!("lib/firmware/updates/{release}"),
        "lib/firmware/updates".to_owned(),
        format!("lib/firmware/{release}"),
        "lib/firmware".to_owned(),
    ];
    let known = folders.iter().filter(|folder| !folder.is_empty());
    known
        .map(|folder| root.join(folder).join(FIRMWARE_FILE))
        .collect()
}

impl DriverSrm {
    /// That of a connector's driver; `None` if it is not known to take one.
    pub fn of(connector: &str) -> Option<Self> {
        Self::find(&Connector::new(Root::real(), connector))
    }

    pub(super) fn find(connector: &Connector) -> Option<Self> {
        let attribute = connector.device().join("hdcp_srm");
        if attribute.exists() {
            return Some(Self::Attribute(attribute));
        }
        matches!(connector.driver()?.as_str(), "i915" | "xe").then_some(())?;
        let paths = firmware_paths(connector.root());
        let in_use = paths.iter().find(|path| path.exists());
        in_use.or(paths.last()).cloned().map(Self::Firmware)
    }

    /// The file.
    pub fn path(&self) -> &Path {
        match self {
            Self::Firmware(path) | Self::Attribute(path) => path,
        }
    }

    /// What the driver has now, parsed and not verified.
    pub fn read(&self) -> Result<Option<Srm>, Fault> {
        let mut bytes = Vec::new();
        let file = File::open(self.path()).map(|file| file.take(MAX_BYTES as u64 + 1));
        match file.and_then(|mut file| file.read_to_end(&mut bytes)) {
            Ok(0) => Ok(None),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Ok(_) => Srm::parse(&bytes).map(Some),
            Err(error) => Err(Fault::new(Code::SrmUnreadable, error.to_string())),
        }
        .map_err(|fault| fault.about(self.path().display()))
    }

    /// Replaces it, and reads it back: AMD's driver reports success whatever happens.
    pub fn write(&self, srm: &Srm) -> Result<(), Fault> {
        let refused = |code, facts: &str| Fault::new(code, facts).about(self.path().display());
        match self {
            Self::Firmware(path) => replace(path, srm.as_bytes()),
            Self::Attribute(_) if srm.as_bytes().len() > AMD_LIMIT => {
                return Err(refused(Code::LimitReached, "it takes at most 5120 bytes")
                    .with_hint("Ask the SRM's publisher for its first generation alone."));
            }
            Self::Attribute(path) => fs::write(path, srm.as_bytes()),
        }
        .map_err(|error| {
            refused(Code::AccessDenied, &error.to_string())
                .with_hint("Run it as root, with the file system writable.")
        })?;
        let kept = self.read()?.map(|kept| (kept.hdcp(), kept.version()));
        if kept != Some((srm.hdcp(), srm.version())) {
            return Err(
                refused(Code::NotSupported, "the driver did not take the SRM")
                    .with_hint("Look at the kernel's log."),
            );
        }
        Ok(())
    }
}

/// The driver must never see half a file, which it would take for an empty list.
fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    fs::create_dir_all(path.parent().unwrap_or(path))?;
    let draft = path.with_extension("new");
    let mut file = File::create(&draft)?;
    file.write_all(bytes)?;
    file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o644))?;
    file.sync_all()?;
    fs::rename(draft, path)
}
