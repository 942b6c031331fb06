//! The frame ring from client to client, beside the bare cipher: `cargo bench -p hdcpd-tests --bench ring`.
//!
//! The port is on a simulated i2c-dev adapter, so that no cable copies the frames. Meanwhile a
//! second port, on a 100 kHz cable, authenticates over and over.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use hdcp_cipher::{Kernel, v2};
use hdcp_client::ring::{Descriptor, FrameRing};
use hdcp_lab::{PACE_100_KHZ, Setup};
use hdcpd_tests::{Daemon, Site, block_on, output};

const BUFFERS: u32 = 2;
const ROUNDS: usize = 9;
const ROUND: Duration = Duration::from_millis(500);

/// Bytes a second, of a step that handles `bytes`.
fn rate(bytes: usize, mut step: impl FnMut()) -> f64 {
    let (start, mut done) = (Instant::now(), 0);
    while start.elapsed() < ROUND {
        step();
        done += bytes;
    }
    done as f64 / start.elapsed().as_secs_f64()
}

fn through_ring(ring: &mut FrameRing, frame: &Descriptor) -> f64 {
    let take = |ring: &mut FrameRing| assert!(ring.answer().unwrap().0.enc_en);
    (1..BUFFERS).for_each(|_| ring.submit(frame).unwrap());
    let rate = rate(frame.byte_len(), || {
        ring.submit(frame).unwrap();
        take(ring);
    });
    (1..BUFFERS).for_each(|_| take(ring));
    rate
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The bare cipher, on one thread, has one frame of private memory. The two take turns.
fn compare(daemon: &Daemon, name: &str, width: u32, height: u32) {
    let frame = Descriptor::video(width, height).unwrap();
    let bytes = frame.byte_len();
    let mut ring = daemon.ring("out0", BUFFERS, bytes);
    let (mut cipher, mut pixels) = (
        v2::Cipher::new(&[1; 16], &[2; 16], &[3; 8]),
        vec![0x80; bytes],
    );
    let mut bare = || {
        rate(bytes, || {
            cipher
                .next_frame()
                .unwrap()
                .apply_lines(&mut pixels, 3 * width as usize)
                .unwrap()
        })
    };
    through_ring(&mut ring, &frame);
    let rounds: Vec<_> = (0..ROUNDS)
        .map(|_| (bare(), through_ring(&mut ring, &frame)))
        .collect();
    let of = |figure: fn(&(f64, f64)) -> f64| median(rounds.iter().map(figure).collect());
    let (bare, ring, ratio) = (
        of(|round| round.0),
        of(|round| round.1),
        of(|round| round.1 / round.0),
    );
    println!(
        "{name}: bare {:.2} GB/s, ring {:.2} GB/s ({:.0} frames a second), {ratio:.2}x",
        bare / 1e9,
        ring / 1e9,
        ring / bytes as f64
    );
}

/// The time of each locality check on `other`, in microseconds, until `done`.
fn keep_authenticating(daemon: &Daemon, done: &AtomicBool) -> Vec<u64> {
    block_on(async {
        let (client, mut checks, mut after) = (daemon.client().await, BTreeMap::new(), 0);
        while !done.load(Ordering::Relaxed) {
            client.reauthenticate("other").await.unwrap();
            tokio::time::sleep(Duration::from_millis(350)).await;
            for record in client.trace("other", after).await.unwrap() {
                after = record.sequence;
                if record.limit_us == 20_000 {
                    checks.insert(after, record.taken_us);
                }
            }
        }
        checks.into_values().collect()
    })
}

fn main() {
    let site = Site::default();
    let displays = ["out0", "other"].map(|cable| site.display(cable, Setup::display()));
    displays[1].set_pace(PACE_100_KHZ);
    let daemon = hdcpd_tests::daemon_on_i2c(&site, &output("other"));
    let _open_throughout = daemon.ring("out0", 1, 3);
    daemon.enabled("out0");
    daemon.enabled("other");
    println!(
        "kernel {}, {} cores",
        Kernel::best().name(),
        thread::available_parallelism().unwrap()
    );
    let done = AtomicBool::new(false);
    let checks = thread::scope(|scope| {
        let other = scope.spawn(|| keep_authenticating(&daemon, &done));
        let frames = scope.spawn(|| {
            compare(&daemon, "4K (target 0.85x)", 3840, 2160);
            compare(&daemon, "8K (target 6.0 GB/s)", 7680, 4320);
        });
        let finished = frames.join();
        done.store(true, Ordering::Relaxed);
        finished.unwrap();
        other.join().unwrap()
    });
    let late = checks.iter().filter(|&&taken| taken > 20_000).count();
    let slowest = checks.iter().max().copied().unwrap_or(0) as f64 / 1000.0;
    println!(
        "meanwhile: {} locality checks, {late} late, the slowest {slowest:.1} of 20 ms",
        checks.len()
    );
}
