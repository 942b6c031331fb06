//! The daemon's figures. Name some of `picture`, `ready`, `idle`, `scale`, `stuck`, `latency` and `memory` to run just those.

use std::io::Write;
use std::os::unix::net::UnixListener;
use std::path::Path;
use std::time::{Duration, Instant};

use hdcp_client::ring::Descriptor;
use hdcp_client::{Client, PortStatus, Protection, Watcher};
use hdcp_lab::{Display, PACE_100_KHZ, Setup, made_up_ids};
use hdcp_protocol::video::Arrival;
use hdcpd_tests::*;
use serde_json::json;

/// 715 bytes at 100 kHz, and then the specification's 200 ms.
const FLOOR_MS: f64 = 264.0;

fn main() {
    let chosen: Vec<String> = std::env::args()
        .skip(1)
        .filter(|argument| !argument.starts_with('-'))
        .collect();
    let parts: [(&str, fn()); 7] = [
        ("picture", picture),
        ("ready", ready),
        ("idle", idle),
        ("scale", scale),
        ("stuck", stuck),
        ("latency", latency),
        ("memory", memory),
    ];
    for (name, part) in parts {
        if chosen.is_empty() || chosen.iter().any(|wanted| wanted == name) {
            part();
        }
    }
}

fn ms(span: Duration) -> f64 {
    span.as_secs_f64() * 1e3
}

fn percentile(samples: &mut [f64], share: f64) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[((samples.len() - 1) as f64 * share).round() as usize]
}

fn field(status: &Path, name: &str) -> u64 {
    let status = std::fs::read_to_string(status).unwrap();
    let value = status
        .lines()
        .find_map(|line| line.strip_prefix(name)?.split_whitespace().next());
    value.unwrap().parse().unwrap()
}

fn resident_mib(daemon: &Daemon) -> f64 {
    field(
        Path::new(&format!("/proc/{}/status", daemon.process.id())),
        "VmRSS:",
    ) as f64
        / 1024.0
}

fn cpu_ms(daemon: &Daemon) -> f64 {
    let clock = nix::time::ClockId::pid_cpu_clock_id(nix::unistd::Pid::from_raw(
        daemon.process.id() as i32,
    ));
    ms(clock.unwrap().now().unwrap().into())
}

async fn until_all(watcher: &mut Watcher, holds: impl Fn(&PortStatus) -> bool) {
    while !watcher.status().ports.iter().all(&holds) {
        tokio::time::timeout(PATIENCE, watcher.changed())
            .await
            .unwrap()
            .unwrap();
    }
}

fn is_enabled(port: &PortStatus) -> bool {
    port.protection == Protection::Enabled
}

/// From the display's hot plug to its first decrypted frame, for a paired display at 100 kHz.
fn times_to_picture(daemon: &Daemon, display: &Display) -> Vec<f64> {
    display.set_pace(PACE_100_KHZ);
    daemon.enabled("out0");
    let pictures = display.pictures();
    let once = |_| {
        display.with(|device, now| device.set_hot_plug(now, false));
        std::thread::sleep(Duration::from_millis(100));
        let plugged = display.with(|device, now| {
            device.set_hot_plug(now, true);
            now
        });
        ms(pictures
            .iter()
            .find(|received| received.at > plugged && received.arrival == Arrival::Decrypted)
            .unwrap()
            .at
            - plugged)
    };
    (0..15).map(once).collect()
}

fn picture() {
    let site = Site::default();
    let display = site.display("out0", Setup::display());
    let mut times = times_to_picture(&site.daemon("box", &output("out0")), &display);
    let (median, worst) = (percentile(&mut times, 0.5), percentile(&mut times, 1.0));
    println!(
        "time to picture: median {median:.1} ms ({:.3}x the floor), worst {worst:.1} ms ({:.3}x)",
        median / FLOOR_MS,
        worst / FLOOR_MS
    );
}

