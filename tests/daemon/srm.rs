//! Revocation.

use hdcp_lab::{Setup, made_up_ids};
use hdcp_protocol::{Topology, Version};
use hdcpd_tests::*;
use nix::sys::signal::Signal;
use serde_json::json;

use crate::frames::{Screen, play};
use crate::output::count;
use crate::{B1, R2};

pub(crate) fn published_srm() -> Vec<u8> {
    hex_of(&vectors()["facsimile_srm"]["bytes"])
}

pub(crate) fn published_hdcp1_srm() -> Vec<u8> {
    let vectors: serde_json::Value =
        serde_json::from_str(include_str!("../vectors/hdcp14.json")).unwrap();
    hex_of(&vectors["srm"]["cases"][0]["srm_bytes"])
}

#[test]
fn an_srm_cuts_a_live_link_before_it_is_acknowledged_and_outlasts_a_crash() {
    let site = Site::default();
    let display = site.display("out0", Setup::display());
    let mut daemon = site.daemon("box", &output("out0"));
    daemon.enabled("out0");
    daemon
        .ctl(&["srm", "update", &site.file("srm", published_srm())])
        .ok();
    let port = daemon.port("out0");
    assert_eq!(
        (&port["protection"], &port["last_error"]["code"]),
        (&json!("desired"), &json!("revoked"))
    );

    let (screen, keyed) = (Screen::of(&display), count(&display, "SKE_Send_Eks"));
    daemon.restart(Signal::SIGKILL);
    assert!(daemon.failing("out0", "revoked").contains(R2));
    play(&site, &daemon, "out0", 1, &[]).refused("revoked");
    screen.stays_black();
    assert_eq!(count(&display, "SKE_Send_Eks"), keyed);
}

#[test]
fn each_bad_srm_has_its_own_error_and_changes_nothing() {
    let site = Site::default();
    let id = made_up_ids(1)[0];
    let _display = site.display("out0", Setup::display().keys(Authority::keys(id)));
    let daemon = site.daemon_with("box", &(Authority::install(&site, None) + &output("out0")));
    let offer = |bytes: &[u8]| daemon.ctl(&["srm", "update", &site.file("srm", bytes)]);
    offer(&Authority::srm(5, &[])).ok();
    daemon.enabled("out0");
    let newer = Authority::srm(6, &[id]);
    let mut forged = newer.clone();
    forged[3] = 7;
    offer(&forged).refused("srm-forged");
    offer(&published_srm()).refused("srm-forged");
    offer(&newer[..newer.len() - 1]).refused("srm-truncated");
    offer(b"<html>").refused("srm-malformed");
    offer(&vec![0x91; (1 << 20) + 1]).refused("srm-too-large");
    offer(&Authority::srm(4, &[id])).refused("srm-older");
    offer(&Authority::srm(5, &[id])).refused("srm-older");
    assert_eq!(
        daemon.ctl(&["srm", "show", "--json"]).json()["srms"][0]["version"],
        5
    );
    assert_eq!(daemon.port("out0")["protection"], "enabled");

    offer(&newer).ok();
    daemon.failing("out0", "revoked");
    offer(&Authority::srm(7, &[])).ok();
    daemon.enabled("out0");
}

#[test]
fn an_id_in_either_srm_is_revoked_for_both_versions() {
    let site = Site::default();
    let _old = site.display("old", Setup::display().only(Version::V1));
    let _new_before_old = site.display(
        "new",
        Setup::av_receiver(Topology::new(vec![B1.parse().unwrap()], 1)),
    );
    let _old_before_new = site.display(
        "mixed",
        Setup::av_receiver(Topology::new(vec![R2.parse().unwrap()], 1)).only(Version::V1),
    );
    let daemon = site.daemon("box", &["old", "new", "mixed"].map(output).concat());
    ["old", "new", "mixed"]
        .iter()
        .for_each(|port| drop(daemon.enabled(port)));

    daemon
        .ctl(&["srm", "update", &site.file("srm", published_hdcp1_srm())])
        .ok();
    assert!(daemon.failing("old", "revoked").contains(B1));
    assert!(daemon.failing("new", "revoked").contains(B1));
    drop(daemon);

    let daemon = site.daemon("other", &["old", "mixed"].map(output).concat());
    daemon
        .ctl(&["srm", "update", &site.file("srm", published_srm())])
        .ok();
    assert!(daemon.failing("mixed", "revoked").contains(R2));
    daemon.enabled("old");
}

#[test]
fn the_firmware_file_is_imported_by_the_same_rules() {
    let site = Site::default();
    let _display = site.display("out0", Setup::display());
    site.file("firmware.bin", &published_srm()[..100]);
    let mut daemon = site.daemon(
        "box",
        &format!("firmware_srm = 'firmware.bin'\n{}", output("out0")),
    );
    daemon.enabled("out0");
    assert!(daemon.log().contains("srm-truncated"));
    site.file("firmware.bin", published_srm());
    daemon.reload();
    daemon.failing("out0", "revoked");
    std::fs::remove_file(site.path("firmware.bin")).unwrap();
    daemon.restart(Signal::SIGTERM);
    daemon.failing("out0", "revoked");
}

#[test]
fn an_srm_belongs_to_its_trust_anchor() {
    let site = Site::default();
    site.daemon("box", "")
        .ctl(&["srm", "update", &site.file("srm", published_srm())])
        .ok();
    let stored = |daemon: Daemon| {
        daemon.ctl(&["srm", "show", "--json"]).json()["srms"]
            .as_array()
            .unwrap()
            .len()
    };
    assert_eq!(
        stored(site.daemon_with("box", &Authority::install(&site, None))),
        0
    );
    assert_eq!(stored(site.daemon("box", "")), 1);
}

#[test]
fn an_srm_revokes_however_its_file_was_saved() {
    let (srm, old) = (published_srm(), published_hdcp1_srm());
    let rows = |digits: String| {
        digits
            .as_bytes()
            .chunks(60)
            .collect::<Vec<_>>()
            .join(&b"\r\n"[..])
    };
    let files = [
        [&srm[..], b"\n"].concat(),
        [&srm[..], b"x"].concat(),
        [srm.clone(), vec![0xff; 4000]].concat(),
        [old.clone(), vec![0; 69], srm.clone()].concat(),
        [&srm[..], &old[..20]].concat(),
        rows(hex::encode_upper(&srm)),
    ];
    for file in files {
        let site = Site::default();
        let _display = site.display("out0", Setup::display());
        site.file("firmware.bin", file);
        let config = format!("firmware_srm = 'firmware.bin'\n{}", output("out0"));
        site.daemon("box", &config).failing("out0", "revoked");
    }
}
