//! The GStreamer plug-in against the real daemon and the lab's display. `ffi/gstreamer/check` runs it.

mod launch;

use std::fs;

use hdcp_lab::{Display, Setup};
use hdcp_protocol::Version;
use hdcp_protocol::video::Arrival;
use hdcpd_tests::{
    Daemon, PATIENCE, Process, Site, daemon_on_i2c, output, pattern, port, run, until,
};
use nix::sys::signal::Signal;
use serde_json::json;

use launch::launch;

const LIVE_WHITE: &str = "videotestsrc is-live=true pattern=white ! video/x-raw,format=BGR,width=4,height=2,framerate=50/1";

fn daemon(site: &Site) -> Daemon {
    site.daemon("box", &port("out0", "transmitter", "out0", ""))
}

fn set_hot_plug(display: &Display, high: bool) {
    display.with(|device, now| device.set_hot_plug(now, high));
}

/// A live pipeline whose frames go to a file.
struct Live<'a> {
    site: &'a Site,
    process: Process,
    /// How much of its output has been accounted for.
    read: usize,
}

impl<'a> Live<'a> {
    fn start(site: &'a Site, gate: &str) -> Self {
        let file = site.file("frames", "");
        let pipeline =
            format!("{LIVE_WHITE} ! {gate} ! filesink buffer-mode=unbuffered location={file}");
        let process = Process::spawn(&mut launch(site, "-m", &pipeline));
        Self {
            site,
            process,
            read: 0,
        }
    }

    #[track_caller]
    fn posts(&mut self, words: &str) {
        until(words, || {
            let out = self.process.out();
            assert!(self.process.is_running(), "{out}{}", self.process.err());
            let found = out[self.read..].find(words);
            self.read += found.map_or(0, |at| at + words.len());
            found.is_some()
        });
    }

    /// The frames that come from now on have only bytes of `value`.
    #[track_caller]
    fn shows(&self, value: u8) {
        let frames = || fs::read(self.site.path("frames")).unwrap();
        // One may have passed the gate and not reached the file.
        let from = frames().len() + 24;
        until("frames come", || frames().len() >= from + 3 * 24);
        assert!(frames()[from..].iter().all(|&byte| byte == value));
    }

    #[track_caller]
    fn closes(&mut self, code: &str) {
        self.posts(&format!("protected=(boolean)false, code=(string){code}"));
        self.shows(0);
    }

    #[track_caller]
    fn opens(&mut self) {
        self.posts("protected=(boolean)true");
        self.shows(255);
    }
}

#[test]
fn the_gate_follows_the_cable_and_the_daemon() {
    let site = Site::default();
    let display = site.display("out0", Setup::display());
    let mut live = Live::start(&site, "hdcpgate port=out0 type=1");
    live.closes("unreachable");
    let mut daemon = daemon(&site);
    live.opens();
    daemon.wait("out0", json!({"leases": 1, "content_type": 1}));
    set_hot_plug(&display, false);
    live.closes("unplugged");
    set_hot_plug(&display, true);
    live.opens();
    daemon.process.signal(Signal::SIGSTOP);
    live.closes("frozen");
    daemon.process.signal(Signal::SIGCONT);
    live.opens();
    daemon.stop(Signal::SIGKILL);
    live.closes("unreachable");
    daemon.resume();
    live.opens();
    live.process.signal(Signal::SIGINT);
    live.process.finish().ok();
    daemon.wait("out0", json!({"protection": "undesired"}));
}

#[test]
fn the_gate_stays_closed_with_the_reason() {
    let site = Site::default();
    let _display = site.display("out0", Setup::display().only(Version::V1));
    let _daemon = daemon(&site);
    Live::start(&site, "hdcpgate port=tv").closes("not-found");
    Live::start(&site, "hdcpgate port=out0 type=1 max-unprotected-height=1").closes("type1-unmet");
    let mut small = Live::start(&site, "hdcpgate port=out0 type=1 max-unprotected-height=2");
    small.posts("type1-unmet");
    small.shows(255);
    let nameless = run(&mut launch(
        &site,
        "-q",
        "videotestsrc ! hdcpgate ! fakesink",
    ));
    assert!(
        nameless.status != Some(0) && nameless.err.contains("Set port=NAME"),
        "{nameless:?}"
    );
}

