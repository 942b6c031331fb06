use std::fs;
use std::io::Write;
use std::os::fd::AsFd;
use std::process::Stdio;
use std::sync::mpsc::Receiver;

use hdcp_cipher::{Period, v2};
use hdcp_client::Code;
use hdcp_client::ring::{Descriptor, FrameRing, MAX_FRAME_BYTES};
use hdcp_lab::{Received, Setup};
use hdcp_protocol::Session;
use hdcp_protocol::video::Arrival;
use hdcpd_tests::{Daemon, PATIENCE, Process, Site, block_on, output, pattern, port, until};
use nix::poll::{PollFd, PollFlags, poll};
use serde_json::json;

use crate::{one_output, set_hot_plug, shell};
use hdcpd_tests::daemon_on_i2c;

fn open(daemon: &Daemon, buffers: u32, bytes: u64) -> Result<FrameRing, hdcp_client::Fault> {
    block_on(async {
        daemon
            .client()
            .await
            .open_stream("out0", buffers, bytes)
            .await
    })
}

pub(crate) fn next_content(pictures: &Receiver<Received>) -> Received {
    std::iter::repeat_with(|| pictures.recv_timeout(PATIENCE).unwrap())
        .find(|shown| !shown.picture.is_black())
        .unwrap()
}

#[test]
fn what_ffmpeg_pipes_in_reaches_the_display() {
    let (daemon, display, site) = one_output(Setup::display());
    let pictures = display.pictures();
    let copy = site.path("copy").display().to_string();
    let ffmpeg = format!(
        "ffmpeg -v error -f lavfi -i testsrc=s=322x241 -frames 5 -f rawvideo -pix_fmt bgr24 - | tee {copy}"
    );
    for (prefix, arrival, key) in [
        ("", Arrival::Clear, "clear"),
        (
            "hdcpctl protect out0 --timeout 60 --",
            Arrival::Decrypted,
            "encrypted",
        ),
    ] {
        let report = shell(
            &daemon,
            &format!("{ffmpeg} | {prefix} hdcpctl play out0 --size 322x241 --json -"),
        )
        .json();
        assert_eq!((&report["frames"], &report[key]), (&json!(5), &json!(5)));
        for frame in fs::read(&copy).unwrap().chunks(322 * 241 * 3) {
            let shown = next_content(&pictures);
            assert!(shown.arrival == arrival && shown.picture.pixels() == frame);
        }
    }
    shell(
        &daemon,
        "head -c 100 /dev/zero | hdcpctl play out0 --size 4x4 -",
    )
    .refused("the last frame has 4 bytes");
    shell(&daemon, "true | hdcpctl play out0 --size 4x4 -").refused("there are no frames");
}

#[test]
fn play_stops_with_the_reason_when_frames_are_withheld() {
    let (daemon, display, _site) = one_output(Setup::display());
    let _lease = daemon.lease("out0", 0);
    daemon.enabled("out0");
    let mut play = Process::spawn(&mut daemon.ctl_command(&[
        "play",
        "out0",
        "--size",
        "8x8",
        "--fps",
        "100",
        "/dev/urandom",
    ]));
    next_content(&display.pictures());
    set_hot_plug(&display, false);
    play.finish().refused("was withheld: ");
}

#[test]
fn on_i2c_the_client_gets_back_what_the_display_can_decrypt() {
    let site = Site::default();
    let display = site.display("out0", Setup::display());
    let daemon = daemon_on_i2c(&site, "");
    daemon.failing("out0", "no-video");
    let _first = open(&daemon, 1, 3).unwrap();
    daemon.enabled("out0");
    let Some(Session::V2(keys)) = display.with(|device, _| device.session()) else {
        panic!("no session")
    };
    let mut sink = v2::Cipher::new(keys.ks.expose(), keys.lc128.expose(), &keys.riv.0);
    let mut descriptor = Descriptor::video(101, 3).unwrap();
    descriptor.push(Period::Island, 32, 1).unwrap();
    descriptor.push(Period::Video, 101, 1).unwrap();
    let mut ring = open(&daemon, 2, descriptor.byte_len() as u64).unwrap();
    let mut send = |content: &[u8]| {
        ring.buffer().unwrap().copy_from_slice(content);
        ring.submit(&descriptor).unwrap();
        let (answer, bytes) = ring.answer().unwrap();
        (answer, bytes.to_vec())
    };
    for seed in 0..3 {
        let content: Vec<_> = pattern(seed, descriptor.byte_len())
            .iter()
            .map(|byte| byte & 15)
            .collect();
        let (answer, mut bytes) = send(&content);
        assert!(answer.enc_en && answer.withheld.is_none() && bytes != content);
        let mut frame = sink.next_frame().unwrap();
        frame.apply_lines(&mut bytes[..909], 303).unwrap();
        frame.apply(Period::Island, &mut bytes[909..1005]).unwrap();
        frame.apply(Period::Video, &mut bytes[1005..]).unwrap();
        assert_eq!(bytes, content);
    }

    drop(display);
    until("the loss is seen", || {
        daemon.port("out0")["protection"] == "desired"
    });
    let (answer, bytes) = send(&pattern(9, descriptor.byte_len()));
    assert!(!answer.enc_en && answer.withheld.is_some());
    assert_eq!([&bytes[..909], &bytes[1005..]].concat(), [0; 1212]);
}

