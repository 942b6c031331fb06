//! What end-to-end tests and benchmarks share: the built programs, each run in a folder of its own.

mod adapter;
mod authority;
mod bus;
mod compliance;
mod daemon;
mod process;
mod site;

use std::time::{Duration, Instant};

pub use adapter::{daemon_on_i2c, i2c_command, start_on_i2c};
pub use authority::Authority;
pub use bus::Bus;
pub use compliance::unpassed_compliance_tests;
pub use daemon::Daemon;
pub use process::{Process, Ran, program, run};
pub use site::{Site, output, port};

/// Long enough for a machine that is busy with other things. Nothing is timed against it.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Tries until `attempt` succeeds, and panics with its last error if it never does.
#[track_caller]
pub fn eventually<T>(mut attempt: impl FnMut() -> Result<T, String>) -> T {
    let (start, mut pause) = (Instant::now(), Duration::from_millis(2));
    loop {
        match attempt() {
            Ok(value) => return value,
            Err(why) => assert!(start.elapsed() < PATIENCE, "gave up waiting: {why}"),
        }
        std::thread::sleep(pause);
        pause = (pause * 2).min(Duration::from_millis(50));
    }
}

/// Waits until `holds` is true.
#[track_caller]
pub fn until(what: &str, mut holds: impl FnMut() -> bool) {
    eventually(|| holds().then_some(()).ok_or_else(|| what.to_owned()));
}

/// Runs a client's future to its end.
pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap()
        .block_on(future)
}

/// Bytes that are never zero and differ for each `seed`, to stand for a picture.
pub fn pattern(seed: usize, size: usize) -> Vec<u8> {
    (0..size)
        .map(|at| ((at * 31 + at / 251 + seed * 7) % 255 + 1) as u8)
        .collect()
}

/// The published HDCP 2 vectors.
pub fn vectors() -> serde_json::Value {
    serde_json::from_str(include_str!("../vectors/hdcp2.json")).unwrap()
}

/// The bytes of a hex string among the vectors.
pub fn hex_of(value: &serde_json::Value) -> Vec<u8> {
    hex::decode(value.as_str().unwrap()).unwrap()
}
