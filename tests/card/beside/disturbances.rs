//! What the video driver does without notice, under each reading of the unconfirmed facts.

use hdcp_lab::Setup;
use hdcp_lab::card::{CabledCard, Card, DriverTask, Switch};
use hdcp_protocol::Version;
use hdcp_protocol::video::Arrival;
use hdcpd_tests::{Daemon, PATIENCE, Site, until};
use serde_json::json;

use crate::bench::{CardProgram, attempts, output, port, sees};

const OTHER_READINGS: &[Switch] = &[
    Switch::SlowInterrupts,
    Switch::ResetsClearKeys,
    Switch::ResetsClearCounters,
    Switch::ResetsClearControl,
    Switch::FilteredHotPlug,
    Switch::CountsDuringWrite,
    Switch::ShortReadEmpties,
    Switch::NoProtocolFlags,
    Switch::AksvReadOnly,
];

fn with_driver(switches: &[Switch]) -> impl FnOnce(&mut Card) {
    |card| {
        switches.iter().for_each(|&switch| card.turn_on(switch));
        card.add_video_driver();
        card.tell_driver(DriverTask::Probe);
    }
}

/// The task leads to a new session.
#[track_caller]
fn starts_over(daemon: &Daemon, card: &CabledCard, task: DriverTask) {
    let before = attempts(daemon);
    card.with(|card| card.tell_driver(task));
    until("a new session begins", || attempts(daemon) > before);
    daemon.enabled("p");
}

fn assert_no_complaint(card: &CabledCard) {
    let report = card.with(|card| card.driver_report()).unwrap();
    assert_eq!(report.violations, [""; 0]);
}

#[test]
fn an_output_follows_its_stream() {
    for (switches, version) in [
        (&[][..], Version::V2),
        (OTHER_READINGS, Version::V2),
        (OTHER_READINGS, Version::V1),
    ] {
        let site = Site::default();
        let card = CabledCard::output(
            &site.path("card"),
            &site.path("cable"),
            with_driver(switches),
        )
        .unwrap();
        let display = site.display("cable", Setup::display().only(version));
        let daemon = site.daemon("d", &output());
        daemon.enabled("p");
        card.with(Card::take_history);
        starts_over(&daemon, &card, DriverTask::ChangeMode);
        sees(&display, Arrival::Decrypted, true);

        card.with(|card| card.tell_driver(DriverTask::Off));
        daemon.failing("p", "no-stream");
        starts_over(&daemon, &card, DriverTask::On);
        sees(&display, Arrival::Decrypted, true);

        assert!(!daemon.log().contains("card-timeout"));
        // A reset that clears ENCRYPT opens the gate, but only while no frame passes.
        let history = card.with(Card::take_history);
        assert!(!switches.is_empty() || history.iter().all(|gate| gate.blank || gate.encrypt));
        assert_no_complaint(&card);
    }
}

#[test]
fn an_input_outlasts_a_new_edid_and_a_new_mode() {
    for (switches, version) in [
        (&[][..], Version::V2),
        (OTHER_READINGS, Version::V2),
        (OTHER_READINGS, Version::V1),
    ] {
        let site = Site::default();
        let card = CabledCard::input(
            &site.path("card"),
            &site.path("cable"),
            with_driver(switches),
        )
        .unwrap();
        let source = site.source("cable", Setup::source().only(version));
        let daemon = site.daemon("d", &port("receiver", ""));
        daemon.enabled("p");
        starts_over(&daemon, &card, DriverTask::Edid);
        until("the video is up", || card.with(|card| card.has_video()));
        starts_over(&daemon, &card, DriverTask::ChangeMode);
        source.wait_for_protection(PATIENCE).unwrap();
        assert_no_complaint(&card);
    }
}

#[test]
fn the_driver_may_probe_after_the_daemon_has_started() {
    let site = Site::default();
    let options = [
        "--video-driver",
        "--probe-after",
        "700",
        "--edid-every",
        "200",
    ];
    let _card = CardProgram::start(&site, "--output", &options);
    let display = site.display("cable", Setup::display());
    let daemon = site.daemon("d", &output());
    daemon.wait("p", json!({"protection": "enabled", "version": "2.2"}));
    sees(&display, Arrival::Decrypted, true);
}