#[test]
fn frames_go_up_to_8k_at_48_bits() {
    let site = Site::default();
    let _display = site.display("out0", Setup::display());
    let daemon = daemon_on_i2c(&site, "");
    assert_eq!(
        open(&daemon, 1, MAX_FRAME_BYTES + 1).unwrap_err().code,
        Code::LimitReached
    );
    let mut ring = open(&daemon, 1, MAX_FRAME_BYTES).unwrap();
    daemon.enabled("out0");
    ring.submit(&Descriptor::video(2 * 7680, 4320).unwrap())
        .unwrap();
    let (answer, bytes) = ring.answer().unwrap();
    assert!(answer.enc_en && bytes.len() == 7680 * 4320 * 6);
    assert!(
        bytes
            .chunks(7680 * 6)
            .all(|line| line[line.len() - 16..] != [0; 16])
    );
}

#[test]
fn a_client_that_stalls_lies_or_dies_harms_no_other() {
    let site = Site::default();
    let display = site.display("out0", Setup::display());
    let daemon = site.daemon("box", &output("out0"));
    daemon.enabled("out0");
    let pictures = display.pictures();
    let socket = |ring: &FrameRing| fs::File::from(ring.as_fd().try_clone_to_owned().unwrap());
    let packet = |lines: u8| {
        [
            0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, lines, 0, 4, 0, 0, 0,
        ]
    };

    // It takes no answers, until neither socket has room.
    let stalled = open(&daemon, 1, 48).unwrap();
    while poll(
        &mut [PollFd::new(stalled.as_fd(), PollFlags::POLLOUT)],
        300_u16,
    ) == Ok(1)
    {
        socket(&stalled).write_all(&packet(4)).unwrap();
    }

    let liar = open(&daemon, 1, 48).unwrap();
    socket(&liar).write_all(&packet(5)).unwrap();
    until("the lie is refused", || {
        daemon
            .log()
            .contains("a frame of 60 bytes does not fit a buffer of 48")
    });

    // More than a port has room for at once, so each one's place must come free.
    for _ in 0..20 {
        let mut command = daemon.ctl_command(&["play", "out0", "--size", "200x100", "-"]);
        let mut player = command.stdin(Stdio::piped()).spawn().unwrap();
        // Past what the pipe holds, so frames are under way.
        player
            .stdin
            .as_ref()
            .unwrap()
            .write_all(&vec![0; 1_200_000])
            .unwrap();
        player.kill().unwrap();
        player.wait().unwrap();
    }

    let frame = site.file("frame", pattern(1, 300));
    assert!(
        daemon
            .ctl(&["play", "out0", "--size", "10x10", &frame])
            .ok()
            .starts_with("1 frame, encrypted")
    );
    while next_content(&pictures).picture.pixels() != pattern(1, 300) {}
}

#[test]
fn capture_saves_what_was_played() {
    let site = Site::default();
    let sink = site.daemon("sink", &port("in0", "receiver", "out0", ""));
    let source = site.daemon("source", &output("out0"));
    source.enabled("out0");
    let saved = site.path("saved").display().to_string();
    let mut capture = Process::spawn(
        &mut sink.ctl_command(&["capture", "in0", "--size", "30x20", "--frames", "3", &saved]),
    );
    until("the capture is open", || site.path("saved").exists());
    let frames = pattern(4, 3 * 30 * 20 * 3);
    let played = site.file("played", &frames);
    // Five buffers are shared with idle frames, and a busy machine may lose some.
    until("three frames have come", || {
        source
            .ctl(&["play", "out0", "--size", "30x20", "--fps", "50", &played])
            .ok();
        !capture.is_running()
    });
    capture.finish().ok();
    let saved = fs::read(saved).unwrap();
    assert!(
        saved.len() == frames.len()
            && saved
                .chunks(1800)
                .all(|frame| frames.chunks(1800).any(|sent| sent == frame))
    );
    source
        .ctl(&["capture", "out0", "-"])
        .refused("[not-supported]");
}
