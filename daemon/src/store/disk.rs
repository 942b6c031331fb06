//! The state folder. Changes are staged in memory, and stay there until the disk has taken them.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::fs::{self, DirBuilder, File, Permissions, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use hdcp_protocol::{Code, Fault};
use parking_lot::Mutex;

use super::database::{self, Entries, Trouble};
use super::health::Health;
use super::scratch;
use crate::files;

const FORMAT: u32 = 1;
const FIRST_RETRY: Duration = Duration::from_secs(5);
const LAST_RETRY: Duration = Duration::from_secs(300);

/// The way to the database.
type Visit = fn(&Path, &Entries) -> Result<Entries, Trouble>;

#[derive(Clone, Default)]
struct Contents {
    /// The database as it was last seen.
    seen: Entries,
    staged: Entries,
    staged_files: BTreeMap<String, Vec<u8>>,
}

/// A state folder that this daemon alone has open.
pub(crate) struct Disk {
    folder: PathBuf,
    /// Never held while the disk is touched.
    contents: Mutex<Contents>,
    writing: Mutex<()>,
    retrying: AtomicBool,
    health: Health,
    visit: Visit,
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

/// Makes the folder, and keeps other daemons out of it.
fn claim(folder: &Path) -> Result<File, Fault> {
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
    inspect(folder).map(|_| lock)
}

impl Disk {
    /// A full or read-only disk is no reason to fail: the picture must still come up.
    pub(crate) fn open(folder: &Path) -> Result<Self, Fault> {
        Self::open_with(folder, database::visit)
    }

    pub(super) fn open_with(folder: &Path, visit: Visit) -> Result<Self, Fault> {
        let disk = Self {
            _lock: claim(folder)?,
            folder: folder.to_owned(),
            contents: Mutex::default(),
            writing: Mutex::default(),
            retrying: AtomicBool::new(false),
            health: Health::default(),
            visit,
        };
        if disk.try_flush().is_err() && folder.join(database::FOLDER).exists() {
            match scratch::read(folder) {
                Ok(entries) => disk.contents.lock().seen = entries,
                Err(why) => tracing::error!("the stored pairings cannot be read: {why}"),
            }
        }
        Ok(disk)
    }

    /// The last write's failure, until another succeeds.
    pub(super) fn problem(&self) -> Option<Fault> {
        self.health.problem()
    }

    /// `listener` runs, on any thread, whenever a write has changed the store's problems.
    pub(crate) fn on_problems(&self, listener: impl Fn() + Send + Sync + 'static) {
        self.health.listen(listener);
    }

    /// Changes the database with the next flush. An empty value removes its key.
    pub(super) fn stage(&self, mut changes: Entries) {
        self.contents.lock().staged.append(&mut changes);
    }

    /// The same for a value that is also kept as a file, under the same name.
    pub(super) fn stage_twice(&self, name: &str, bytes: &[u8]) {
        let mut contents = self.contents.lock();
        contents.staged_files.insert(name.into(), bytes.into());
        contents.staged.insert(name.into(), bytes.into());
    }

    /// Whether a key that starts with `prefix` waits to be written.
    pub(super) fn has_staged(&self, prefix: &[u8]) -> bool {
        let contents = self.contents.lock();
        contents.staged.keys().any(|key| key.starts_with(prefix))
    }

    /// Waits until all that is staged is on disk. After a failure it keeps trying by itself.
    pub(super) fn flush(self: &Arc<Self>) -> Result<(), Fault> {
        self.try_flush().inspect_err(|_| self.retry_while_failing())
    }

    pub(super) fn retry_while_failing(self: &Arc<Self>) {
        if self.problem().is_some() && !self.retrying.swap(true, Ordering::SeqCst) {
            let disk = Arc::downgrade(self);
            let thread = std::thread::Builder::new().name("store".into());
            if thread.spawn(move || retry(&disk)).is_err() {
                self.retrying.store(false, Ordering::SeqCst);
            }
        }
    }

    fn try_flush(&self) -> Result<(), Fault> {
        let _turn = self.writing.lock();
        let write = || self.write().map_err(|why| failed(&self.folder, why));
        self.health.observe(write)
    }

    fn write(&self) -> Result<(), Trouble> {
        let before = self.contents.lock().clone();
        self.prepare()?;
        for (name, bytes) in &before.staged_files {
            files::replace(&self.folder.join(name), bytes)?;
        }
        let mut seen = match (self.visit)(&self.folder, &before.staged) {
            Err(Trouble::Suspect(why)) if scratch::proves_damage(&self.folder, &before.staged) => {
                self.move_aside(&why)?;
                (self.visit)(&self.folder, &before.staged)
            }
            result => result,
        }?;
        // What a damaged database has lost, or dropped in silence, is still known here.
        let mut lost = before.seen;
        lost.retain(|key, value| !before.staged.contains_key(key) && seen.get(key) != Some(value));
        if !lost.is_empty() {
            seen = (self.visit)(&self.folder, &lost)?;
        }
        let contents = &mut *self.contents.lock();
        contents.seen = seen;
        (contents.staged).retain(|key, value| before.staged.get(key) != Some(value));
        (contents.staged_files).retain(|name, bytes| before.staged_files.get(name) != Some(bytes));
        Ok(())
    }

    fn prepare(&self) -> io::Result<()> {
        fs::set_permissions(&self.folder, Permissions::from_mode(0o700))?;
        // A full disk lets sled open, and would otherwise show only at the next pairing.
        files::try_writing(&self.folder)?;
        if inspect(&self.folder) == Ok(true) {
            return Ok(());
        }
        files::replace(
            &self.folder.join("format"),
            format!("{FORMAT}\n").as_bytes(),
        )
    }

    fn move_aside(&self, why: &str) -> io::Result<()> {
        let path = self.folder.join(database::FOLDER);
        let aside = path.with_extension("damaged");
        tracing::error!(
            "the database is damaged ({why}), and moves to {}",
            aside.display()
        );
        let _ = fs::remove_dir_all(&aside);
        fs::rename(&path, &aside)
    }

    /// The entries whose keys start with `prefix`, staged ones included.
    pub(super) fn scan(&self, prefix: &[u8]) -> Vec<(Vec<u8>, Vec<u8>)> {
        let contents = self.contents.lock();
        let mut entries = contents.seen.clone();
        entries.extend(contents.staged.clone());
        entries.retain(|key, value| key.starts_with(prefix) && !value.is_empty());
        entries.into_iter().collect()
    }

    /// A file beside the database, or `None` if there is none. One that cannot be read is empty.
    pub(super) fn read_file(&self, name: &str) -> Option<Vec<u8>> {
        match files::read(&self.folder.join(name)) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            bytes => Some(bytes.map(|bytes| bytes.to_vec()).unwrap_or_default()),
        }
    }
}

fn retry(disk: &Weak<Disk>) {
    let mut pause = FIRST_RETRY;
    loop {
        std::thread::sleep(pause);
        pause = LAST_RETRY.min(2 * pause);
        let Some(disk) = disk.upgrade() else { return };
        if disk.problem().is_some() {
            // The failure is kept as the disk's problem.
            let _ = disk.try_flush();
        }
        let _turn = disk.writing.lock();
        if disk.problem().is_none() {
            return disk.retrying.store(false, Ordering::SeqCst);
        }
    }
}
