//! Reloads: what they leave alone, and what a bad one cannot take away.

use hdcp_lab::Setup;
use hdcpd_tests::*;
use serde_json::json;

#[test]
fn a_reload_touches_only_what_changed_and_keeps_leases() {
    let site = Site::default();
    let displays =
        ["same", "changed", "gone", "new"].map(|cable| site.display(cable, Setup::display()));
    let changed = |more: &str| port("changed", "transmitter", "changed", more);
    let daemon = site.daemon(
        "box",
        &[output("same"), changed(""), output("gone")].concat(),
    );
    let lease = block_on(async { daemon.client().await.protect("changed", 0).await.unwrap() });
    ["same", "changed", "gone"]
        .iter()
        .for_each(|port| drop(daemon.enabled(port)));
    let session = displays[0].with(|device, _| device.session());

    site.config("box", "keys.facsimile = true\nnonsense = 1");
    daemon.reload();
    assert!(daemon.log().contains("the old configuration stays"));
    assert_eq!(daemon.port("gone")["protection"], "enabled");

    site.config(
        "box",
        &[
            "keys.facsimile = true\n".into(),
            output("new"),
            changed("version = '1.4'"),
            output("same"),
        ]
        .concat(),
    );
    daemon.reload();
    daemon.enabled("new");
    daemon.wait(
        "changed",
        json!({"protection": "enabled", "version": "1.4", "leases": 1}),
    );
    assert!(daemon.port("gone").is_null());
    until("the old port lets go", || !displays[2].status().connected);
    assert_eq!(displays[0].with(|device, _| device.session()), session);
    drop(lease);
    daemon.wait("changed", json!({"protection": "undesired"}));

    site.config("box", &(Authority::install(&site, None) + &output("same")));
    daemon.reload();
    daemon.failing("same", "bad-certificate");
}

#[test]
fn a_path_that_cannot_be_opened_costs_no_working_port_and_is_reported() {
    let site = Site::default();
    let display = site.display("out0", Setup::display());
    let input = |cable: &str| port("in0", "receiver", cable, "");
    let good = input("in0") + &output("out0");
    let daemon = site.daemon("box", &good);
    let source = site.source("in0", Setup::source());
    daemon.enabled("in0");
    daemon.enabled("out0");
    let sessions = || {
        let ours = display.with(|device, _| device.session());
        (ours, source.with(|device, _| device.session()))
    };
    let before = sessions();
    let problems = || daemon.ctl(&["status", "--json"]).json()["problems"].clone();

    site.file("taken", "a file");
    let moved = |to: &str| good.replace("cable:out0", to);
    for (ports, path) in [
        (input("nowhere/in0") + &output("out0"), "nowhere/in0"),
        (input("taken") + &output("out0"), "taken"),
        (moved("cable:nowhere/out0"), "nowhere/out0"),
        (moved("no-such-adapter"), "no-such-adapter"),
        // The socket of a port that could start is let go of again.
        (
            port("in1", "receiver", "in1", "") + &input("nowhere/in0"),
            "nowhere/in0",
        ),
    ] {
        let ports = ports.replace("'no-such", "'/dev/i2c-no-such");
        site.config("box", &format!("keys.facsimile = true\n{ports}"));
        daemon.reload();
        let problem = &problems()[0];
        assert_eq!(problem["code"], "reload-failed", "{ports}");
        assert!(
            problem["message"].as_str().unwrap().contains(path),
            "{problem}"
        );
        assert_eq!(daemon.port("in0")["protection"], "enabled");
        assert_eq!(daemon.port("out0")["protection"], "enabled");
    }
    assert!(!site.path("in1").exists());
    assert_eq!(sessions(), before);

    site.config("box", &format!("keys.facsimile = true\n{good}"));
    daemon.reload();
    assert_eq!(problems(), json!([]));
}

#[test]
fn a_changed_input_takes_over_its_own_socket() {
    let site = Site::default();
    let daemon = site.daemon("box", &port("in0", "receiver", "in0", ""));
    let _source = site.source("in0", Setup::source());
    daemon.wait("in0", json!({"protection": "enabled", "version": "2.2"}));
    let pinned = port("in0", "receiver", "in0", "version = '1.4'");
    site.config("box", &format!("keys.facsimile = true\n{pinned}"));
    daemon.reload();
    daemon.wait("in0", json!({"protection": "enabled", "version": "1.4"}));
}

#[test]
fn a_change_of_protect_alone_keeps_the_session() {
    let site = Site::default();
    let display = site.display("out0", Setup::display());
    let daemon = site.daemon("box", &output("out0"));
    daemon.enabled("out0");
    let session = display.with(|device, _| device.session());
    site.config(
        "box",
        &format!("keys.facsimile = true\n{}content_type = 1", output("out0")),
    );
    daemon.reload();
    daemon.wait("out0", json!({"protection": "enabled", "content_type": 1}));
    assert_eq!(display.with(|device, _| device.session()), session);
}
