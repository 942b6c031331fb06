//! `hdcpd --demo`: the real daemon, cabled to the lab's displays, and a client that tells what it sees.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use hdcp_cipher::{Kernel, bench};
use hdcp_client::ring::{Descriptor, FrameRing};
use hdcp_client::{Client, Endpoint, PortStatus, Protection, TraceRecord};
use hdcp_lab::{Display, Picture, Setup, made_up_ids};
use hdcp_protocol::video::Arrival;
use hdcp_protocol::{Code, Fault, Topology, Version};

use crate::run::Started;
use crate::runtime::blocking;

const PATIENCE: Duration = Duration::from_secs(20);
const FRAMES: u32 = 16;
const SD: (u32, u32) = (720, 480);

/// A closed pipe does not fail the demo.
macro_rules! say {
    ($($text:tt)*) => { drop(writeln!(std::io::stdout(), $($text)*)) };
}

/// One output, and what is plugged into it.
struct Scene {
    port: &'static str,
    title: &'static str,
    setup: Setup,
    size: (u32, u32),
}

/// A cable carries DDC between its frames, so a frame that takes seconds would cost the link.
fn hdcp2_size() -> (u32, u32) {
    const LEAST_FRAMES_A_SECOND: u64 = 4;
    let turn = Duration::from_millis(5);
    let speed = || bench::throughput(Kernel::best(), bench::IN_CACHE_BYTES, turn);
    let needed = LEAST_FRAMES_A_SECOND * bench::FRAME_4K_BYTES as u64;
    if (0..5).any(|_| speed() >= needed) {
        (3840, 2160)
    } else {
        SD
    }
}

fn scenes() -> [Scene; 3] {
    let size = hdcp2_size();
    let av_receiver = Setup::av_receiver(Topology::new(made_up_ids(2), 1));
    [
        Scene {
            port: "out0",
            title: "a display",
            setup: Setup::display(),
            size,
        },
        Scene {
            port: "out1",
            title: "an AV receiver",
            setup: av_receiver,
            size,
        },
        Scene {
            port: "out2",
            title: "an HDCP 1.4 display",
            setup: Setup::display().only(Version::V1),
            size: SD,
        },
    ]
}

fn write_config(folder: &Path, socket: &Path, scenes: &[Scene]) -> std::io::Result<PathBuf> {
    let socket = toml::Value::from(std::path::absolute(socket)?.to_string_lossy().as_ref());
    let mut text = format!(
        "state_dir = 'state'\nbus = 'none'\nsocket = {socket}\nfirmware_srm = 'none'\nkeys.facsimile = true\n"
    );
    for Scene { port, .. } in scenes {
        text += &format!(
            "[[port]]\nname = '{port}'\nrole = 'transmitter'\nddc = 'cable:{port}'\nprotect = 'always'\n"
        );
    }
    let file = folder.join("hdcpd.toml");
    std::fs::write(&file, text).map(|()| file)
}

pub(crate) async fn run(once: bool) -> Result<(), Fault> {
    let no_room = |error: std::io::Error| {
        Fault::new(
            Code::StoreFailed,
            format!("the demo has no folder to work in: {error}"),
        )
        .with_hint("Set TMPDIR to a writable folder.")
    };
    let folder = tempfile::Builder::new()
        .prefix("hdcpd-demo")
        .tempdir()
        .map_err(no_room)?;
    // A demo that stays up listens where `hdcpctl` looks.
    let socket = match Endpoint::from_env() {
        _ if once => folder.path().join("control"),
        Endpoint::Socket(path) => path,
        _ => hdcp_client::demo_socket()?,
    };
    let scenes = scenes();
    let file = write_config(folder.path(), &socket, &scenes).map_err(no_room)?;
    let displays = scenes
        .iter()
        .map(|scene| Display::start(folder.path().join(scene.port), scene.setup.clone()));
    let displays: Vec<Display> = displays.collect::<Result<_, _>>()?;
    let mut daemon = Started::new(&file).await?;

    say!("hdcpd demo: virtual cables and the specifications' test keys\n");
    let client = Client::connect(&Endpoint::Socket(socket)).await?;
    // Every link first, so that frames do not weigh on the times.
    for scene in &scenes {
        enabled(&client, scene.port).await?;
    }
    for (scene, display) in scenes.iter().zip(&displays) {
        show(&client, scene, display)
            .await
            .map_err(|fault| fault.about(scene.port))?;
    }
    let speed = blocking(|| bench::measure(Kernel::best()))
        .await
        .frame_4k_bytes_per_s as f64;
    let frame_rate = speed / bench::FRAME_4K_BYTES as f64;
    say!(
        "Cipher throughput ({}, one thread): {:.1} GB/s, or {frame_rate:.0} 4K frames a second",
        Kernel::best().name(),
        speed / 1e9
    );
    if !once {
        say!(
            "\nStill running. Try `hdcpctl status` or `hdcpctl trace out1` in another terminal. Ctrl-C ends it."
        );
        daemon.until_ended().await;
    }
    Ok(())
}

