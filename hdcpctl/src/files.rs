//! Files named on the command line, where `-` is the standard stream.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::path::Path;

use hdcp_client::{Code, Fault};

pub(crate) fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

pub(crate) fn failure(action: &str, path: &Path, error: &io::Error) -> Fault {
    let message = format!("cannot {action} {}: {error}", path.display());
    Fault::new(Code::InvalidArgument, message)
        .with_hint("Check the path, its permissions and the free space.")
}

pub(crate) fn open(path: &Path) -> Result<File, Fault> {
    let file = if is_standard(path) {
        io::stdin().as_fd().try_clone_to_owned().map(File::from)
    } else {
        File::open(path)
    };
    file.map_err(|error| failure("read", path, &error))
}

pub(crate) fn create(path: &Path) -> Result<File, Fault> {
    let file = if is_standard(path) {
        io::stdout().as_fd().try_clone_to_owned().map(File::from)
    } else {
        File::create(path)
    };
    file.map_err(|error| failure("write", path, &error))
}

/// At most one byte more than `limit`, so that an endless file is refused quickly.
pub(crate) fn read(path: &Path, limit: usize) -> Result<Vec<u8>, Fault> {
    let mut bytes = Vec::new();
    let result = open(path)?.take(limit as u64 + 1).read_to_end(&mut bytes);
    result.map_err(|error| failure("read", path, &error))?;
    Ok(bytes)
}

pub(crate) fn write(path: &Path, bytes: &[u8]) -> Result<(), Fault> {
    if is_standard(path) {
        crate::output::write_out(bytes);
        return Ok(());
    }
    fs::write(path, bytes).map_err(|error| failure("write", path, &error))
}
