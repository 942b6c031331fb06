//! `hdcpctl doctor`, and its test of idle ports.

use std::process::Command;

use hdcp_lab::{Proof, Quirk, Setup};
use hdcp_protocol::Version;
use hdcpd_tests::*;
use serde_json::{Value, json};

use crate::{av_receiver_with_old_display, on_demand, one_output, set_hot_plug};

pub(crate) fn revoking_srm() -> Vec<u8> {
    hex_of(&vectors()["facsimile_srm"]["bytes"])
}

pub(crate) fn findings(ran: &Ran) -> Vec<Value> {
    let report: Value = serde_json::from_str(&ran.out).unwrap();
    report["findings"].as_array().unwrap().clone()
}

#[test]
fn doctor_tells_how_far_it_got_and_forgets_once_it_is_mended() {
    let site = Site::default();
    let _receiver = site.display("avr", av_receiver_with_old_display().edid(Vec::new()));
    let display = site.display(
        "tv",
        Setup::display()
            .only(Version::V2)
            .quirk(Quirk::Wrong(Proof::L), None),
    );
    let daemon = site.daemon("box", &(output("avr") + &output("tv")));
    daemon.enabled("avr");
    until("doctor explains both", || {
        let out = daemon.ctl(&["doctor"]).out;
        out.starts_with("ERROR    tv: the screen is black: ")
            && out.contains("the exchange got as far as LC_Send_L_prime) [locality-mismatch]")
            && out.contains(
                "avr: the AV receiver is HDCP 2.2, but a 1.4 device behind it bars Type 1",
            )
    });
    display.with(|device, _| device.clear_quirks());
    daemon.enabled("tv");
    daemon.ctl(&["doctor"]).ok();
}

#[test]
fn with_the_daemon_down_doctor_checks_the_config() {
    let site = Site::default();
    let errors = |rest: &str| {
        let mut command = Command::new(program("hdcpctl"));
        command.arg("--socket").arg(site.path("box.sock"));
        let ran = run(command.args(["doctor", "--json", "--config", &site.config("box", rest)]));
        assert_eq!(ran.status, Some(1));
        let errors = findings(&ran)
            .into_iter()
            .filter(|finding| finding["level"] == "error");
        errors
            .map(|finding| finding["code"].clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(errors("keys.facsimile = true"), ["unreachable"]);
    assert_eq!(errors("colour = 1"), ["config-invalid", "unreachable"]);
    let port = "keys.facsimile = true\n[[port]]\nname = 'a'\nrole = 'transmitter'\nddc = './i2c-0'";
    assert_eq!(errors(port), ["unreachable", "bus-absent"]);
}

#[test]
fn the_test_tries_idle_ports_and_leaves_the_others_alone() {
    let site = Site::default();
    let _idle = [
        site.display("new", Setup::display()),
        site.display("old", Setup::display().only(Version::V1)),
    ];
    let _busy = ["held", "always", "clear"].map(|cable| site.display(cable, Setup::display()));
    let ports = ["new", "old", "held", "clear", "empty"]
        .map(on_demand)
        .concat()
        + &output("always");
    let daemon = site.daemon("box", &ports);
    let _lease = daemon.lease("held", 0);
    let _player = Process::spawn(&mut daemon.ctl_command(&[
        "play",
        "clear",
        "--size",
        "64x4",
        "--fps",
        "60",
        "/dev/zero",
    ]));
    let counts = |port| block_on(async { daemon.client().await.statistics(port).await.unwrap() });
    until("frames flow", || counts("clear").frames_sent > 0);
    let attempts = || ["held", "always", "clear"].map(|port| counts(port).attempts);
    ["held", "always"]
        .iter()
        .for_each(|port| drop(daemon.enabled(port)));
    let before = attempts();

    let report = daemon.ctl(&["doctor", "--test", "--json"]).json();
    let tests = report["tests"].as_array().unwrap().iter();
    let outcomes = tests.map(|test| json!([test["port"], test["content_type"], test["version"]]));
    assert_eq!(
        Value::from_iter(outcomes),
        json!([
            ["new", 0, "2.2"],
            ["new", 1, "2.2"],
            ["old", 0, "1.4"],
            ["old", 1, null]
        ])
    );
    assert!(report["tests"][2]["milliseconds"].as_u64().unwrap() >= 100);
    assert_eq!(attempts(), before);
    daemon.wait("new", json!({"leases": 0, "protection": "undesired"}));
    daemon.ctl(&["doctor"]).ok();
    daemon
        .ctl(&["doctor", "--test", "ghost"])
        .refused("not-found");
}

#[test]
fn the_test_fails_on_a_display_that_is_revoked_or_gone() {
    let (daemon, display, site) = one_output(Setup::display());
    daemon
        .ctl(&["srm", "update", &site.file("srm", revoking_srm())])
        .ok();
    let first_error = || {
        let ran = daemon.ctl(&["doctor", "--test", "out0", "--json"]);
        assert_eq!(ran.status, Some(1));
        findings(&ran)[0]["code"].clone()
    };
    assert_eq!(first_error(), "revoked");
    set_hot_plug(&display, false);
    daemon.wait("out0", json!({"connected": false}));
    assert_eq!(first_error(), "unplugged");
}