async fn enabled(client: &Client, name: &str) -> Result<PortStatus, Fault> {
    let (mut watcher, deadline) = (
        client.watch().await?,
        tokio::time::Instant::now() + PATIENCE,
    );
    loop {
        let port = watcher.status().port(name)?.clone();
        if port.protection == Protection::Enabled {
            return Ok(port);
        }
        let late = |_| {
            port.obstacle(0)
                .unwrap_or_else(|| Fault::new(Code::Authenticating, "it took too long"))
                .about(name)
        };
        tokio::time::timeout_at(deadline, watcher.changed())
            .await
            .map_err(late)??;
    }
}

async fn show(client: &Client, scene: &Scene, display: &Display) -> Result<(), Fault> {
    let port = enabled(client, scene.port).await?;
    let (version, id) = port
        .version
        .zip(port.receiver_id)
        .ok_or_else(|| Fault::new(Code::Authenticating, "the link was lost"))?;
    say!(
        "{}, cabled to {}: enabled, HDCP {version}, Receiver ID {id}",
        scene.port,
        scene.title
    );
    port.downstream
        .iter()
        .for_each(|id| say!("  behind it: {id}"));
    steps(&client.trace(scene.port, 0).await?)
        .iter()
        .for_each(|(step, micros)| say!("  {step:32}{:7.1} ms", *micros as f64 / 1e3));

    let ((width, height), line_bytes) = (scene.size, 3 * scene.size.0 as usize);
    let ramp: Vec<u8> = (0..line_bytes + height as usize)
        .map(|at| (at * 7 / 3) as u8)
        .collect();
    let picture: Arc<Vec<u8>> = Arc::new(
        ramp.windows(line_bytes)
            .take(height as usize)
            .collect::<Vec<_>>()
            .concat(),
    );
    let ((verdicts, judged), expected) = (mpsc::channel(), picture.clone());
    display.with(|device, _| {
        device.on_picture(move |received| {
            if let Picture::Frame(frame) = &received.picture
                && frame.lines().count() == height as usize
            {
                let _ = verdicts.send(
                    received.arrival == Arrival::Decrypted
                        && frame.lines().eq(expected.chunks(line_bytes)),
                );
            }
        });
    });
    let (ring, bytes) = (
        client
            .open_stream(scene.port, 2, picture.len() as u64)
            .await?,
        picture.len(),
    );
    let start = Instant::now();
    blocking(move || {
        send(ring, &Descriptor::video(width, height)?, &picture)?;
        let right = (0..FRAMES)
            .take_while(|_| judged.recv_timeout(PATIENCE) == Ok(true))
            .count();
        let wrong = || {
            Fault::new(
                Code::SyncLost,
                format!("the far end decrypted only {right} of {FRAMES} frames"),
            )
        };
        (right == FRAMES as usize).then_some(()).ok_or_else(wrong)
    })
    .await?;
    let rate = f64::from(FRAMES) / start.elapsed().as_secs_f64();
    say!(
        "  {FRAMES} frames of {width}x{height} sent encrypted, and decrypted whole at the far end"
    );
    say!(
        "  {rate:.0} frames a second ({:.2} GB/s) with the cable's copies and both ciphers\n",
        rate * bytes as f64 / 1e9
    );
    Ok(())
}

fn send(mut ring: FrameRing, descriptor: &Descriptor, picture: &[u8]) -> Result<(), Fault> {
    let mut left = FRAMES;
    while left > 0 || ring.pending() > 0 {
        if left > 0 && !ring.is_full() {
            ring.buffer()?.copy_from_slice(picture);
            ring.submit(descriptor)?;
            left -= 1;
        } else if let Some(fault) = ring.answer()?.0.withheld {
            return Err(fault);
        }
    }
    Ok(())
}

/// The steps of the last attempt, each from its first record to the next step's.
fn steps(trace: &[TraceRecord]) -> Vec<(&'static str, u64)> {
    const STARTS: [(&str, &str); 10] = [
        ("HDCP2Version", "finding the sink's version"),
        ("AKE_Init", "key exchange and pairing"),
        ("LC_Init", "locality check"),
        ("SKE_Send_Eks", "session key"),
        ("A6", "device list"),
        ("RepeaterAuth_Stream_Manage", "stream management"),
        ("Bcaps", "exchange of KSVs"),
        ("Aksv", "the specification's wait, R0'"),
        ("A4", "the specification's wait"),
        ("encrypted", "time to picture"),
    ];
    let attempt = trace.last().map(|record| record.attempt);
    let start = |label: &str| {
        trace
            .iter()
            .find(|record| Some(record.attempt) == attempt && record.label == label)
    };
    let marks: Vec<(&str, u64)> = STARTS
        .iter()
        .filter_map(|(label, step)| Some((*step, start(label)?.start_us)))
        .collect();
    let (Some(&(_, first)), Some(&(total, last))) = (marks.first(), marks.last()) else {
        return Vec::new();
    };
    let spans = marks
        .windows(2)
        .filter(|two| two[0].1 < last)
        .map(|two| (two[0].0, two[1].1.min(last).saturating_sub(two[0].1)));
    spans.chain([(total, last - first)]).collect()
}
