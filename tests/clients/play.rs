use std::fs;

use hdcp_lab::Setup;
use hdcp_protocol::video::Arrival;
use hdcpd_tests::{Process, Site, daemon_on_i2c, pattern};
use serde_json::json;

use crate::frames::next_content;
use crate::{one_output, set_hot_plug, shell};

#[test]
fn a_film_loses_no_frame_to_a_new_authentication_or_a_replug() {
    let (daemon, display, site) = one_output(Setup::display());
    let pictures = display.pictures();
    let frames: Vec<_> = (0..60).map(|seed| pattern(seed, 48)).collect();
    let film = site.file("film", frames.concat());
    let arguments = [
        "play",
        "out0",
        "--protect",
        "--size",
        "4x4",
        "--fps",
        "60000/1001",
        "--timeout",
        "60",
        "--json",
        &film,
    ];
    let mut play = Process::spawn(&mut daemon.ctl_command(&arguments));
    let mut seen = Vec::new();
    let mut watch_until = |last: usize| {
        while seen.last() < Some(&last) {
            let shown = next_content(&pictures);
            let number = frames
                .iter()
                .position(|frame| shown.picture.pixels() == *frame);
            assert!(number.is_none() || shown.arrival == Arrival::Decrypted);
            seen.extend(number);
        }
    };
    watch_until(5);
    daemon.ctl(&["reauth", "out0"]).ok();
    watch_until(30);
    set_hot_plug(&display, false);
    daemon.wait("out0", json!({"connected": false}));
    set_hot_plug(&display, true);
    assert_eq!(play.finish().json()["encrypted"], 60);
    watch_until(59);
    // A frame on the cable as the plug is pulled is lost there.
    assert!(seen.is_sorted() && seen.len() >= 57, "{seen:?}");
}

#[test]
fn a_film_with_a_type_never_leaves_with_less() {
    let (daemon, display, site) = one_output(Setup::display());
    let pictures = display.pictures();
    let film = site.file("film", pattern(1, 48));
    let play = |more: &[&str]| {
        daemon.ctl(
            &[
                &["play", "out0", "--size", "4x4", "--type", "1", &film],
                more,
            ]
            .concat(),
        )
    };
    let _lease = daemon.lease("out0", 0);
    daemon.enabled("out0");
    play(&["--timeout", "0.1"]).refused("needs Type 1");
    assert!(pictures.try_iter().all(|shown| shown.picture.is_black()));
    play(&["--protect"]).ok();
    assert_eq!(next_content(&pictures).arrival, Arrival::Decrypted);
}

#[test]
fn on_a_real_bus_the_ring_comes_before_the_wait() {
    let site = Site::default();
    let _display = site.display("out0", Setup::display());
    let daemon = daemon_on_i2c(&site, "");
    daemon.failing("out0", "no-video");
    let film = site.file("film", pattern(1, 96));
    let report = daemon.ctl(&["play", "out0", "--size", "4x4", "--json", &film]);
    assert_eq!(report.json()["encrypted"], 2);
}

#[test]
fn padding_after_each_line_is_left_out() {
    let (daemon, display, site) = one_output(Setup::display());
    let pictures = display.pictures();
    // It starts as y4m does.
    let padded = [b"YUV4", &pattern(1, 44)[..]].concat();
    let film = site.file("film", &padded);
    shell(
        &daemon,
        &format!("cat {film} | hdcpctl play out0 --size 5x3 --stride 16 -"),
    )
    .ok();
    let lines: Vec<_> = padded.chunks(16).map(|line| &line[..15]).collect();
    assert_eq!(next_content(&pictures).picture.pixels(), lines.concat());
    let play = |stride| daemon.ctl(&["play", "out0", "--size", "5x3", "--stride", stride, &film]);
    play("14").refused("less than a line of 15");
    play("17").refused("the last frame has 48 bytes");
}

#[test]
fn y4m_has_the_colours_that_ffmpeg_gives_it() {
    let (daemon, display, site) = one_output(Setup::display());
    let pictures = display.pictures();
    let (film, bgr) = (site.path("film.y4m"), site.path("bgr"));
    let (film, bgr) = (film.to_str().unwrap(), bgr.to_str().unwrap());
    for format in [
        "yuv420p",
        "yuv422p",
        "yuv444p",
        "yuvj420p",
        "yuv420p10le",
        "gray",
    ] {
        let script = format!(
            "ffmpeg -v error -y -f lavfi -i testsrc=s=64x36:r=24000/1001 -frames 1 -pix_fmt {format} -strict -1 {film} &&
             ffmpeg -v error -y -i {film} -sws_flags neighbor+accurate_rnd+full_chroma_int -f rawvideo -pix_fmt bgr24 {bgr} &&
             hdcpctl play out0 - <{film}"
        );
        shell(&daemon, &script).ok();
        let (ours, theirs) = (
            next_content(&pictures).picture.pixels(),
            fs::read(bgr).unwrap(),
        );
        let worst = ours.iter().zip(&theirs).map(|(a, b)| a.abs_diff(*b)).max();
        assert!(
            ours.len() == theirs.len() && worst <= Some(3),
            "{format}: {worst:?}"
        );
    }
    for (bytes, complaint) in [
        (
            "YUV4MPEG2 W3 H3\nFRAME\n1234567890123456",
            "has 16 bytes, and needs 17",
        ),
        (
            "YUV4MPEG2 W1 H1\nFRAME\n123MORE\n",
            "does not start with FRAME",
        ),
        ("YUV4MPEG2 W1 H1 C444alpha\n", "444alpha is not supported"),
        ("YUV4MPEG2 W1 H1 F1:0\n", "rate 1:0"),
        ("YUV4MPEG2 W99999 H99999\n", "larger than 8K"),
        ("YUV4MPEG2 W0 H1\n", "no width and height"),
        ("YUV4MPEG2 W1", "cut short"),
    ] {
        daemon
            .ctl(&["play", "out0", &site.file("bad", bytes)])
            .refused(complaint);
    }
    daemon
        .ctl(&["play", "out0", "--size", "4x4", film])
        .refused("frames of 64x36");
    assert_eq!(daemon.ctl(&["play", "out0", bgr]).status, Some(2));
}