/// From calling `Protect` to the display's first decrypted frame of a film at 60 Hz, at 100 kHz.
fn ready() {
    const LEASES: u64 = 30;
    let site = Site::default();
    let display = site.display("out0", Setup::display());
    display.set_pace(PACE_100_KHZ);
    let daemon = site.daemon(
        "box",
        &port("out0", "transmitter", "out0", "protect = 'ready'"),
    );
    daemon.wait("out0", json!({"ready": true}));
    let frame = Descriptor::video(64, 4).unwrap();
    let mut ring = daemon.ring("out0", 1, frame.byte_len());
    std::thread::spawn(move || {
        while ring.submit(&frame).is_ok() && ring.answer().is_ok() {
            std::thread::sleep(Duration::from_micros(16_600));
        }
    });
    let pictures = display.pictures();
    let next = |arrival: Arrival| {
        let found = pictures.iter().find(|received| received.arrival == arrival);
        found.unwrap().at
    };
    block_on(async {
        let client = daemon.client().await;
        for content_type in [0, 1] {
            let mut times = Vec::new();
            for turn in 0..LEASES {
                next(Arrival::Clear);
                // Leases come at every phase of a frame.
                tokio::time::sleep(Duration::from_millis(50 + turn * 7 % 17)).await;
                let asked = display.with(|_, now| now);
                let _lease = client.protect("out0", content_type).await.unwrap();
                times.push(ms(next(Arrival::Decrypted) - asked));
            }
            let [median, worst] = [0.5, 1.0].map(|share| percentile(&mut times, share));
            println!(
                "a ready port, Type {content_type}: median {median:.1} ms, worst {worst:.1} ms"
            );
        }
        let sessions = client.statistics("out0").await.unwrap().attempts;
        println!("sessions for {} leases: {sessions}", 2 * LEASES);
    });
}

/// How often any of the daemon's threads has gone to sleep.
fn sleeps(daemon: &Daemon) -> u64 {
    let threads = std::fs::read_dir(format!("/proc/{}/task", daemon.process.id())).unwrap();
    let of = |thread: std::fs::DirEntry| {
        field(&thread.path().join("status"), "voluntary_ctxt_switches:")
    };
    threads.flatten().map(of).sum()
}

/// A protected port on a simulated i2c-dev adapter, which sleeps once in each transfer.
fn idle() {
    const SECONDS: u32 = 30;
    let site = Site::default();
    let _display = site.display("out0", Setup::display());
    let daemon = daemon_on_i2c(&site, "");
    let _ring = daemon.ring("out0", 1, 3);
    daemon.enabled("out0");
    // The threads that served start-up and our questions end after 10 s.
    std::thread::sleep(Duration::from_secs(12));
    let (cpu, slept) = (cpu_ms(&daemon), sleeps(&daemon));
    std::thread::sleep(Duration::from_secs(SECONDS.into()));
    let (share, rate) = (
        (cpu_ms(&daemon) - cpu) / 10.0,
        (sleeps(&daemon) - slept) as f64,
    );
    let [share, rate] = [share, rate].map(|total| total / f64::from(SECONDS));
    println!(
        "an idle i2c port: {share:.3} % of a core, {rate:.1} wake-ups a second, {:.1} MiB",
        resident_mib(&daemon)
    );
}

fn stuck() {
    let mut medians = [0, 8].map(|stuck_ports| {
        let site = Site::default();
        let names: Vec<String> = (0..stuck_ports)
            .map(|number| format!("stuck{number}"))
            .collect();
        for name in &names {
            let listener = UnixListener::bind(site.path(name)).unwrap();
            // Hot plug, and then never an answer.
            std::thread::spawn(move || {
                listener
                    .incoming()
                    .flatten()
                    .inspect(|mut stream| drop(stream.write_all(&[0x82, 1, 0, 0, 0, 1])))
                    .collect::<Vec<_>>()
            });
        }
        let display = site.display("out0", Setup::display());
        let ports: String = names
            .iter()
            .map(|name| output(name))
            .chain([output("out0")])
            .collect();
        percentile(
            &mut times_to_picture(&site.daemon("box", &ports), &display),
            0.5,
        )
    });
    medians.reverse();
    println!(
        "beside 8 stuck ports: time to picture {:.1} ms, {:.3}x that of a port alone",
        medians[0],
        medians[0] / medians[1]
    );
}

