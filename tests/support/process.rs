//! Finding and running the programs.

use std::fs::File;
use std::io::{Read, Seek};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::eventually;

/// Cargo builds no other package's programs for a test, so they are built here, in the same profile.
/// `HDCPD_PROGRAMS` names a folder of programs to test instead.
static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
    if let Some(folder) = std::env::var_os("HDCPD_PROGRAMS") {
        return folder.into();
    }
    let folder = std::env::current_exe()
        .unwrap()
        .ancestors()
        .nth(2)
        .unwrap()
        .to_owned();
    let mut build = Command::new(env!("CARGO"));
    build
        .args(["build", "--quiet", "--workspace"])
        .args(folder.ends_with("release").then_some("--release"));
    assert!(
        build
            .current_dir(env!("CARGO_MANIFEST_DIR"))
            .status()
            .unwrap()
            .success()
    );
    folder
});

/// The path of a built program or library.
pub fn program(name: &str) -> PathBuf {
    FOLDER.join(name)
}

/// What a program left when it ended.
#[derive(Debug)]
#[non_exhaustive]
pub struct Ran {
    /// Its exit status, or `None` after a signal.
    pub status: Option<i32>,
    /// Its standard output.
    pub out: String,
    /// Its standard error.
    pub err: String,
}

impl Ran {
    /// Its output, after checking that it succeeded.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.status, Some(0), "{self:?}");
        self.out
    }

    /// Its output as JSON.
    #[track_caller]
    pub fn json(self) -> serde_json::Value {
        serde_json::from_str(&self.ok()).unwrap()
    }

    /// Checks that it ended with status 1, and said `words`.
    #[track_caller]
    pub fn refused(self, words: &str) {
        assert!(
            self.status == Some(1) && self.err.contains(words),
            "expected {words:?}: {self:?}"
        );
    }
}

/// Runs a command to its end.
#[track_caller]
pub fn run(command: &mut Command) -> Ran {
    Process::spawn(command).finish()
}

/// A running program. It is killed when dropped.
pub struct Process {
    child: Child,
    out: File,
    err: File,
}

fn text_of(file: &File) -> String {
    // Opened again, so that the writer's position does not move.
    let mut file = File::open(format!(
        "/proc/self/fd/{}",
        std::os::fd::AsRawFd::as_raw_fd(file)
    ))
    .unwrap();
    let mut bytes = Vec::new();
    file.rewind()
        .and_then(|()| file.read_to_end(&mut bytes))
        .unwrap();
    String::from_utf8_lossy(&bytes).into_owned()
}

impl Process {
    /// Starts it, and keeps what it prints.
    pub fn spawn(command: &mut Command) -> Self {
        let (out, err) = (tempfile::tempfile().unwrap(), tempfile::tempfile().unwrap());
        let command = command
            .stdin(Stdio::null())
            .stdout(out.try_clone().unwrap())
            .stderr(err.try_clone().unwrap());
        Self {
            child: command
                .spawn()
                .unwrap_or_else(|error| panic!("{command:?}: {error}")),
            out,
            err,
        }
    }

    /// Its process id.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Its standard output so far.
    pub fn out(&self) -> String {
        text_of(&self.out)
    }

    /// Its standard error so far.
    pub fn err(&self) -> String {
        text_of(&self.err)
    }

    /// Sends it a signal.
    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.id() as i32), signal).unwrap();
    }

    /// Whether it has not ended.
    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    /// Waits for it to end.
    #[track_caller]
    pub fn finish(&mut self) -> Ran {
        let status = eventually(|| {
            self.child
                .try_wait()
                .unwrap()
                .ok_or_else(|| format!("still running: {}", self.err()))
        });
        Ran {
            status: status.code(),
            out: self.out(),
            err: self.err(),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
