//! Work on a copy of the database, away from the disk that holds it.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::{env, io};

use tempfile::TempDir;

use super::database::{self, Entries, Trouble};

/// A private state folder with no database, in the first place that has room for `fill`.
fn scratch(state_dir: &Path, fill: impl Fn(&Path) -> io::Result<()>) -> io::Result<TempDir> {
    let make = |place: &Path| {
        let folder = tempfile::Builder::new()
            .prefix("hdcpd-store")
            .permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700))
            .tempdir_in(place)?;
        File::create(folder.path().join("format"))?;
        fill(folder.path()).map(|()| folder)
    };
    let runtime = env::var_os("RUNTIME_DIRECTORY").map(PathBuf::from);
    let places = [env::temp_dir(), "/dev/shm".into(), "/run".into()];
    (runtime.iter().chain(&places))
        .find_map(|place| make(place).ok())
        .map_or_else(|| make(state_dir), Ok)
}

fn copy_tree(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let (kind, target) = (entry.file_type()?, to.join(entry.file_name()));
        if kind.is_dir() {
            copy_tree(&entry.path(), &target)?;
        } else if kind.is_file() {
            // Not `fs::copy`, which would carry over a mode that forbids writing.
            io::copy(&mut File::open(entry.path())?, &mut File::create(target)?)?;
        }
    }
    Ok(())
}

fn copy_of(state_dir: &Path) -> io::Result<TempDir> {
    scratch(state_dir, |folder| {
        copy_tree(
            &state_dir.join(database::FOLDER),
            &folder.join(database::FOLDER),
        )
    })
}

/// sled writes even to open a database, so one on a read-only or full disk is read from a copy.
pub(super) fn read(state_dir: &Path) -> Result<Entries, Trouble> {
    database::visit(copy_of(state_dir)?.path(), &Entries::new())
}

/// Damage is proven if the same bytes fail again elsewhere, where a new database works.
pub(super) fn proves_damage(state_dir: &Path, changes: &Entries) -> bool {
    let (Ok(copy), Ok(control)) = (copy_of(state_dir), scratch(state_dir, |_| Ok(()))) else {
        return false;
    };
    let sample = Entries::from([(b"key".to_vec(), b"value".to_vec())]);
    matches!(
        database::visit(copy.path(), changes),
        Err(Trouble::Suspect(_))
    ) && database::visit(control.path(), &sample).is_ok()
        && database::visit(control.path(), &Entries::new()).is_ok_and(|read| read == sample)
}
