//! An output on a cable, with leases.

use std::time::Duration;

use hdcp_lab::{Proof, Quirk, Setup, made_up_ids};
use hdcp_protocol::video::Arrival;
use hdcp_protocol::{Topology, Version};
use hdcpd_tests::*;
use nix::sys::signal::Signal;
use serde_json::json;

use crate::frames::{Screen, play, shows};
use crate::{B1, R1, R2};

pub(crate) fn count(display: &hdcp_lab::Display, message: &str) -> usize {
    display
        .log()
        .iter()
        .filter(|entry| entry.message_name() == Some(message))
        .count()
}

#[test]
fn a_display_is_protected_from_plug_to_unplug_and_again() {
    let site = Site::default();
    let daemon = site.daemon("box", &output("out0"));
    daemon.failing("out0", "unplugged");
    for _ in 0..2 {
        let display = site.display("out0", Setup::display());
        let published = json!({"name": "out0", "role": "transmitter", "connected": true, "protection": "enabled", "version": "2.2",
            "content_type": 0, "receiver_id": R2, "downstream": [], "depth": 0, "last_error": null});
        daemon.wait("out0", published);
        shows(&site, &daemon, "out0", &[&display], Arrival::Decrypted);
        drop(display);
        daemon.wait(
            "out0",
            json!({"connected": false, "protection": "desired", "version": "", "receiver_id": ""}),
        );
        play(&site, &daemon, "out0", 1, &[]).refused("unplugged");
    }
    assert_eq!(daemon.ctl(&["status", "--json"]).json()["test_keys"], true);
}

#[test]
fn leases_decide_the_protection_and_the_strictest_wins() {
    let site = Site::default();
    let display = site.display("tv", Setup::display());
    let daemon = site.daemon("box", &port("out0", "transmitter", "tv", ""));
    daemon.wait(
        "out0",
        json!({"connected": true, "protection": "undesired", "sink_version": "2.2"}),
    );
    shows(&site, &daemon, "out0", &[&display], Arrival::Clear);
    assert_eq!(count(&display, "AKE_Init"), 0);

    let lenient = daemon.lease("out0", 0);
    daemon.wait("out0", json!({"protection": "enabled", "content_type": 0}));
    let strict = daemon.lease("out0", 1);
    daemon.wait(
        "out0",
        json!({"protection": "enabled", "content_type": 1, "leases": 2}),
    );
    drop(strict);
    daemon.wait(
        "out0",
        json!({"protection": "enabled", "content_type": 0, "leases": 1}),
    );
    assert_eq!(count(&display, "SKE_Send_Eks"), 1);
    drop(lenient);
    daemon.wait(
        "out0",
        json!({"protection": "undesired", "leases": 0, "last_error": null}),
    );
    shows(&site, &daemon, "out0", &[&display], Arrival::Clear);
}

#[test]
fn a_ready_port_serves_every_lease_from_one_session_and_is_clear_between_them() {
    for (version, types) in [(Version::V2, [0, 1, 0]), (Version::V1, [0; 3])] {
        let site = Site::default();
        let display = site.display("tv", Setup::display().only(version));
        let daemon = site.daemon(
            "box",
            &port("out0", "transmitter", "tv", "protect = 'ready'"),
        );
        let waiting = json!({"ready": true, "protection": "undesired"});
        daemon.wait("out0", waiting.clone());
        let session = display.with(|device, _| device.session());
        let type_1 = daemon
            .ctl(&["would-meet", "out0", "--type", "1", "--json"])
            .out;
        let verdict = if version == Version::V2 {
            "\"yes\""
        } else {
            "\"no\""
        };
        assert!(type_1.contains(verdict), "{type_1}");
        for content_type in types {
            shows(&site, &daemon, "out0", &[&display], Arrival::Clear);
            let lease = daemon.lease("out0", content_type);
            daemon.enabled("out0");
            shows(&site, &daemon, "out0", &[&display], Arrival::Decrypted);
            drop(lease);
            daemon.wait("out0", waiting.clone());
        }
        assert_eq!(display.with(|device, _| device.session()), session);
    }
}

#[test]
fn type_1_is_withheld_from_a_chain_with_an_old_device_and_told_why() {
    let site = Site::default();
    let mut tree = Topology::new(made_up_ids(2), 1);
    let receiver = site.display("out0", Setup::av_receiver(tree.clone()));
    let daemon = site.daemon("box", &output("out0"));
    let strict = daemon.lease("out0", 1);
    let ids: Vec<String> = tree.devices.iter().map(ToString::to_string).collect();
    daemon.wait("out0", json!({"protection": "enabled", "content_type": 1, "receiver_id": R1, "downstream": ids, "depth": 1}));

    tree.hdcp1 = true;
    receiver.with(|device, now| device.set_behind(now, Some(tree)));
    assert!(
        daemon
            .failing("out0", "type1-unmet")
            .contains("HDCP 1.x device")
    );
    let screen = Screen::of(&receiver);
    play(&site, &daemon, "out0", 1, &[]).refused("type1-unmet");
    screen.stays_black();
    drop(strict);
    shows(&site, &daemon, "out0", &[&receiver], Arrival::Decrypted);
}

