//! The process's limits, which also keep secrets inside it.

use hdcp_protocol::{Code, Fault};
use nix::sys::mman::{MlockAllFlags, mlockall};
use nix::sys::resource::{RLIM_INFINITY, Resource, getrlimit, setrlimit};

pub(crate) fn exhausted(error: std::io::Error) -> Fault {
    let facts = format!("the system has no thread or descriptor to spare: {error}");
    Fault::new(Code::LimitReached, facts)
        .with_hint("Raise LimitNOFILE and TasksMax, or run fewer ports.")
}

/// Also keeps other processes of the same user from tracing this one.
pub(crate) fn forbid_core_dumps() {
    // Neither call can fail with these arguments.
    let _ = setrlimit(Resource::RLIMIT_CORE, 0, 0);
    let _ = nix::sys::prctl::set_dumpable(false);
}

/// Locks memory against swap, and makes room for many ports' descriptors.
pub(crate) fn prepare() {
    if let Ok((_, most)) = getrlimit(Resource::RLIMIT_NOFILE) {
        let _ = setrlimit(Resource::RLIMIT_NOFILE, most, most);
    }
    if let Err(why) = lock_memory() {
        tracing::warn!(
            "memory is not locked, so keys could reach swap: {why}. Set LimitMEMLOCK=infinity, as the packaged unit does."
        );
    }
}

fn lock_memory() -> Result<(), String> {
    let _ = setrlimit(Resource::RLIMIT_MEMLOCK, RLIM_INFINITY, RLIM_INFINITY);
    // Under a finite limit, locking future pages would make later allocations fail.
    let (limit, _) = getrlimit(Resource::RLIMIT_MEMLOCK).map_err(|error| error.to_string())?;
    if limit != RLIM_INFINITY && !may_exceed_lock_limit() {
        return Err(format!("the limit is {} KiB", limit / 1024));
    }
    let on_fault = MlockAllFlags::from_bits_retain(nix::libc::MCL_ONFAULT);
    mlockall(MlockAllFlags::MCL_CURRENT | MlockAllFlags::MCL_FUTURE | on_fault)
        .map_err(|error| error.to_string())
}

fn may_exceed_lock_limit() -> bool {
    const CAP_IPC_LOCK: u64 = 1 << 14;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let held = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("CapEff:")?.trim(), 16).ok());
    // A capability inside a user namespace does not lift the limit.
    let map = std::fs::read_to_string("/proc/self/uid_map").unwrap_or_default();
    held.is_some_and(|held| held & CAP_IPC_LOCK != 0)
        && map.split_whitespace().eq(["0", "0", "4294967295"])
}
