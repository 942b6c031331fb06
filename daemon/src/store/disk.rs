//! The state folder and its sled database.

use std::fmt::Display;
use std::fs::{self, DirBuilder, File, Permissions, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use hdcp_protocol::{Code, Fault};
use parking_lot::Mutex;

use crate::files;

const FORMAT: u32 = 1;
const CACHE_BYTES: u64 = 256 << 10;

/// A state folder that this daemon alone has open.
pub(crate) struct Disk {
    folder: PathBuf,
    /// Empty while the disk refuses it. Each use tries again.
    database: Mutex<Option<sled::Db>>,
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

/// Whether the database's own bytes are at fault, rather than the disk or its permissions.
fn is_damage(error: &sled::Error) -> bool {
    match error {
        sled::Error::Io(error) => {
            error.raw_os_error().is_none() && error.kind() != ErrorKind::Other
        }
        _ => true,
    }
}

/// sled panics on some damaged files.
fn guarded<T>(work: impl FnOnce() -> sled::Result<T>) -> sled::Result<T> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(sled::Error::ReportableBug("the database is damaged".into())))
}

impl Disk {
    /// A full or read-only disk is no reason to fail: the picture must still come up.
    pub(crate) fn open(folder: &Path) -> Result<Self, Fault> {
        let fail = |error: io::Error| failed(folder, error);
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(folder)
            .map_err(fail)?;
        let lock = File::open(folder).map_err(fail)?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => failed(folder, "another hdcpd is using this state folder")
                .with_hint("Stop it, or give this one its own `state_dir`."),
            TryLockError::Error(error) => fail(error),
        })?;
        inspect(folder)?;
        let disk = Self {
            folder: folder.to_owned(),
            database: Mutex::new(None),
            _lock: lock,
        };
        if let Err(fault) = disk.with_database(|_| Ok(())) {
            tracing::error!("nothing new can be stored: {fault}");
        }
        Ok(disk)
    }

    fn open_database(&self) -> Result<sled::Db, Fault> {
        let path = self.folder.join("sled");
        let prepare = || {
            fs::set_permissions(&self.folder, Permissions::from_mode(0o700))?;
            if inspect(&self.folder) == Ok(true) {
                Ok(())
            } else {
                files::replace(
                    &self.folder.join("format"),
                    format!("{FORMAT}\n").as_bytes(),
                )
            }
        };
        prepare().map_err(|error| failed(&self.folder, error))?;
        let open = || {
            // Every write is flushed at once, so sled's timer would only wake an idle box.
            let database = sled::Config::new()
                .path(&path)
                .cache_capacity(CACHE_BYTES)
                .flush_every_ms(None)
                .open()?;
            database.iter().try_for_each(|entry| entry.map(drop))?;
            Ok(database)
        };
        let opened = guarded(open).or_else(|error| {
            if !is_damage(&error) {
                return Err(error);
            }
            let aside = path.with_extension("damaged");
            tracing::error!(
                "the database is damaged ({error}), and moves to {}; displays will pair again",
                aside.display()
            );
            let _ = fs::remove_dir_all(&aside);
            fs::rename(&path, &aside)?;
            guarded(open)
        });
        opened.map_err(|error| failed(&self.folder, error))
    }

    fn with_database<T>(
        &self,
        work: impl FnOnce(&sled::Db) -> sled::Result<T>,
    ) -> Result<T, Fault> {
        let mut slot = self.database.lock();
        let database = slot.take().map_or_else(|| self.open_database(), Ok)?;
        // After an error sled refuses everything, so it is dropped and opened afresh next time.
        let result = guarded(|| work(&database)).map_err(|error| failed(&self.folder, error))?;
        *slot = Some(database);
        Ok(result)
    }

    /// The entries whose keys start with `prefix`. A database that cannot be read has none.
    pub(super) fn scan(&self, prefix: &[u8]) -> Vec<(sled::IVec, sled::IVec)> {
        self.with_database(|database| database.scan_prefix(prefix).collect())
            .unwrap_or_default()
    }

    /// Applies all of `batch` or none of it, and flushes.
    pub(super) fn write(&self, batch: sled::Batch) -> Result<(), Fault> {
        self.with_database(|database| {
            database
                .apply_batch(batch)
                .and_then(|()| database.flush().map(drop))
        })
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