/// A daemon whose ports each have a display of their own, and are protected on demand.
fn wall(site: &Site, count: usize) -> (Daemon, Vec<Display>, Vec<String>) {
    let _ = nix::sys::resource::getrlimit(nix::sys::resource::Resource::RLIMIT_NOFILE).and_then(
        |(_, most)| {
            nix::sys::resource::setrlimit(nix::sys::resource::Resource::RLIMIT_NOFILE, most, most)
        },
    );
    let names: Vec<String> = (0..count).map(|number| format!("out{number}")).collect();
    let displays = names
        .iter()
        .zip(made_up_ids(count))
        .map(|(name, id)| site.display(name, Setup::display().keys(Authority::keys(id))))
        .collect();
    let ports: String = names
        .iter()
        .map(|name| port(name, "transmitter", name, ""))
        .collect();
    let config = format!(
        "access.leases_per_user = 1000\n{}{ports}",
        Authority::install(site, None)
    );
    (site.daemon_with("box", &config), displays, names)
}

async fn lease_all(client: &Client, names: &[String]) -> Vec<hdcp_client::Lease> {
    let mut leases = Vec::new();
    for name in names {
        leases.push(client.protect(name, 0).await.unwrap());
    }
    leases
}

fn scale() {
    println!("ports  all enabled  CPU for that, over idle  idle CPU  resident");
    for count in [1, 8, 32, 320] {
        let site = Site::default();
        let (daemon, _displays, names) = wall(&site, count);
        block_on(async {
            let client = daemon.client().await;
            let mut watcher = client.watch().await.unwrap();
            until_all(&mut watcher, |port| port.sink_version.is_some()).await;
            let (start, cpu) = (Instant::now(), cpu_ms(&daemon));
            let _leases = lease_all(&client, &names).await;
            until_all(&mut watcher, is_enabled).await;
            let (taken, busy) = (ms(start.elapsed()), cpu_ms(&daemon));
            tokio::time::sleep(Duration::from_secs(3)).await;
            let idle = (cpu_ms(&daemon) - busy) / 30.0;
            println!(
                "{count:5}  {taken:8.0} ms  {:20.1} ms  {idle:6.1} %  {:4.1} MiB",
                busy - cpu - taken * idle / 100.0,
                resident_mib(&daemon)
            );
        });
    }
}

/// From the display's hot plug dropping to a client knowing of it, among 32 protected ports.
fn latency() {
    let site = Site::default();
    let (daemon, displays, names) = wall(&site, 32);
    let mut delays = Vec::new();
    block_on(async {
        let client = daemon.client().await;
        let (_leases, mut watcher) = (
            lease_all(&client, &names).await,
            client.watch().await.unwrap(),
        );
        for _ in 0..32 {
            until_all(&mut watcher, is_enabled).await;
            for (display, name) in displays.iter().zip(&names) {
                let start = Instant::now();
                display.with(|device, now| device.set_hot_plug(now, false));
                until_all(&mut watcher, |port| port.name != *name || !is_enabled(port)).await;
                delays.push(ms(start.elapsed()));
            }
            displays
                .iter()
                .for_each(|display| display.with(|device, now| device.set_hot_plug(now, true)));
        }
    });
    let [median, tail] = [0.5, 0.99].map(|share| percentile(&mut delays, share));
    println!(
        "a loss reaches a client: median {median:.2} ms, 99th percentile {tail:.2} ms, of {}",
        delays.len()
    );
}

fn memory() {
    const PORTS: usize = 200;
    let site = Site::default();
    let (daemon, displays, names) = wall(&site, PORTS);
    block_on(async {
        let client = daemon.client().await;
        let _leases = lease_all(&client, &names).await;
        for round in 1..=100_000 / PORTS {
            for name in &names {
                client.reauthenticate(name).await.unwrap();
            }
            while !client.status().await.unwrap().ports.iter().all(is_enabled) {
                tokio::time::sleep(Duration::from_millis(30)).await;
            }
            displays
                .iter()
                .for_each(|display| drop(display.with(|device, _| device.take_log())));
            if (round * PORTS).is_multiple_of(10_000) {
                println!(
                    "after {:6} authentications on {PORTS} ports: {:.1} MiB",
                    round * PORTS,
                    resident_mib(&daemon)
                );
            }
        }
    });
}
