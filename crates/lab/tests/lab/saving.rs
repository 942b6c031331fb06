//! `hdcp-lab display --save`.

use std::io::{BufRead, BufReader, Cursor, Read};
use std::process::Stdio;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::cables::lab;

/// Two `bgr24` frames of 2x1: red and white, then blue and green.
const FILM: [u8; 12] = [0, 0, 255, 255, 255, 255, 255, 0, 0, 0, 255, 0];

/// Plays the film to a display that saves it as `name`.
fn saved(name: &str, display_options: &[&str], source_options: &[&str]) -> Option<Vec<u8>> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("film"), FILM).unwrap();
    let mut display = lab()
        .args(["display", "tv", "--save", name])
        .args(display_options)
        .current_dir(&folder)
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut printed = BufReader::new(display.stdout.take().unwrap());
    printed.read_line(&mut String::new()).unwrap();
    let source = lab()
        .args("source tv --play film --size 2x1 --timeout 60".split(' '))
        .args(source_options)
        .current_dir(&folder)
        .output()
        .unwrap();
    // Hot plug drops once the display has read all that the source sent.
    let mut lines = printed.by_ref().lines();
    let read_all = source.status.success() && lines.any(|line| line.unwrap().contains("plug low"));
    kill(Pid::from_raw(display.id() as i32), Signal::SIGTERM).unwrap();
    assert!(display.wait().unwrap().success() && read_all, "{source:?}");
    std::fs::read(folder.path().join(name)).ok()
}

#[test]
fn a_png_holds_the_newest_picture() {
    let file = saved("still.png", &[], &[]).unwrap();
    let mut reader = png::Decoder::new(Cursor::new(file)).read_info().unwrap();
    let mut rgb = [0; 6];
    let info = reader.next_frame(&mut rgb).unwrap();
    assert_eq!(
        (info.width, info.height, rgb),
        (2, 1, [0, 0, 255, 0, 255, 0])
    );
}

#[test]
fn a_y4m_holds_every_picture_in_the_colours_of_bt_601() {
    let wanted = [
        &b"YUV4MPEG2 W2 H1 F60:1 Ip A1:1 C444 XCOLORRANGE=LIMITED\nFRAME\n"[..],
        &[81, 235, 90, 128, 240, 128],
        b"FRAME\n",
        &[41, 145, 240, 54, 110, 34],
    ];
    assert_eq!(saved("film.y4m", &[], &[]).unwrap(), wanted.concat());
}

#[test]
fn unencrypted_pictures_are_saved_only_on_request() {
    assert_eq!(saved("still.png", &[], &["--clear"]), None);
    assert!(saved("still.png", &["--save-clear"], &["--clear"]).is_some());
}
