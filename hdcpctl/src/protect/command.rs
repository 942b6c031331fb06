//! The command that `protect` runs, with every process that it starts.

use std::ffi::OsStr;
use std::fs;
use std::io;
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tokio::process::Child;

/// From SIGTERM to SIGKILL. The picture is unprotected meanwhile.
const GRACE: Duration = Duration::from_millis(500);

/// It stays in our process group, since a player in another could not read the terminal.
pub(super) struct Command {
    child: Child,
    stopped: Vec<Pid>,
}

impl Command {
    pub(super) fn start(program: &OsStr, arguments: &[impl AsRef<OsStr>]) -> io::Result<Self> {
        Ok(Self {
            child: tokio::process::Command::new(program)
                .args(arguments)
                .spawn()?,
            stopped: Vec::new(),
        })
    }

    pub(super) async fn wait(&mut self) -> io::Result<ExitStatus> {
        self.child.wait().await
    }

    fn pid(&self) -> Option<Pid> {
        self.child.id().map(|id| Pid::from_raw(id.cast_signed()))
    }

    pub(super) fn signal(&self, signal: Signal) {
        signal_all(self.pid().as_slice(), signal);
    }

    pub(super) fn is_stopped(&self) -> bool {
        !self.stopped.is_empty()
    }

    /// Parents are stopped before their children are sought, so that none is born unseen.
    pub(super) fn stop(&mut self) {
        let mut found = Vec::from_iter(self.pid().filter(|_| !self.is_stopped()));
        while !found.is_empty() {
            signal_all(&found, Signal::SIGSTOP);
            self.stopped.append(&mut found);
            found = children_of(&self.stopped);
        }
    }

    pub(super) fn resume(&mut self) {
        signal_all(&std::mem::take(&mut self.stopped), Signal::SIGCONT);
    }

    pub(super) async fn end(&mut self) -> io::Result<ExitStatus> {
        self.stop();
        let mut left = self.stopped.clone();
        signal_all(&left, Signal::SIGTERM);
        self.resume();
        let start = Instant::now();
        while !left.is_empty() && start.elapsed() < GRACE {
            tokio::time::sleep(GRACE / 50).await;
            left.retain(|&pid| living_parent(pid).is_some());
            left.extend(children_of(&left));
        }
        signal_all(&left, Signal::SIGKILL);
        self.wait().await
    }
}

fn signal_all(processes: &[Pid], signal: Signal) {
    for &pid in processes {
        // It may have ended by itself.
        let _ = kill(pid, signal);
    }
}

/// The children of `parents` that are not among them.
fn children_of(parents: &[Pid]) -> Vec<Pid> {
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    let all = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    let is_child = |pid| living_parent(pid).is_some_and(|parent| parents.contains(&parent));
    all.map(Pid::from_raw)
        .filter(|&pid| !parents.contains(&pid) && is_child(pid))
        .collect()
}

/// The parent of a process that has not ended.
fn living_parent(pid: Pid) -> Option<Pid> {
    let stat = fs::read(format!("/proc/{pid}/stat")).ok()?;
    let stat = String::from_utf8_lossy(&stat);
    // The name before these fields may hold anything.
    let mut fields = stat.rsplit_once(") ")?.1.split(' ');
    fields.next().filter(|&state| state != "Z")?;
    fields.next()?.parse().ok().map(Pid::from_raw)
}
