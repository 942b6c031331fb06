//! Watches that nothing dead looks alive: a port that is stuck or deadlocked, or a session from
//! before a suspend.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use hdcp_client::Protection;
use hdcp_hardware::{SleepWatch, Watched};
use hdcp_protocol::{Code, Fault};

use crate::daemon::Daemon;
use crate::port::{Health, Runner, Waker};
use crate::process::exhausted;
use crate::systemd;

const PERIOD: Duration = Duration::from_secs(1);
/// A port's lock is held for milliseconds, or for the second that a cable gives a deaf source.
const LOCK_TRIES: usize = 5;

pub(crate) fn start(daemon: Arc<Daemon>) -> Result<(), Fault> {
    let mut sleep = SleepWatch::new();
    let waker = Waker::new()?;
    let well = Arc::new(AtomicBool::new(true));
    let verdict = well.clone();
    systemd::feed_watchdog(move || verdict.load(Ordering::Relaxed));
    let watch = move || {
        loop {
            waker.wait(sleep.descriptor(), Some(PERIOD));
            let ports = daemon.ports();
            let slept = sleep.slept();
            let mut any_stuck = false;
            for runner in ports.runners() {
                any_stuck |= is_stuck(&**runner);
                if slept {
                    runner.fail(Fault::new(Code::Suspended, "the system was suspended"));
                }
            }
            // A restart may free a stuck port, but is not worth the picture of another.
            let status = daemon.status.status();
            let in_use = (status.ports.iter()).any(|port| port.protection == Protection::Enabled);
            well.store(!any_stuck || in_use, Ordering::Relaxed);
        }
    };
    let thread = std::thread::Builder::new().name("supervisor".into());
    thread.spawn(watch).map(drop).map_err(exhausted)
}

/// A port that never answers cannot even be made to say so, and ends the process.
fn is_stuck(runner: &dyn Runner) -> bool {
    for _ in 0..LOCK_TRIES {
        match runner.supervise() {
            Health::Alive => return false,
            Health::Stuck => return true,
            Health::Locked => {}
        }
    }
    panic!("the port {} has not answered for 5 s", runner.name());
}
