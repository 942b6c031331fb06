//! Ports on a card, with or without a video driver beside the daemon.

use std::process::Command;

use hdcp_lab::Setup;
use hdcp_protocol::Version;
use hdcp_protocol::video::Arrival;
use hdcpd_tests::{PATIENCE, Site, program, run, until};
use nix::sys::signal::Signal;
use serde_json::json;

use super::CARD_OPTIONS;
use crate::bench::{CardProgram, attempts, output, port, sees};

fn card(site: &Site, side: &str) -> CardProgram {
    CardProgram::start(site, side, CARD_OPTIONS)
}

#[test]
fn an_output_protects_each_display_in_its_version() {
    let site = Site::default();
    let _card = card(&site, "--output");
    let daemon = site.daemon("d", &output());
    for version in [Version::V2, Version::V1, Version::V2] {
        let display = site.display("cable", Setup::display().only(version));
        sees(&display, Arrival::Decrypted, true);
        daemon.wait(
            "p",
            json!({"protection": "enabled", "version": version.to_string()}),
        );
        drop(display);
        daemon.wait("p", json!({"protection": "desired", "connected": false}));
    }
}

#[test]
fn an_output_follows_its_leases() {
    let site = Site::default();
    let (_card, display) = (
        card(&site, "--output"),
        site.display("cable", Setup::display()),
    );
    let daemon = site.daemon("d", &port("transmitter", ""));
    sees(&display, Arrival::Clear, true);
    let lease = daemon.lease("p", 1);
    sees(&display, Arrival::Decrypted, true);
    drop(lease);
    sees(&display, Arrival::Clear, true);
}

#[test]
fn a_card_is_blank_once_its_daemon_is_gone() {
    let site = Site::default();
    let (_card, display) = (
        card(&site, "--output"),
        site.display("cable", Setup::display()),
    );
    let mut daemon = site.daemon("d", &output());
    let config = daemon.config.clone();
    let blank = || run(Command::new(program("hdcpd")).args(["--blank", "--config", &config]));
    sees(&display, Arrival::Decrypted, true);
    blank().refused("card-busy");
    daemon.stop(Signal::SIGTERM);
    sees(&display, Arrival::Clear, false);

    daemon.resume();
    sees(&display, Arrival::Decrypted, true);
    daemon.stop(Signal::SIGKILL);
    blank().ok();
    sees(&display, Arrival::Clear, false);
}

#[test]
fn a_card_that_comes_late_or_goes_is_reported_and_picked_up() {
    let site = Site::default();
    let display = site.display("cable", Setup::display());
    let daemon = site.daemon("d", &output());
    for _ in 0..2 {
        daemon.failing("p", "card-absent");
        let _card = card(&site, "--output");
        daemon.enabled("p");
        sees(&display, Arrival::Decrypted, true);
    }
}

#[test]
fn an_input_follows_each_source_in_its_version() {
    let site = Site::default();
    let _card = card(&site, "--input");
    let daemon = site.daemon("d", &port("receiver", ""));
    for version in [Version::V2, Version::V1, Version::V2] {
        let source = site.source("cable", Setup::source().only(version));
        source.wait_for_protection(PATIENCE).unwrap();
        daemon.wait(
            "p",
            json!({"protection": "enabled", "version": version.to_string()}),
        );
        drop(source);
        until("unplugged", || daemon.port("p")["connected"] == false);
    }
}

#[test]
fn a_model_is_given_no_keys_but_the_facsimile_ones() {
    let site = Site::default();
    site.file("lc128", "000102030405060708090a0b0c0d0e0f");
    let config = site.config("d", &format!("keys.lc128 = 'lc128'\n{}", output()));
    run(Command::new(program("hdcpd")).args(["--config", &config])).refused("facsimile");
}

#[test]
fn a_ready_output_keeps_one_session_across_leases() {
    for version in [Version::V2, Version::V1] {
        let site = Site::default();
        let _card = card(&site, "--output");
        let display = site.display("cable", Setup::display().only(version));
        let daemon = site.daemon("d", &port("transmitter", "protect = 'ready'"));
        daemon.wait("p", json!({"ready": true, "protection": "undesired"}));
        let before = attempts(&daemon);
        for _ in 0..3 {
            sees(&display, Arrival::Clear, true);
            let _lease = daemon.lease("p", 0);
            sees(&display, Arrival::Decrypted, true);
        }
        assert_eq!(attempts(&daemon), before);
    }
}
