//! The state folder.

use std::fmt::Display;
use std::fs::{self, DirBuilder, File, Permissions, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::Duration;

use hdcp_protocol::{Code, Fault};
use parking_lot::Mutex;

use super::database::{self, Entries, Trouble};
use crate::files;

const FORMAT: u32 = 1;

/// The way to the database.
type Visit = fn(&Path, &Entries) -> Result<Entries, Trouble>;

/// A state folder that this daemon alone has open.
pub(crate) struct Disk {
    folder: PathBuf,
    /// The database as it was last seen.
    entries: Mutex<Entries>,
    visit: Visit,
    problem: Mutex<Option<Fault>>,
    listener: OnceLock<Box<dyn Fn() + Send + Sync>>,
    _lock: File,
}

fn failed(folder: &Path, error: impl Display) -> Fault {
    Fault::new(Code::StoreFailed, error.to_string()).about(folder.display())
}

/// Refuses a folder that a later release wrote. It writes nothing.
pub(crate) fn inspect(folder: &Path) -> Result<bool, Fault> {
    let text = fs::read_to_string(folder.join("format")).unwrap_or_default();
    match text.trim().parse::<u32>() {
        Ok(format) if format > FORMAT => Err(failed(
            folder,
            format_args!("the store has format {format}, and this hdcpd reads up to {FORMAT}"),
        )
        .with_hint("Install the release of hdcpd that wrote it, or a later one.")),
        format => Ok(format == Ok(FORMAT)),
    }
}

impl Disk {
    /// A full or read-only disk is no reason to fail: the picture must still come up.
    pub(crate) fn open(folder: &Path) -> Result<Self, Fault> {
        Self::open_with(folder, database::visit)
    }

    pub(super) fn open_with(folder: &Path, visit: Visit) -> Result<Self, Fault> {
        let fail = |error: io::Error| failed(folder, error);
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(folder)
            .map_err(fail)?;
        let lock = File::open(folder).map_err(fail)?;
        // A daemon that was just killed may take a moment to let go.
        for _ in 0..100 {
            if lock.try_lock().is_ok() {
                break;
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => failed(folder, "another hdcpd is using this state folder")
                .with_hint("Stop it, or give this one its own `state_dir`."),
            TryLockError::Error(error) => fail(error),
        })?;
        inspect(folder)?;
        let disk = Self {
            folder: folder.to_owned(),
            entries: Mutex::default(),
            visit,
            problem: Mutex::default(),
            listener: OnceLock::new(),
            _lock: lock,
        };
        if let Err(fault) = disk.write(Entries::new()) {
            tracing::error!("nothing new can be stored: {fault}");
        }
        Ok(disk)
    }

    fn prepare(&self) -> io::Result<()> {
        fs::set_permissions(&self.folder, Permissions::from_mode(0o700))?;
        if inspect(&self.folder) == Ok(true) {
            return Ok(());
        }
        files::replace(
            &self.folder.join("format"),
            format!("{FORMAT}\n").as_bytes(),
        )
    }

    /// Applies all of `changes` or none of them, and flushes.
    pub(super) fn write(&self, mut changes: Entries) -> Result<(), Fault> {
        let mut entries = self.entries.lock();
        let mut attempt = || {
            self.prepare()?;
            match (self.visit)(&self.folder, &changes) {
                Err(Trouble::Damage(why)) => {
                    let path = self.folder.join(database::FOLDER);
                    let aside = path.with_extension("damaged");
                    tracing::error!(
                        "the database is damaged ({why}), and moves to {}",
                        aside.display()
                    );
                    let _ = fs::remove_dir_all(&aside);
                    fs::rename(&path, &aside)?;
                    // What was read before the damage goes into the new one.
                    let mut all = entries.clone();
                    all.append(&mut changes);
                    (self.visit)(&self.folder, &all)
                }
                result => result,
            }
        };
        let result = attempt()
            .map_err(|(Trouble::Damage(why) | Trouble::Other(why))| failed(&self.folder, why));
        *self.problem.lock() = result.as_ref().err().cloned();
        self.listener.get().inspect(|listener| listener());
        *entries = result?;
        Ok(())
    }

    pub(super) fn problem(&self) -> Option<Fault> {
        self.problem.lock().clone()
    }

    /// `listener` runs, on any thread, whenever a write may have changed the store's problems.
    pub(crate) fn on_problems(&self, listener: impl Fn() + Send + Sync + 'static) {
        let _ = self.listener.set(Box::new(listener));
    }

    /// The entries whose keys start with `prefix`. A database that cannot be read has none.
    pub(super) fn scan(&self, prefix: &[u8]) -> Vec<(Vec<u8>, Vec<u8>)> {
        let entries = self.entries.lock();
        let wanted = entries.iter().filter(|(key, _)| key.starts_with(prefix));
        wanted
            .map(|(key, value)| (key.clone(), value.clone()))
            .collect()
    }

    /// A file beside the database, or `None` if there is none. One that cannot be read is empty.
    pub(super) fn read_file(&self, name: &str) -> Option<Vec<u8>> {
        match files::read(&self.folder.join(name)) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            bytes => Some(bytes.map(|bytes| bytes.to_vec()).unwrap_or_default()),
        }
    }

    pub(super) fn write_file(&self, name: &str, bytes: &[u8]) -> Result<(), Fault> {
        files::replace(&self.folder.join(name), bytes).map_err(|error| failed(&self.folder, error))
    }
}
