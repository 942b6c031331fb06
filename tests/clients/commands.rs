use std::process::Command;

use hdcp_lab::{Setup, made_up_ids};
use hdcp_protocol::Version;
use hdcpd_tests::{Authority, Bus, Process, Site, output, port, program, run, until};
use nix::sys::signal::Signal;
use serde_json::json;

use crate::{
    av_receiver_with_old_display, await_output, on_demand, one_output, set_hot_plug, shell,
};

#[test]
fn a_command_runs_under_protection_and_gives_its_status() {
    let (daemon, _display, _site) = one_output(Setup::display());
    let inside = shell(
        &daemon,
        "hdcpctl protect out0 --type 1 --timeout 60 -- hdcpctl status --json",
    )
    .json();
    assert_eq!(
        (&inside["ports"][0]["protection"], &inside["lowest_level"]),
        (&json!("enabled"), &json!("2.2-type1"))
    );
    daemon.wait("out0", json!({"protection": "undesired", "leases": 0}));
    let protect = |command: &[&str]| {
        daemon.ctl(&[&["protect", "out0", "--timeout", "60", "--"], command].concat())
    };
    assert_eq!(protect(&["sh", "-c", "exit 7"]).status, Some(7));
    assert_eq!(protect(&["sh", "-c", "kill -9 $$"]).status, Some(137));
    protect(&["./no-such-player"]).refused("cannot run ./no-such-player");
    daemon
        .ctl(&["protect", "tv", "--", "true"])
        .refused("The ports are: out0.");
}

#[test]
fn a_command_never_starts_unprotected() {
    let (daemon, display, site) = one_output(Setup::display().only(Version::V1));
    let marker = site.path("started").display().to_string();
    daemon
        .ctl(&[
            "protect",
            "out0",
            "--type",
            "1",
            "--timeout",
            "600",
            "--",
            "touch",
            &marker,
        ])
        .refused("[type1-unmet]");
    set_hot_plug(&display, false);
    daemon.wait("out0", json!({"connected": false}));
    daemon
        .ctl(&["protect", "out0", "--", "touch", &marker])
        .refused("[unplugged]");
    assert!(!site.path("started").exists());
}

#[test]
fn the_lease_outlasts_a_command_that_is_told_to_end() {
    let (daemon, _display, _site) = one_output(Setup::display());
    let status = format!(
        "{} --socket {} status",
        program("hdcpctl").display(),
        daemon.socket.display()
    );
    let script =
        format!("trap '{status}; exit 3' TERM; echo playing; while :; do sleep 0.05; done");
    let mut player = Process::spawn(&mut daemon.ctl_command(&[
        "protect",
        "out0",
        "--timeout",
        "60",
        "--",
        "sh",
        "-c",
        &script,
    ]));
    await_output(&player, &["playing"]);
    player.signal(Signal::SIGTERM);
    let ran = player.finish();
    assert!(
        ran.status == Some(3) && ran.out.contains("enabled"),
        "{ran:?}"
    );
}

#[test]
fn protect_and_watch_follow_the_cable_a_reload_and_a_crash() {
    let (mut daemon, display, site) = one_output(Setup::display());
    let watch = Process::spawn(&mut daemon.ctl_command(&["watch"]));
    await_output(&watch, &["out0: undesired"]);
    let mut lease = daemon.lease("out0", 1);
    let mut story = vec![];
    let mut expect = |next| {
        story.push(next);
        await_output(&lease, &story);
        await_output(&watch, &story);
    };
    expect("enabled, HDCP 2.2 Type 1");
    set_hot_plug(&display, false);
    expect("[unplugged]");
    set_hot_plug(&display, true);
    expect("enabled");
    daemon.stop(Signal::SIGKILL);
    expect("[unreachable]");
    daemon.resume();
    expect("enabled, HDCP 2.2 Type 1");
    site.config("box", "keys.facsimile = true");
    daemon.reload();
    await_output(&watch, &["out0: removed"]);
    site.config(
        "box",
        &format!("keys.facsimile = true\n{}", on_demand("out0")),
    );
    daemon.reload();
    daemon.wait("out0", json!({"protection": "enabled", "leases": 1}));
    lease.signal(Signal::SIGTERM);
    lease.finish().ok();
    daemon.wait("out0", json!({"protection": "undesired"}));
}

