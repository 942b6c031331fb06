use std::fs;

use hdcp_lab::Setup;
use hdcpd_tests::{Daemon, Process, Site, port, until};
use nix::sys::signal::Signal;
use serde_json::json;

use crate::{av_receiver_with_old_display, await_output, one_output, set_hot_plug};

/// Starts a command with a child that ignores SIGTERM, and gives that child's process id.
fn player(daemon: &Daemon, on_loss: &str) -> (Process, String) {
    let script = "(trap '' TERM; exec sleep 600) & echo $! playing; wait";
    let arguments = [
        "protect",
        "out0",
        "--timeout",
        "60",
        "--on-loss",
        on_loss,
        "--",
        "sh",
        "-c",
        script,
    ];
    let process = Process::spawn(&mut daemon.ctl_command(&arguments));
    await_output(&process, &["playing"]);
    let child = process.out().split(' ').next().unwrap().to_owned();
    await_state(&child, "S");
    (process, child)
}

#[track_caller]
fn await_state(pid: &str, state: &str) {
    until(state, || {
        match fs::read_to_string(format!("/proc/{pid}/stat")) {
            Ok(stat) => stat.contains(&format!("(sleep) {state} ")),
            Err(_) => state == "Z",
        }
    });
}

#[test]
fn a_command_and_its_children_are_stopped_or_ended_on_a_loss() {
    let (daemon, display, _site) = one_output(Setup::display());
    let (mut stopped, stopped_child) = player(&daemon, "stop");
    let (mut ended, ended_child) = player(&daemon, "end");
    set_hot_plug(&display, false);
    ended.finish().refused("so the command was ended");
    await_state(&ended_child, "Z");
    await_state(&stopped_child, "T");
    set_hot_plug(&display, true);
    await_state(&stopped_child, "S");

    daemon.process.signal(Signal::SIGSTOP);
    await_state(&stopped_child, "T");
    stopped.signal(Signal::SIGTERM);
    assert!(stopped.finish().err.contains("[frozen]"));
    await_state(&stopped_child, "Z");
}

#[test]
fn a_lease_outlasts_a_freeze_without_a_gap() {
    let (daemon, _display, _site) = one_output(Setup::display());
    let lease = daemon.lease("out0", 1);
    await_output(&lease, &["enabled"]);
    daemon.process.signal(Signal::SIGSTOP);
    await_output(&lease, &["enabled", "[frozen]"]);
    daemon.process.signal(Signal::SIGCONT);
    await_output(&lease, &["enabled", "[frozen]", "enabled"]);
    assert_eq!(daemon.port("out0")["leases"], 1);
    assert!(!daemon.log().contains("undesired"), "{}", daemon.log());
}

#[test]
fn a_ready_port_says_yes_or_no_before_any_lease() {
    let site = Site::default();
    let _displays = [
        site.display("tv", Setup::display()),
        site.display("avr", av_receiver_with_old_display()),
    ];
    let ready = |name| port(name, "transmitter", name, "protect = 'ready'");
    let daemon = site.daemon("box", &(ready("tv") + &ready("avr")));
    for (name, type_1) in [("tv", "yes"), ("avr", "no")] {
        daemon.wait(name, json!({"policy": "ready", "ready": true, "leases": 0}));
        let ask = |kind| daemon.ctl(&["would-meet", name, "--type", kind]).out;
        assert_eq!(ask("0"), "yes\n");
        assert!(ask("1").starts_with(type_1), "{}", ask("1"));
    }
}
