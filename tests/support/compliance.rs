//! The compliance runner against a daemon.

use std::process::Command;

use serde_json::Value;

use crate::{Site, program};

/// Runs the tests that `filters` name, and gives the result and broken rules of each that did not pass.
///
/// The site's daemon `box` has a source on the cable `out0`, an input on `capture`, and a repeater
/// from `in0` to `a` and `b`. `declaration` is the option that says what the wire cannot tell.
pub fn unpassed_compliance_tests(site: &Site, declaration: &str, filters: &[&str]) -> Vec<String> {
    let hdcpctl = program("hdcpctl");
    let path = format!(
        "{}:{}",
        hdcpctl.parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    let output = Command::new(program("hdcp-lab"))
        .args(["compliance", "--json", declaration])
        .args(["--dut=source:out0", "--dut=receiver:capture"])
        .args(["--dut=repeater:in0,a,b", "--operator"])
        .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/compliance/operator"))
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
    let describe = |test: &Value| {
        eprintln!("{test:#}");
        let failures = test["failures"].as_array().into_iter().flatten();
        let words = [&test["suite"], &test["id"], &test["result"]]
            .into_iter()
            .chain(failures.map(|failure| &failure["rule"]));
        let words: Vec<_> = words.map(|word| word.as_str().unwrap()).collect();
        words.join(" ")
    };
    unpassed.map(describe).collect()
}
