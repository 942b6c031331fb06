//! Equipment and commands on real sockets.

use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};

use hdcp_lab::card::test_picture;
use hdcp_lab::*;
use hdcp_protocol::video::Arrival;
use hdcp_protocol::{Code, Session, Version};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::ms;

pub(crate) fn lab() -> Command {
    Command::new(env!("CARGO_BIN_EXE_hdcp-lab"))
}

#[test]
fn a_display_decrypts_what_a_source_sends_and_unplugs_when_dropped() {
    let folder = tempfile::tempdir().unwrap();
    let cable = folder.path().join("tv");
    let source = Source::start(
        &cable,
        Setup::source().only(Version::V1).picture(test_picture()),
    );
    let display = Display::start(&cable, Setup::display()).unwrap();
    display.set_pace(PACE_100_KHZ);
    let pictures = display.pictures();
    source.wait_for_protection(ms(60_000)).unwrap();
    let shown = pictures
        .iter()
        .find(|received| !received.picture.is_black())
        .unwrap();
    assert_eq!(
        (shown.arrival, shown.picture),
        (Arrival::Decrypted, Picture::Frame(test_picture()))
    );
    assert!(matches!(
        display.with(|device, _| device.session()),
        Some(Session::V1(_))
    ));
    assert_eq!(
        Display::start(&cable, Setup::display()).err().unwrap().code,
        Code::InvalidArgument
    );
    drop(display);
    assert!(source.wait_until(ms(60_000), |device| {
        !device.status(PortId::Output(0)).connected
    }));
    assert!(!cable.exists());
}

#[test]
fn the_two_commands_meet() {
    let folder = tempfile::tempdir().unwrap();
    let cable = folder.path().join("avr");
    let mut display = lab()
        .arg("display")
        .arg(&cable)
        .args(["--behind", "35796a172e", "--fault", "wrong-h@1"])
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut printed = BufReader::new(display.stdout.take().unwrap());
    printed.read_line(&mut String::new()).unwrap();
    let source = lab()
        .arg("source")
        .arg(&cable)
        .args(["--type=1", "--frames=5", "--timeout=60"])
        .output()
        .unwrap();
    kill(Pid::from_raw(display.id() as i32), Signal::SIGTERM).unwrap();
    let mut rest = String::new();
    printed.read_to_string(&mut rest).unwrap();
    assert!(display.wait().unwrap().success() && !cable.exists());
    let text = String::from_utf8(source.stdout).unwrap();
    assert!(
        source.status.success() && text.contains("[h-mismatch]"),
        "{text}"
    );
    assert!(
        text.contains("protection enabled: HDCP 2.2, Type 1")
            && text.contains("35796a172e behind it"),
        "{text}"
    );
    assert!(
        rest.contains("AKE_Init") && rest.contains(" 0 with no key"),
        "{rest}"
    );
}

#[test]
fn bad_arguments_are_explained() {
    let folder = tempfile::tempdir().unwrap();
    for (arguments, status, remedy) in [
        ("display tv --fault wrong-x", 2, "where PROOF is"),
        ("display tv --edid absent", 1, "Check the path"),
        ("display absent/tv", 1, "folder that you can write"),
        ("display tv --save film.avi", 1, "End it with .png"),
        ("display tv --save absent/film.y4m", 1, "Check the folder"),
        ("display tv --save absent/still.png", 1, "Check the folder"),
        (
            "display tv --gvif --save still.png",
            2,
            "cannot be used with",
        ),
        ("display tv --fault wrong-pj=0", 2, "wrong-pj=N"),
        ("source tv --fault ksv-pieces=0", 2, "ksv-pieces=BYTES"),
        ("source tv --srm /dev/null", 1, "holds no SRM"),
        ("source tv --rate 0", 2, "1..=240"),
        ("source tv --type 0,1", 1, "HDMI has one stream"),
        ("source tv --frames 1 --timeout 1", 1, "Start the sink"),
    ] {
        let output = lab()
            .args(arguments.split(' '))
            .current_dir(&folder)
            .output()
            .unwrap();
        let text = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(status) && text.contains(remedy),
            "{arguments}: {text}"
        );
    }
}

#[test]
fn man_pages_and_completions_are_generated() {
    let folder = tempfile::tempdir().unwrap();
    assert!(
        lab()
            .arg("--generate")
            .arg(folder.path())
            .status()
            .unwrap()
            .success()
    );
    for name in [
        "hdcp-lab.1",
        "hdcp-lab-display.1",
        "hdcp-lab.bash",
        "hdcp-lab.fish",
        "_hdcp-lab",
    ] {
        assert!(folder.path().join(name).exists(), "{name}");
    }
}
