//! The compliance runner against the real daemon, as a source, an input and a repeater.

use hdcpd_tests::*;

/// Runs the tests that `filters` name, and gives those that failed or were not applicable.
fn unpassed(filters: &[&str]) -> Vec<String> {
    let site = Site::default();
    let ports = [
        output("out0"),
        port("capture", "receiver", "capture", ""),
        port("in0", "repeater", "in0", "outputs = ['a', 'b']"),
        port("a", "transmitter", "a", ""),
        port("b", "transmitter", "b", ""),
    ];
    let _daemon = site.daemon("box", &ports.concat());
    unpassed_compliance_tests(&site, "--features-1-1", filters)
}

/// None of these has a deadline that a busy machine could miss.
#[test]
fn the_daemon_passes_a_sample_in_every_role() {
    let sample = [
        "1.4/1A-06",
        "1.4/1A-08",
        "1.4/2C-02",
        "1.4/3C-II-03",
        "2.x/1B-03",
        "2.x/1A-10",
        "2.x/3A-04",
    ];
    assert_eq!(unpassed(&sample), [""; 0]);
}

#[test]
#[ignore = "takes about six minutes, on a machine that is otherwise idle"]
fn the_daemon_passes_everything_that_hdcpctl_can_operate() {
    assert_eq!(unpassed(&[]), ["1.4 4C not-applicable"]);
}
