//! `hdcpd --check` on cards.

use std::process::Command;

use hdcpd_tests::{Ran, Site, program, run};

use crate::bench::{CardProgram, output, port};

fn check(site: &Site, ports: &str, more: &[&str]) -> Ran {
    let config = site.config("check", &format!("keys.facsimile = true\n{ports}"));
    run(Command::new(program("hdcpd"))
        .args(["--check", "--config", &config])
        .args(more))
}

#[test]
fn the_card_test_prints_what_holds_and_fails_on_what_does_not() {
    let input = port("receiver", "");
    let site = Site::default();
    let _card = CardProgram::start(&site, "--input", &["--video-driver"]);
    let report = check(&site, &input, &["--card-test"]).ok();
    assert!(report.contains("holds: the port's offsets"), "{report}");
    assert!(report.contains("not tried: the RX core counts"), "{report}");
    let _daemon = site.daemon("d", &input);
    hdcpd_tests::until("the daemon owns the card", || {
        check(&site, &input, &[]).out.contains("a daemon owns it")
    });
    check(&site, &input, &["--card-test"]).refused("card-busy");

    let site = Site::default();
    let _card = CardProgram::start(&site, "--input", &["--switch", "no-fifos"]);
    check(&site, &input, &[]).ok();
    check(&site, &input, &["--card-test"]).refused("does not hold: the port's offsets");
}

#[test]
fn a_core_that_the_card_lacks_is_blamed_on_cores() {
    let site = Site::default();
    let _card = CardProgram::start(&site, "--output", &["--switch", "no-hdcp1-core"]);
    check(&site, &output(), &[]).refused("out of `cores`");
    let daemon = site.daemon("d", &output());
    assert!(
        daemon
            .failing("p", "card-invalid")
            .contains("`cores` lists \"hdcp1\"")
    );
}

#[test]
fn a_bus_without_a_card_is_warned_of() {
    let site = Site::default();
    let table = "[[port]]\nname = 'p'\nrole = 'transmitter'\nddc = './bus'\n";
    assert!(check(&site, table, &[]).err.contains("[no-video]"));
    let on_card = format!("{table}engine = 'model:card'\n");
    assert!(!check(&site, &on_card, &[]).err.contains("[no-video]"));
}