#[test]
fn each_fault_of_a_display_has_its_code_and_clears_by_itself() {
    let late = |proof, ms| Quirk::Late(proof, Duration::from_millis(ms));
    let cases = [
        (Quirk::Wrong(Proof::Certificate), "bad-certificate"),
        (Quirk::Missing(Proof::Certificate), "cert-timeout"),
        (Quirk::Wrong(Proof::H), "h-mismatch"),
        (late(Proof::L, 30), "locality-timeout"),
        (Quirk::Wrong(Proof::List), "v-mismatch"),
        (Quirk::FirstSeqNumV(1), "bad-seq-num-v"),
        (Quirk::EmptyList, "no-downstream"),
        (Quirk::Wrong(Proof::M), "stream-mismatch"),
    ];
    let site = Site::default();
    let ports: String = cases
        .iter()
        .map(|(_, code)| output(code) + "version = '2.2'\n")
        .collect();
    let daemon = site.daemon("box", &ports);
    for (quirk, code) in cases {
        let display = site.display(
            code,
            Setup::av_receiver(Topology::new(made_up_ids(1), 1)).quirk(quirk, None),
        );
        let screen = Screen::of(&display);
        daemon.failing(code, code);
        assert_eq!(play(&site, &daemon, code, 1, &[]).status, Some(1));
        screen.stays_black();
        display.with(|device, _| device.clear_quirks());
        daemon.wait(code, json!({"protection": "enabled", "last_error": null}));
    }
}

#[test]
fn a_pairing_survives_a_restart_until_it_is_forgotten() {
    let site = Site::default();
    let display = site.display("out0", Setup::display());
    let mut daemon = site.daemon("box", &output("out0"));
    daemon.enabled("out0");
    daemon.restart(Signal::SIGTERM);
    let paired = count(&display, "AKE_No_Stored_km");
    daemon.enabled("out0");
    assert!(count(&display, "AKE_Stored_km") > 0);
    assert_eq!(
        daemon.ctl(&["pairing", "list", "--json"]).json(),
        json!({"pairings": [R2]})
    );

    daemon.ctl(&["pairing", "forget", R2]).ok();
    daemon.ctl(&["pairing", "forget", R2]).refused("not-found");
    daemon.restart(Signal::SIGKILL);
    daemon.enabled("out0");
    assert!(count(&display, "AKE_No_Stored_km") > paired);
}

#[test]
fn old_displays_get_hdcp_1_4_over_hdmi_and_dvi() {
    let site = Site::default();
    let old = || Setup::display().only(Version::V1);
    let mut featured = old();
    featured.features_1_1 = true;
    let setups = [
        ("hdmi", old()),
        ("dvi", old().dvi()),
        ("featured", featured),
        ("pinned", Setup::display()),
    ];
    let daemon = site.daemon(
        "box",
        &(setups
            .iter()
            .map(|(name, _)| output(name))
            .collect::<String>()
            + "version = '1.4'\n"),
    );
    for (name, setup) in setups {
        let display = site.display(name, setup);
        let reason = if name == "pinned" {
            "this port is pinned to HDCP 1.4"
        } else {
            "the sink does not offer HDCP 2"
        };
        daemon.wait(name, json!({"protection": "enabled", "version": "1.4", "receiver_id": B1, "hdmi": name != "dvi", "version_reason": reason}));
        shows(&site, &daemon, name, &[&display], Arrival::Decrypted);
        let _strict = daemon.lease(name, 1);
        daemon.failing(name, "type1-unmet");
    }
}

#[test]
fn ri_stays_in_step_through_a_burst_of_frames() {
    let site = Site::default();
    let mut setup = Setup::display().only(Version::V1);
    setup.features_1_1 = true;
    let display = site.display("out0", setup);
    let daemon = site.daemon("box", &output("out0"));
    daemon.enabled("out0");
    let film = site.file("film", pattern(1, 4 * 2 * 3 * 30_000));
    assert_eq!(
        daemon
            .ctl(&["play", "out0", "--size", "4x2", &film, "--json"])
            .json()["encrypted"],
        30_000
    );
    shows(&site, &daemon, "out0", &[&display], Arrival::Decrypted);
    assert!(!daemon.log().contains("ri-mismatch"));
}
