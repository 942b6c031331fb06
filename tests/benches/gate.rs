//! `hdcpgate`: how soon it closes, and what it costs while open. `ffi/gstreamer/check --bench` runs it.

#[path = "../gstreamer/launch.rs"]
mod launch;

use std::io::Read;
use std::process::Stdio;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use hdcp_client::TraceKind;
use hdcp_lab::{Display, Setup};
use hdcpd_tests::{Daemon, Site, block_on, output, run};
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;

use launch::launch;

const LOSSES: u32 = 40;
const ROUNDS: usize = 9;
const FRAME: Duration = Duration::from_nanos(1_000_000_000 / 60);

fn main() {
    let site = Site::default();
    let display = site.display("out0", Setup::display());
    let daemon = site.daemon("box", &output("out0"));
    daemon.enabled("out0");

    let mut delays = delays_to_black(&site, &daemon, &display);
    delays.sort();
    let (median, worst) = (delays[delays.len() / 2], delays[delays.len() - 1]);
    let limit = FRAME + Duration::from_millis(5);
    let ratio = worst.div_duration_f64(limit);
    println!(
        "loss to black at 60 Hz: median {median:.1?}, worst of {LOSSES} {worst:.1?}, {ratio:.2}x one frame plus 5 ms"
    );

    daemon.enabled("out0");
    for (name, source) in [
        // Five minutes of film, so that the gate's start counts as little as it does for a player.
        (
            "1080p frames",
            "videotestsrc pattern=white num-buffers=18000 ! video/x-raw,format=NV12,width=1920,height=1080",
        ),
        (
            "empty buffers",
            "fakesrc num-buffers=1000000 ! video/x-raw,format=GRAY8,width=4,height=1,framerate=0/1",
        ),
    ] {
        let time =
            |element: &str| processor_time(&site, &format!("{source} ! {element} ! fakesink"));
        let rounds: Vec<_> = (0..ROUNDS)
            .map(|_| (time("hdcpgate port=out0"), time("identity")))
            .collect();
        let gate = rounds.iter().map(|round| round.0).fold(f64::MAX, f64::min);
        let identity = rounds.iter().map(|round| round.1).fold(f64::MAX, f64::min);
        println!(
            "open gate, {name}: {gate:.3} s, {:.3}x the processor time of identity",
            gate / identity
        );
    }
}

/// From the daemon's record of each unplug to the first black frame out of the pipeline.
fn delays_to_black(site: &Site, daemon: &Daemon, display: &Display) -> Vec<Duration> {
    let pipeline = "videotestsrc is-live=true pattern=white ! video/x-raw,format=RGB,width=4,height=1,framerate=60/1 \
        ! hdcpgate port=out0 ! fdsink sync=false";
    let mut player = launch(site, "-q", pipeline)
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let mut frames = player.stdout.take().unwrap();
    let mut await_frame = |value: u8| {
        let mut frame = [!value; 12];
        while frame != [value; 12] {
            frames.read_exact(&mut frame).unwrap();
        }
        SystemTime::now()
    };
    let delays = (0..LOSSES).map(|round| {
        await_frame(255);
        // The unplugs are spread over the frame's period.
        std::thread::sleep(FRAME * round / LOSSES);
        display.with(|device, now| device.set_hot_plug(now, false));
        let black = await_frame(0);
        let trace = block_on(async { daemon.client().await.trace("out0", 0).await.unwrap() });
        let unplug = trace
            .iter()
            .rfind(|record| record.kind == TraceKind::HotPlug && record.label == "low");
        display.with(|device, now| device.set_hot_plug(now, true));
        black
            .duration_since(UNIX_EPOCH + Duration::from_micros(unplug.unwrap().wall_us))
            .unwrap()
    });
    let delays = delays.collect();
    player.kill().unwrap();
    player.wait().unwrap();
    delays
}

/// In seconds, for the whole process.
fn processor_time(site: &Site, pipeline: &str) -> f64 {
    let used = || {
        let usage = getrusage(UsageWho::RUSAGE_CHILDREN).unwrap();
        (usage.user_time() + usage.system_time()).num_microseconds() as f64 / 1e6
    };
    let before = used();
    let messages = run(&mut launch(site, "-m", pipeline)).ok();
    assert_eq!(
        messages.contains("protected=(boolean)true"),
        pipeline.contains("hdcpgate")
    );
    used() - before
}
