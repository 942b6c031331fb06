//! The sled database, opened for one visit at a time by a short-lived copy of this program.
//!
//! Once used, sled keeps seven threads that each wake every second, for as long as the process
//! lives. It also panics on some damaged files, and refuses all work after one failed write. A
//! child takes all that with it when it ends. Only sealed or public bytes pass through it.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::FileExt;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};

use nix::libc::{SIGABRT, SIGSEGV};
use nix::sys::signal::{SigSet, Signal};

pub(super) const FOLDER: &str = "sled";
const VISIT_LIMIT_SECONDS: u32 = 60;
const SUSPECT: u8 = 3;
const PANICKED: i32 = 101;

/// Keys and values. As a change, an empty value removes its key.
pub(super) type Entries = BTreeMap<Vec<u8>, Vec<u8>>;

pub(super) enum Trouble {
    /// sled blames its files, or crashed. A failing disk or a lack of memory can do that too.
    Suspect(String),
    /// The disk, its permissions or the system.
    Other(String),
}

impl std::fmt::Display for Trouble {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (Self::Suspect(why) | Self::Other(why)) = self;
        f.write_str(why)
    }
}

impl From<io::Error> for Trouble {
    fn from(error: io::Error) -> Self {
        Self::Other(error.to_string())
    }
}

impl From<sled::Error> for Trouble {
    fn from(error: sled::Error) -> Self {
        match error {
            sled::Error::Io(error)
                if error.raw_os_error().is_some() || error.kind() == ErrorKind::Other =>
            {
                error.into()
            }
            error => Self::Suspect(error.to_string()),
        }
    }
}

fn encode(entries: &Entries) -> Vec<u8> {
    let fields = entries.iter().flat_map(|(key, value)| [key, value]);
    fields
        .flat_map(|field| {
            (field.len() as u32)
                .to_le_bytes()
                .into_iter()
                .chain(field.iter().copied())
        })
        .collect()
}

fn decode(mut bytes: &[u8]) -> Entries {
    let mut field = || {
        let (length, rest) = bytes.split_first_chunk()?;
        let field;
        (field, bytes) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
        Some(field.to_vec())
    };
    std::iter::from_fn(|| field().zip(field())).collect()
}

/// Applies all of `changes` or none, flushes, and gives the whole database.
pub(super) fn visit(state_dir: &Path, changes: &Entries) -> Result<Entries, Trouble> {
    // This very program, even after an upgrade has replaced its file.
    let mut command = Command::new("/proc/self/exe");
    command
        .arg0("hdcpd")
        .arg("--store")
        .arg(state_dir)
        .env_remove("RUST_BACKTRACE");
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()?;
    let sent = child
        .stdin
        .take()
        .map_or(Ok(()), |mut input| input.write_all(&encode(changes)));
    let output = child.wait_with_output()?;
    let said = String::from_utf8_lossy(&output.stderr).trim().to_owned();
    match (output.status.code(), output.status.signal()) {
        (Some(0), _) => Ok(sent.map(|()| decode(&output.stdout))?),
        (Some(code), _) if code == i32::from(SUSPECT) || code == PANICKED => {
            Err(Trouble::Suspect(said))
        }
        (_, Some(SIGABRT | SIGSEGV)) => Err(Trouble::Suspect(format!(
            "the database's process ended with {}. {said}",
            output.status
        ))),
        (Some(_), _) if !said.is_empty() => Err(Trouble::Other(said)),
        _ => Err(Trouble::Other(format!(
            "the database's process ended with {}",
            output.status
        ))),
    }
}

/// sled 0.34 takes a snapshot that a crash left half written for its newest, and calls that damage.
fn discard_drafts(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let path = entry.path();
        if path.extension().is_some_and(|end| end == "generating") {
            // If the disk refuses, sled says so next.
            let _ = fs::remove_file(path);
        }
    }
}

/// sled takes a segment that it cannot read for a free one, and would write over it.
fn require_readable(folder: &Path) -> io::Result<()> {
    let mut buffer = vec![0; 1 << 16];
    for entry in fs::read_dir(folder).into_iter().flatten() {
        let entry = entry?;
        if entry.file_type()?.is_file() {
            let file = File::open(entry.path())?;
            for offset in (0..file.metadata()?.len()).step_by(buffer.len()) {
                file.read_at(&mut buffer, offset)?;
            }
        }
    }
    Ok(())
}

fn apply(state_dir: &Path, changes: Entries) -> Result<Entries, Trouble> {
    let folder = state_dir.join(FOLDER);
    discard_drafts(&folder);
    require_readable(&folder)?;
    let database = sled::Config::new()
        .path(folder)
        .flush_every_ms(None)
        .open()?;
    if !changes.is_empty() {
        let mut batch = sled::Batch::default();
        for (key, value) in changes {
            if value.is_empty() {
                batch.remove(key)
            } else {
                batch.insert(key, value)
            }
        }
        database.apply_batch(batch)?;
        database.flush()?;
    }
    database
        .iter()
        .map(|entry| Ok(entry.map(|(key, value)| (key.to_vec(), value.to_vec()))?))
        .collect()
}

/// The child's side: changes on standard input, and the entries on standard output.
pub(crate) fn serve(state_dir: &Path) -> ExitCode {
    let work = || {
        // Signals for the daemon's whole group must not cut its last write short.
        SigSet::from_iter([Signal::SIGTERM, Signal::SIGINT, Signal::SIGHUP])
            .thread_block()
            .map_err(io::Error::from)?;
        nix::unistd::alarm::set(VISIT_LIMIT_SECONDS);
        let mut changes = Vec::new();
        io::stdin().read_to_end(&mut changes)?;
        // The child of a daemon that was killed may still be writing. The lock lasts until exit.
        let turn = File::open(state_dir.join("format"))?;
        turn.lock()?;
        std::mem::forget(turn);
        let entries = apply(state_dir, decode(&changes))?;
        let mut out = io::stdout();
        Ok(out
            .write_all(&encode(&entries))
            .and_then(|()| out.flush())?)
    };
    let (status, why) = match work() {
        Ok(()) => return ExitCode::SUCCESS,
        Err(Trouble::Suspect(why)) => (SUSPECT, why),
        Err(Trouble::Other(why)) => (1, why),
    };
    // The daemon may be gone.
    let _ = writeln!(io::stderr(), "{why}");
    status.into()
}
