//! The SRM files that are imported at each start and reload.

use std::io::ErrorKind;
use std::path::PathBuf;

use hdcp_protocol::srm::SrmFile;
use hdcp_protocol::{Code, Fault};

use crate::files;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct FirmwareSrm {
    pub(crate) path: PathBuf,
    /// The configuration names it, so it must exist.
    named: bool,
}

impl FirmwareSrm {
    pub(super) fn named(path: PathBuf) -> Self {
        Self { path, named: true }
    }

    /// Where the kernel looks for its SRM.
    pub(super) fn kernel_paths() -> Vec<Self> {
        let paths = hdcp_hardware::firmware_srm_paths().into_iter();
        paths.map(|path| Self { path, named: false }).collect()
    }

    /// `None` if there is no file, and there need be none.
    pub(crate) fn read(&self) -> Result<Option<SrmFile>, Fault> {
        match files::read(&self.path) {
            Ok(bytes) => SrmFile::read(&bytes).map(Some),
            // A link that leads nowhere was found.
            Err(_) if !self.named && self.path.symlink_metadata().is_err() => Ok(None),
            Err(error) if error.kind() == ErrorKind::FileTooLarge => {
                Err(Fault::new(Code::SrmTooLarge, error.to_string()))
            }
            Err(error) => Err(Fault::new(Code::SrmUnreadable, error.to_string())),
        }
    }
}
