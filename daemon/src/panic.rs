//! A panic on any thread ends protection, and the process. With one thread dead, the rest could go
//! on reporting `enabled`.

use std::io::Write;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::printable::printable;
use crate::systemd;

/// The thread that panicked may hold a port's lock for ever.
const TIME_TO_MAKE_SAFE: Duration = Duration::from_millis(500);

/// Something that makes one port safe.
pub(crate) type Remedy = Box<dyn FnOnce() + Send>;

/// From now on a panic is reported, runs each of `remedies` on a thread of its own, and aborts.
pub(crate) fn abort_after(remedies: impl Fn() -> Vec<Remedy> + Send + Sync + 'static) {
    let remedies = Arc::new(remedies);
    std::panic::set_hook(Box::new(move |panic| {
        let thread = std::thread::current();
        let name = thread.name().unwrap_or("unnamed");
        let why = format!("ending all protection, since the thread {name} {panic}");
        // The log's own thread may be the one that died, or may not get to it in time.
        let _ = writeln!(std::io::stderr(), "error: {}", printable(&why));
        systemd::failing(&why);
        let remedies = remedies.clone();
        let spawn = |work: Remedy| std::thread::Builder::new().spawn(work).ok();
        let all = spawn(Box::new(move || {
            let threads: Vec<_> = remedies().into_iter().filter_map(spawn).collect();
            threads.into_iter().for_each(|thread| drop(thread.join()));
        }));
        let deadline = Instant::now() + TIME_TO_MAKE_SAFE;
        while all.as_ref().is_some_and(|all| !all.is_finished()) && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(1));
        }
        std::process::abort();
    }));
}

#[cfg(test)]
mod tests {
    use std::os::unix::process::ExitStatusExt;
    use std::process::Command;

    use super::*;

    #[test]
    fn a_panic_in_a_task_is_reported_and_makes_ports_safe_even_past_a_stuck_one() {
        if std::env::var_os("PANIC_IN_A_TASK").is_some() {
            crate::process::forbid_core_dumps();
            abort_after(|| {
                let stuck = || std::thread::sleep(Duration::from_secs(60));
                vec![Box::new(stuck), Box::new(|| println!("blanked"))]
            });
            let task = async {
                let _ = tokio::spawn(async { panic!("on purpose") }).await;
                Ok(())
            };
            return crate::runtime::on_runtime(task).unwrap();
        }
        let ran = Command::new(std::env::current_exe().unwrap())
            .args(["a_panic_in_a_task", "--nocapture"])
            .env("PANIC_IN_A_TASK", "1")
            .output()
            .unwrap();
        assert_eq!(ran.status.signal(), Some(nix::libc::SIGABRT));
        let log = String::from_utf8_lossy(&ran.stderr);
        assert!(log.contains("ending all protection") && log.contains("on purpose"));
        assert!(String::from_utf8_lossy(&ran.stdout).contains("blanked"));
    }
}
