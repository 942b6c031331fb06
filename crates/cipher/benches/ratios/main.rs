//! The cipher's speeds, each beside its baseline from the same run.
//!
//! `cargo bench -p hdcp-cipher [-- kernels|repeater|threads|v1]`. The two sides of a ratio take
//! turns, and each side's figure is its best turn, so that other load on the machine counts little.

mod peers;

use std::hint::black_box;
use std::time::{Duration, Instant};

use hdcp_cipher::bench::{self, FRAME_4K_BYTES, IN_CACHE_BYTES, LINE_4K_BYTES};
use hdcp_cipher::{Branch, FrameCipher, Kernel, Period, packet, v1, v2};

const TURNS: usize = 40;
const TURN: Duration = Duration::from_millis(6);
/// Few, because each takes a second.
const OPENSSL_TURNS: usize = 2;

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

/// The bytes a second that a kernel would reach if it had only its AES rounds to do.
fn limit(kernel: Kernel) -> Option<f64> {
    const BYTES: usize = 4 << 20;
    bench::run_rounds_alone(kernel, 0)
        .then(|| per_second(|| assert!(bench::run_rounds_alone(kernel, BYTES))) * BYTES as f64)
}

fn ratio(rate: f64, baseline: f64) -> String {
    match rate / baseline {
        ratio if ratio.is_nan() => "-".to_owned(),
        ratio => format!("{ratio:.2}x"),
    }
}

fn kernels() {
    let kernels = Kernel::available();
    for (name, bytes) in [("256 KiB", IN_CACHE_BYTES), ("A 4K frame", FRAME_4K_BYTES)] {
        let mut openssl_turns = 0..OPENSSL_TURNS;
        let rates = best_turns(2 + 2 * kernels.len(), |candidate| {
            let rate = match candidate {
                0 => peers::ipsec_mb(bytes, TURN),
                1 => openssl_turns.next().and_then(|_| peers::openssl(bytes)),
                n if n % 2 == 0 => Some(bench::throughput(kernels[n / 2 - 1], bytes, TURN) as f64),
                n => limit(kernels[n / 2 - 1]),
            };
            rate.unwrap_or(f64::NAN)
        });
        let (ipsec_mb, openssl) = (rates[0], rates[1]);
        println!("{name}, one thread, a line to a call, beside plain AES-128-CTR");
        println!(
            "  {:<10} {:>6} {:>9} {:>8} {:>13}",
            "", "GB/s", "ipsec-mb", "OpenSSL", "rounds alone"
        );
        let print = |name: &str, rate: f64, limit: f64| {
            let [ipsec_mb, openssl, limit] = [ipsec_mb, openssl, limit].map(|to| ratio(rate, to));
            println!(
                "  {name:<10} {:6.2} {ipsec_mb:>9} {openssl:>8} {limit:>13}",
                rate / 1e9
            );
        };
        for (name, rate, packages) in [
            (
                "ipsec-mb",
                ipsec_mb,
                "gcc and libipsec-mb-dev (x86-64 only)",
            ),
            ("OpenSSL", openssl, "openssl"),
        ] {
            if rate.is_nan() {
                println!("  {name:<10} no figure: install {packages}");
            } else {
                print(name, rate, f64::NAN);
            }
        }
        for (kernel, pair) in kernels.iter().zip(rates[2..].chunks(2)) {
            print(kernel.name(), pair[0], pair[1]);
        }
    }
}

fn print_frame_rates(names: &[&str], rates: &[f64]) {
    for (name, rate) in names.iter().zip(rates) {
        println!("  {name:<24} {rate:7.1} frames/s  {:.2}x", rate / rates[0]);
    }
}

/// Lines that an output gathers before it sends them, in a buffer that stays in cache.
const STAGED_LINES: usize = 11;

type Staging = [Vec<u8>; 2];

/// Decrypts the whole frame in place, and then encrypts each output's copy.
fn a_pass_each(
    [input, outputs @ ..]: &mut [FrameCipher; 3],
    frame: &mut [u8],
    staging: &mut Staging,
) {
    input.apply_lines(frame, LINE_4K_BYTES).unwrap();
    for (output, staging) in outputs.iter_mut().zip(staging) {
        for (index, line) in frame.chunks(LINE_4K_BYTES).enumerate() {
            output
                .apply_to(Period::Video, line, room(staging, index))
                .unwrap();
        }
    }
}

fn fused(
    [input, first, second]: &mut [FrameCipher; 3],
    frame: &mut [u8],
    [one, other]: &mut Staging,
) {
    for (index, line) in frame.chunks_mut(LINE_4K_BYTES).enumerate() {
        let branches = &mut [
            Branch::new(first, room(one, index)),
            Branch::new(second, room(other, index)),
        ];
        input.relay(Period::Video, line, branches).unwrap();
    }
}

fn room(staging: &mut [u8], line: usize) -> &mut [u8] {
    black_box(&mut staging[line % STAGED_LINES * LINE_4K_BYTES..][..LINE_4K_BYTES])
}

/// One buffer may stay in the last-level cache. A ring such as a capture card fills does not.
fn repeater() {
    for buffers in [1, 4] {
        let mut sessions = [1, 2, 3].map(session);
        let (mut ring, mut staging) = (
            vec![vec![1; FRAME_4K_BYTES]; buffers],
            [(); 2].map(|()| vec![0; STAGED_LINES * LINE_4K_BYTES]),
        );
        let rates = best_turns(3, |candidate| {
            per_second(|| {
                let mut frames = sessions
                    .each_mut()
                    .map(|cipher| cipher.next_frame().unwrap());
                for frame in &mut frames {
                    // The island makes every line start inside a block.
                    frame.apply(Period::Island, &mut packet::null()).unwrap();
                }
                ring.rotate_left(1);
                let frame = black_box(&mut ring[0]);
                match candidate {
                    0 => frames[0].apply_lines(frame, LINE_4K_BYTES).unwrap(),
                    1 => a_pass_each(&mut frames, frame, &mut staging),
                    _ => fused(&mut frames, frame, &mut staging),
                }
            })
        });
        let kernel = Kernel::best().name();
        println!("One 4K input to two outputs, ring of {buffers}, one thread, {kernel}");
        print_frame_rates(
            &["single encryption", "a pass for each port", "fused"],
            &rates,
        );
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
    const LINE_BYTES: usize = 1920 * 3;
    const LINES: usize = 1080;
    /// The plain cipher would need seconds for whole frames.
    const PLAIN_LINES: usize = 8;
    let mut cipher = v1::Cipher::new(1, 2, false);
    let mut pixels = vec![1; LINE_BYTES * LINES];
    let rates = best_turns(2, |candidate| {
        let lines = [PLAIN_LINES, LINES][candidate];
        let rate = per_second(|| {
            let (mut frame, _) = match candidate {
                0 => cipher.next_plain_frame(),
                _ => cipher.next_frame(),
            };
            frame.apply(Period::Island, &mut packet::null()).unwrap();
            let pixels = black_box(&mut pixels[..lines * LINE_BYTES]);
            frame.apply_lines(pixels, LINE_BYTES).unwrap();
        });
        rate * lines as f64 / LINES as f64
    });
    println!("HDCP 1.4, 1920x1080, one thread");
    print_frame_rates(&["plain", "fast"], &rates);
}