#[test]
fn would_meet_answers_before_and_after_authentication() {
    let (daemon, _display, _site) = one_output(av_receiver_with_old_display());
    daemon.wait("out0", json!({"sink_version": "2.2"}));
    assert_eq!(daemon.ctl(&["would-meet", "--hdcp", "1.4"]).ok(), "yes\n");
    daemon
        .ctl(&["protect", "out0", "--timeout", "60", "--", "true"])
        .ok();
    daemon.wait("out0", json!({"protection": "undesired"}));
    let ran = daemon.ctl(&["would-meet", "--type", "1"]);
    assert_eq!(
        (ran.status, &*ran.out),
        (
            Some(1),
            "no: out0: an HDCP 1.4 device is behind the repeater\n"
        )
    );
}

#[test]
fn srms_and_pairings_are_managed() {
    let site = Site::default();
    let id = made_up_ids(1)[0];
    let _display = site.display("out0", Setup::display().keys(Authority::keys(id)));
    let daemon = site.daemon_with("box", &(Authority::install(&site, None) + &output("out0")));
    daemon.enabled("out0");
    until("the pairing is listed", || {
        daemon.ctl(&["pairing", "list", "--json"]).json() == json!({"pairings": [id.to_string()]})
    });
    daemon
        .ctl(&["pairing", "forget", &id.to_string().to_uppercase()])
        .ok();
    daemon
        .ctl(&["pairing", "forget", &id.to_string()])
        .refused("[not-found]");

    let srm = site.file("a.srm", Authority::srm(7, &[id]));
    daemon
        .ctl(&["srm", "inspect", &srm])
        .refused("[srm-forged]");
    let anchor = site.file("anchor.pem", Authority::pem());
    assert!(
        daemon
            .ctl(&["srm", "inspect", &srm, "--trust-anchor", &anchor])
            .ok()
            .contains(&id.to_string())
    );
    let installed = shell(&daemon, &format!("hdcpctl srm update - < {srm}")).ok();
    assert_eq!(
        installed,
        "Installed the HDCP 2.x SRM, version 7: 1 generation, 1 revoked device\n"
    );
    daemon.ctl(&["srm", "update", &srm]).refused("[srm-older]");
    daemon
        .ctl(&["srm", "update", "/dev/zero"])
        .refused("[srm-too-large]");
    let stored = json!({"hdcp": "2.2", "version": 7, "generations": 1, "revoked": [id.to_string()], "damaged": false});
    assert_eq!(
        daemon.ctl(&["srm", "show", "--json"]).json(),
        json!({"srms": [stored]})
    );
    daemon.failing("out0", "revoked");
    daemon
        .ctl(&["play", "out0", "--size", "8x8", "/dev/zero"])
        .refused("[revoked]");
}

#[test]
fn a_gvif_stream_is_switched() {
    let site = Site::default();
    let _display = site.display("out0", Setup::display().gvif());
    let more = "protect = 'always'\nlink = 'gvif'\nstreams = [{id = 4}, {id = 9}]";
    let daemon = site.daemon("box", &port("out0", "transmitter", "out0", more));
    daemon.enabled("out0");
    daemon.ctl(&["stream", "out0", "9", "off"]).ok();
    until("status shows it", || {
        daemon
            .ctl(&["status"])
            .ok()
            .contains("├─ stream 4: Type 0, on\n└─ stream 9: Type 0, off")
    });
    let frame = site.file("frame", [1; 300]);
    let play = |stream| {
        daemon.ctl(&[
            "play", "out0", "--size", "10x10", "--stream", stream, &frame,
        ])
    };
    play("9").refused("stream 9 is switched off");
    assert!(play("4").ok().starts_with("1 frame, encrypted"));
    daemon
        .ctl(&["stream", "out0", "5", "on"])
        .refused("[not-found]");
}

#[test]
fn an_option_comes_before_the_environment_and_that_before_the_system_bus() {
    let site = Site::default();
    let bus = Bus::start(&site);
    let _on_bus = site.daemon_with(
        "a",
        &format!(
            "bus = '{}'\nkeys.facsimile = true\n{}",
            bus.address(),
            on_demand("on-bus")
        ),
    );
    let on_socket = site.daemon("b", &on_demand("on-socket"));
    let found = |socket: &std::path::Path, options: &[&str]| {
        let mut command = Command::new(program("hdcpctl"));
        command
            .env("DBUS_SYSTEM_BUS_ADDRESS", bus.address())
            .env("HDCPD_SOCKET", socket);
        run(command.args(options).args(["status", "--json"])).json()["ports"][0]["name"].clone()
    };
    assert_eq!(
        found(&on_socket.socket, &["--bus", bus.address()]),
        "on-bus"
    );
    assert_eq!(found(&on_socket.socket, &[]), "on-socket");
    assert_eq!(found("".as_ref(), &[]), "on-bus");
}
