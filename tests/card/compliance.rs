//! The compliance runner against the daemon on cards, each with a video driver beside it.

use hdcpd_tests::{Site, unpassed_compliance_tests};

use crate::bench::{CardProgram, port_at};

/// Runs the tests that `filters` name, and gives the result of each that did not pass.
fn unpassed(filters: &[&str]) -> Vec<String> {
    let site = Site::default();
    let ports = [
        ("out0", "transmitter", "protect = 'always'"),
        ("capture", "receiver", ""),
        ("in0", "repeater", "outputs = ['a', 'b']"),
        ("a", "transmitter", ""),
        ("b", "transmitter", ""),
    ];
    let card = |name| format!("{name}.card");
    let _cards = ports.map(|(name, role, _)| {
        let side = if role == "transmitter" {
            "--output"
        } else {
            "--input"
        };
        CardProgram::start_at(&site, &card(name), side, name, &["--video-driver"])
    });
    let tables = ports.map(|(name, role, more)| port_at(name, &card(name), role, more));
    let _daemon = site.daemon("box", &tables.concat());
    // The card leaves it to software to copy Ri' to the port.
    unpassed_compliance_tests(&site, "--ri-delay=100", filters)
}

#[test]
fn cards_pass_a_sample_in_every_role() {
    let sample = [
        "1.4/1A-06",
        "1.4/2C-02",
        "1.4/3C-II-03",
        "2.x/1B-03",
        "2.x/3A-04",
    ];
    assert_eq!(unpassed(&sample), [""; 0]);
}

#[test]
#[ignore = "takes about six minutes, on a machine that is otherwise idle"]
fn cards_pass_everything_that_a_video_driver_leaves_possible() {
    // hdcpctl cannot change a card's video or audio, and the 1.x core has no Pj.
    let left_out = ["4A", "4B", "4C", "4D", "4E"].map(|id| format!("1.4 {id} not-applicable"));
    // The video driver discards the only sign that an input has lost synchronisation.
    let unmet =
        ["2C-01", "2C-04", "3C-01", "3C-06"].map(|id| format!("2.x {id} fail reports-lost-sync"));
    assert_eq!(unpassed(&[]), [&left_out[..], &unmet].concat());
}
