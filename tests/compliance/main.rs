//! The compliance runner against the real daemon, as a source, an input and a repeater.

use std::process::Command;

use hdcpd_tests::*;
use serde_json::Value;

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
    let hdcpctl = program("hdcpctl");
    let path = format!(
        "{}:{}",
        hdcpctl.parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    let output = Command::new(program("hdcp-lab"))
        .args(["compliance", "--json", "--features-1-1"])
        .args([
            "--dut=source:out0",
            "--dut=receiver:capture",
            "--dut=repeater:in0,a,b",
        ])
        .args([
            "--operator",
            concat!(env!("CARGO_MANIFEST_DIR"), "/compliance/operator"),
        ])
        .args(filters)
        .current_dir(site.path(""))
        .envs([
            ("PATH", path.into()),
            ("HDCPD_SOCKET", site.path("box.sock")),
        ])
        .output()
        .unwrap();
    let report: Value = serde_json::from_slice(&output.stdout)
        .unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)));
    let tests = report["tests"].as_array().unwrap();
    assert!(tests.len() >= filters.len());
    let unpassed = tests
        .iter()
        .filter(|test| test["result"] != "pass" && test["result"] != "warning");
    let name = |test: &Value| {
        eprintln!("{test:#}");
        format!(
            "{} {}",
            test["suite"].as_str().unwrap(),
            test["id"].as_str().unwrap()
        )
    };
    unpassed.map(name).collect()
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
    assert_eq!(unpassed(&[]), ["1.4 4C"]);
}
