//! The cipher's speeds, each beside its baseline from the same run.
//!
//! `cargo bench -p hdcp-cipher [-- kernels|repeater|threads|v1]`. The two sides of a ratio take
//! turns, and each side's figure is its best turn, so that other load on the machine counts little.

use std::hint::black_box;
use std::process::Command;
use std::time::{Duration, Instant};

use hdcp_cipher::bench::{self, FRAME_4K_BYTES, IN_CACHE_BYTES, LINE_4K_BYTES};
use hdcp_cipher::{FrameCipher, Kernel, Period, packet, v1, v2};

const TURNS: usize = 7;
const TURN: Duration = Duration::from_millis(200);

fn main() {
    let wanted: Vec<String> = std::env::args()
        .skip(1)
        .filter(|arg| !arg.starts_with('-'))
        .collect();
    let parts: [(&str, fn()); 4] = [
        ("kernels", kernels),
        ("repeater", repeater),
        ("threads", threads),
        ("v1", version_1),
    ];
    for (name, part) in parts {
        if wanted.is_empty() || wanted.iter().any(|arg| arg == name) {
            part();
        }
    }
}

/// The best figure of each of `count` candidates.
fn best_turns(count: usize, mut measure: impl FnMut(usize) -> f64) -> Vec<f64> {
    let mut best = vec![f64::NAN; count];
    for candidate in (0..count).cycle().take(count * TURNS) {
        best[candidate] = best[candidate].max(measure(candidate));
    }
    best
}

fn per_second(mut work: impl FnMut()) -> f64 {
    let (start, mut count) = (Instant::now(), 0.0);
    while start.elapsed() < TURN {
        work();
        count += 1.0;
    }
    count / start.elapsed().as_secs_f64()
}

fn session(key: u8) -> v2::Cipher {
    v2::Cipher::new(&[key; 16], &[2; 16], &[3; 8])
}

/// OpenSSL's bytes a second on a buffer of this size, by the wall clock like ours.
fn openssl(bytes: usize) -> Option<f64> {
    let output = Command::new("openssl")
        .args("speed -mr -elapsed -seconds 1 -evp aes-128-ctr -bytes".split(' '))
        .arg(bytes.to_string())
        .output()
        .ok()?;
    let text = String::from_utf8(output.stdout).ok()?;
    let result = text.lines().find(|line| line.starts_with("+F:"))?;
    result.rsplit(':').next()?.parse().ok()
}

fn kernels() {
    let kernels = Kernel::available();
    for (name, bytes) in [("256 KiB", IN_CACHE_BYTES), ("A 4K frame", FRAME_4K_BYTES)] {
        let rates = best_turns(kernels.len() + 1, |candidate| {
            match kernels.get(candidate) {
                Some(&kernel) => bench::throughput(kernel, bytes, TURN) as f64,
                None => openssl(bytes).unwrap_or(f64::NAN),
            }
        });
        let baseline = rates[kernels.len()];
        if baseline.is_nan() {
            println!("No figure from `openssl speed`: install openssl for the ratios.");
        }
        println!(
            "{name}, one thread, a line to a call; OpenSSL's AES-128-CTR: {:.2} GB/s",
            baseline / 1e9
        );
        for (kernel, rate) in kernels.iter().zip(rates) {
            println!(
                "  {:<24} {:7.2} GB/s  {:.2}x",
                kernel.name(),
                rate / 1e9,
                rate / baseline
            );
        }
    }
}

fn print_frame_rates(names: &[&str], rates: &[f64]) {
    for (name, rate) in names.iter().zip(rates) {
        println!("  {name:<24} {rate:7.1} frames/s  {:.2}x", rate / rates[0]);
    }
}

/// The daemon's way: decrypt in place, then encrypt each output's copy a few lines at a time, into
/// a buffer that stays in cache until it is sent.
fn fan_out([input, outputs @ ..]: &mut [FrameCipher; 3], frame: &mut [u8], staging: &mut [u8]) {
    input.apply_lines(frame, LINE_4K_BYTES).unwrap();
    for output in outputs {
        // The island makes every line start inside a block.
        output.apply(Period::Island, &mut packet::null()).unwrap();
        for piece in frame.chunks(staging.len()) {
            for (line, room) in piece
                .chunks(LINE_4K_BYTES)
                .zip(staging.chunks_mut(LINE_4K_BYTES))
            {
                output.apply_to(Period::Video, line, room).unwrap();
            }
            black_box(&mut *staging);
        }
    }
}

/// One buffer may stay in the last-level cache. A ring such as a capture card fills does not.
fn repeater() {
    for buffers in [1, 4] {
        let mut sessions = [1, 2, 3].map(session);
        let (mut ring, mut staging) = (
            vec![vec![1; FRAME_4K_BYTES]; buffers],
            vec![0; 11 * LINE_4K_BYTES],
        );
        let rates = best_turns(2, |candidate| {
            per_second(|| {
                let mut frames = sessions
                    .each_mut()
                    .map(|cipher| cipher.next_frame().unwrap());
                ring.rotate_left(1);
                let frame = black_box(&mut ring[0]);
                match candidate {
                    0 => frames[0].apply_lines(frame, LINE_4K_BYTES).unwrap(),
                    _ => fan_out(&mut frames, frame, &mut staging),
                }
            })
        });
        let kernel = Kernel::best().name();
        println!("One 4K input to two outputs, ring of {buffers}, one thread, {kernel}");
        print_frame_rates(&["single encryption", "repeater"], &rates);
    }
}

fn threads() {
    const LINE_BYTES: usize = 7680 * 3;
    let mut cipher = session(1);
    let mut pixels = vec![1; LINE_BYTES * 4320];
    let rates = best_turns(2, |candidate| {
        per_second(|| {
            let mut frame = cipher.next_frame().unwrap();
            frame
                .apply_lines_parallel(black_box(&mut pixels), LINE_BYTES, candidate + 1)
                .unwrap();
        })
    });
    println!(
        "7680x4320, {}; 60 frames/s is 5.97 GB/s",
        Kernel::best().name()
    );
    print_frame_rates(&["one thread", "two threads"], &rates);
}

fn version_1() {
    let mut cipher = v1::Cipher::new(1, 2, false);
    for (width, height) in [(720, 480), (1920, 1080)] {
        let mut pixels = vec![1; width * height * 3];
        let rates = best_turns(2, |candidate| {
            per_second(|| {
                let (mut frame, _) = match candidate {
                    0 => cipher.next_plain_frame(),
                    _ => cipher.next_frame(),
                };
                frame.apply(Period::Island, &mut packet::null()).unwrap();
                frame
                    .apply_lines(black_box(&mut pixels), width * 3)
                    .unwrap();
            })
        });
        println!("HDCP 1.4, {width}x{height}, one thread");
        print_frame_rates(&["plain", "fast"], &rates);
    }
}