#[test]
fn black_is_true_in_every_format_and_keeps_the_times() {
    let site = Site::default();
    let file = site.path("frames").display().to_string();
    // What each plane repeats: studio black is 16 and no colour is 128, at 8 bits.
    let formats: [(&str, &[&[u8]]); 9] = [
        ("I420", &[&[16], &[128]]),
        ("I420,interlace-mode=interleaved", &[&[16], &[128]]),
        ("NV12,colorimetry=1:3:5:1", &[&[0], &[128]]),
        ("I420_10LE", &[&[64, 0], &[0, 2]]),
        ("P010_10LE", &[&[0, 16], &[0, 128]]),
        ("YUY2", &[&[16, 128]]),
        ("VUYA", &[&[128, 128, 16, 255]]),
        ("BGRA", &[&[0, 0, 0, 255]]),
        ("GRAY8", &[&[0]]),
    ];
    for (format, planes) in formats {
        let caps = format!("video/x-raw,width=48,height=8,format={format}");
        let pipeline = format!(
            "videotestsrc num-buffers=2 pattern=snow ! {caps} ! hdcpgate port=out0 ! filesink location={file}"
        );
        run(&mut launch(&site, "-q", &pipeline)).ok();
        let frame = planes
            .iter()
            .zip([48 * 8, 48 * 4])
            .flat_map(|(sample, count)| sample.repeat(count));
        assert_eq!(
            fs::read(&file).unwrap(),
            frame.collect::<Vec<_>>().repeat(2),
            "{format}"
        );
    }
    let times = |gate| {
        let pipeline = format!("videotestsrc num-buffers=3 ! {gate} ! fakesink silent=false");
        let out = run(&mut launch(&site, "-v", &pipeline)).ok();
        let times = out.lines().filter_map(|line| {
            line.split_once("(fakesink0:sink) (")?
                .1
                .split_once(", meta")
        });
        times.map(|(times, _)| times.to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(times("identity").len(), 3);
    assert_eq!(times("hdcpgate port=out0"), times("identity"));
}

#[test]
fn an_open_gate_passes_the_very_buffer_in_any_memory() {
    let site = Site::default();
    let _display = site.display("out0", Setup::display());
    let _daemon = daemon(&site);
    let pipeline = "fakesrc sizetype=fixed sizemax=48 ! video/x-raw(memory:DMABuf),format=NV12,width=8,height=4,framerate=50/1 \
        ! identity silent=false sleep-time=20000 ! hdcpgate port=out0 ! fakesink silent=false";
    let process = Process::spawn(&mut launch(&site, "-v", pipeline));
    until("a buffer is replaced, and later one is not", || {
        let out = process.out();
        let addresses = |pad: &str| {
            let lines = out
                .lines()
                .filter(|line| line.contains(pad) && line.contains("chain"));
            lines
                .filter_map(|line| line.rsplit(' ').next())
                .collect::<Vec<_>>()
        };
        let pairs = addresses("(identity0:sink)")
            .into_iter()
            .zip(addresses("(fakesink0:sink)"));
        let same: Vec<_> = pairs.map(|(before, after)| before == after).collect();
        same.first() == Some(&false) && same.ends_with(&[true; 3])
    });
}

#[test]
fn the_sink_plays_a_film_to_the_display() {
    let site = Site::default();
    let display = site.display("out0", Setup::display());
    let _daemon = daemon(&site);
    let pictures = display.pictures();
    // GStreamer pads lines of 5 pixels to 16 bytes.
    let padded = pattern(3, 4 * 3 * 16);
    let film = site.file("film", &padded);
    for (sink, arrival) in [("", Arrival::Clear), ("type=1", Arrival::Decrypted)] {
        let pipeline = format!(
            "filesrc location={film} ! rawvideoparse format=bgr width=5 height=3 ! hdcpsink port=out0 {sink}"
        );
        run(&mut launch(&site, "-q", &pipeline)).ok();
        let mut shown = std::iter::repeat_with(|| pictures.recv_timeout(PATIENCE).unwrap());
        for frame in padded.chunks(48) {
            let lines: Vec<_> = frame.chunks(16).map(|line| &line[..15]).collect();
            let shown = shown.find(|shown| !shown.picture.is_black()).unwrap();
            assert_eq!(
                (shown.arrival, shown.picture.pixels()),
                (arrival, lines.concat())
            );
        }
    }
    let wrong = run(&mut launch(&site, "-q", "videotestsrc ! hdcpsink port=tv"));
    assert!(
        wrong.status != Some(0) && wrong.err.contains("The ports are: out0"),
        "{wrong:?}"
    );
}

#[test]
fn the_sink_outlasts_a_replug_a_freeze_and_a_restart() {
    let site = Site::default();
    let display = site.display("out0", Setup::display());
    let mut daemon = site.daemon("box", &output("out0"));
    let process = Process::spawn(&mut launch(
        &site,
        "-m",
        &format!("{LIVE_WHITE} ! hdcpsink port=out0"),
    ));
    let mut live = Live {
        site: &site,
        process,
        read: 0,
    };
    let protected = "protected=(boolean)true";
    live.posts(protected);
    set_hot_plug(&display, false);
    live.posts("code=(string)unplugged");
    set_hot_plug(&display, true);
    live.posts(protected);
    daemon.process.signal(Signal::SIGSTOP);
    live.posts("code=(string)frozen");
    daemon.restart(Signal::SIGKILL);
    live.posts(protected);
}

#[test]
fn on_a_real_bus_the_sinks_ring_opens_the_gate() {
    let site = Site::default();
    let _display = site.display("out0", Setup::display());
    let daemon = daemon_on_i2c(&site, "");
    Live::start(&site, "hdcpgate port=out0").closes("no-video");
    let pipeline = format!("{LIVE_WHITE} ! hdcpgate port=out0 ! hdcpsink port=out0");
    let process = Process::spawn(&mut launch(&site, "-m", &pipeline));
    daemon.enabled("out0");
    until("both say so", || {
        process.out().matches("protected=(boolean)true").count() >= 2
    });
}

/// The kernel rig has a card for it.
#[test]
fn the_kms_sink_says_what_it_lacks() {
    let site = Site::default();
    let pipeline = format!(
        "videotestsrc ! hdcpkmssink port=out0 sync=false device={}",
        site.path("card").display()
    );
    let ran = run(&mut launch(&site, "-q", &pipeline));
    let reasons = ["there is no kmssink", "cannot open"];
    assert!(
        ran.status != Some(0) && reasons.iter().any(|words| ran.err.contains(words)),
        "{ran:?}"
    );
}
