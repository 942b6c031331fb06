//! The compliance runner as its users meet it.

use std::time::Instant;

use hdcp_hardware::Ddc;
use hdcp_lab::compliance::{self, Dut, Settings, Verdict};
use hdcp_lab::{Device, Display, Node, Port, Setup, made_up_ids};
use hdcp_protocol::port::TransferError;
use hdcp_protocol::{DeviceKeys, Time};
use serde_json::Value;

use crate::cables::lab;
use crate::faulty::{self, test};

#[test]
fn our_machines_pass_both_suites() {
    let output = lab().args(["compliance", "--json"]).output().unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    let tests = report["tests"].as_array().unwrap();
    let unpassed: Vec<String> = tests
        .iter()
        .filter(|test| test["result"] != "pass")
        .map(|test| format!("{} {} {}", test["suite"], test["id"], test["reason"]))
        .collect();
    assert!(
        unpassed.is_empty() && output.status.success(),
        "{unpassed:#?}"
    );
    for (suite, group, count) in [
        ("1.4", "1A", 10),
        ("1.4", "1B", 6),
        ("1.4", "2C", 4),
        ("1.4", "3A", 5),
        ("1.4", "3B", 5),
        ("1.4", "3C", 16),
        ("1.4", "4", 5),
        ("2.x", "1A", 13),
        ("2.x", "1B", 10),
        ("2.x", "2C", 5),
        ("2.x", "3A", 7),
        ("2.x", "3B", 7),
        ("2.x", "3C", 25),
    ] {
        let found = tests.iter().filter(|test| {
            test["suite"] == suite && test["id"].as_str().unwrap().starts_with(group)
        });
        assert_eq!(found.count(), count, "{suite} {group}");
    }
    assert_eq!(tests.len(), 51 + 67);
    assert!(
        tests[0]["not_observed"][0]
            .as_str()
            .unwrap()
            .contains("TMDS clock")
    );
    assert!(
        report["notice"]
            .as_str()
            .unwrap()
            .contains("not DCP's text")
    );
}

#[test]
fn the_summary_says_what_was_not_observed_beside_the_count() {
    let arguments = ["compliance", "1.4/1A-01", "1.4/1A-06", "2.x/1A-09"];
    let text = String::from_utf8(lab().args(arguments).output().unwrap().stdout).unwrap();
    let line = "3 passed, 0 with warnings, 0 failed, 0 not applicable; \
        1 of the 2 HDCP 1.4 tests have steps that are not observed.";
    assert!(text.contains(line), "{text}");
}

#[test]
fn a_device_on_a_cable_fails_with_its_trace_in_every_format() {
    let folder = tempfile::tempdir().unwrap();
    let _display = Display::start(
        folder.path().join("tv"),
        Setup::display().quirk("wrong-h".parse().unwrap(), None),
    )
    .unwrap();
    let arguments = [
        "compliance",
        "--dut",
        "receiver:tv",
        "--junit",
        "out.xml",
        "2.x/2C-02",
        "1.4/1A-01",
    ];
    let output = lab().args(arguments).current_dir(&folder).output().unwrap();
    let (text, xml) = (
        String::from_utf8(output.stdout).unwrap(),
        std::fs::read_to_string(folder.path().join("out.xml")).unwrap(),
    );
    assert_eq!(output.status.code(), Some(1));
    for words in ["rule right-h", "AKE_Send_H_prime: "] {
        assert!(text.contains(words) && xml.contains(words), "{text}\n{xml}");
    }
    assert!(
        text.contains("0 passed, 0 with warnings, 1 failed, 1 not applicable"),
        "{text}"
    );
    assert!(
        xml.contains(r#"<skipped message="no source is under test"/>"#)
            && xml.contains(r#"tests="1" failures="1""#),
        "{xml}"
    );
}

#[test]
fn a_missing_device_or_test_is_an_error_and_no_verdict() {
    let folder = tempfile::tempdir().unwrap();
    for (arguments, status, remedy) in [
        ("9Z", 1, "--list"),
        ("--dut tv", 2, "give source:CABLE"),
        (
            "--dut source:absent/out 1A-01",
            1,
            "folder that you can write",
        ),
    ] {
        let output = lab()
            .arg("compliance")
            .args(arguments.split(' '))
            .current_dir(&folder)
            .output()
            .unwrap();
        let text = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(status)
                && text.contains(remedy)
                && output.stdout.is_empty(),
            "{arguments}: {text}"
        );
    }
    let absent = Dut::new(Some(folder.path().join("tv")), Vec::new());
    assert!(
        test("1.4", "2C-01")
            .run_on_cables(&Settings::default(), &absent)
            .unwrap_err()
            .message
            .contains("cannot connect")
    );
}

#[test]
fn what_is_not_declared_is_not_counted() {
    let run = |id| {
        test("1.4", id)
            .run_virtual(&Settings::default(), |device| device)
            .unwrap()
    };
    assert_eq!(
        (run("4D").result, run("4E").result),
        (Verdict::NotApplicable, Verdict::NotApplicable)
    );
    let report = run("2C-01");
    assert_eq!(
        (report.result, report.not_observed.len()),
        (Verdict::Pass, 2)
    );
}

#[test]
fn text_stays_text_in_junit() {
    let mut report = faulty::run("1.4", "1A-01", &faulty::clock(2.0));
    report.reason = Some("\"><b>&\u{1b}".into());
    assert!(compliance::junit(&[report]).contains(r#"message="&#34;&#62;&#60;b&#62;&#38;\u{1b}""#));
}

/// A display as an I2C adapter meets it: no video, and no hot plug.
struct Adapter(Device, Instant);

impl Adapter {
    fn to(setup: Setup) -> Self {
        let mut device = Device::new(setup);
        device.handle_plug(Time::ZERO, Port::Input, true);
        Self(device, Instant::now())
    }
}

impl Ddc for Adapter {
    fn transfer(
        &mut self,
        address: u8,
        write: &[u8],
        read: &mut [u8],
    ) -> Result<(), TransferError> {
        let bytes = self
            .0
            .transfer(Time::ZERO + self.1.elapsed(), address, write, read.len());
        read.copy_from_slice(&bytes.ok_or(TransferError::Nack)?);
        Ok(())
    }

    fn read_edid_block(&mut self, _: u8, _: &mut [u8; 128]) -> Result<(), TransferError> {
        Err(TransferError::Nack)
    }
}

#[test]
fn a_bus_takes_the_receiver_tests_as_far_as_it_and_the_keys_allow() {
    let run = |suite, id, setup| {
        test(suite, id)
            .run_on_bus(&Settings::default(), &mut Adapter::to(setup))
            .unwrap()
    };
    for (suite, id) in [("1.4", "2C-02"), ("2.x", "2C-01")] {
        let report = run(suite, id, Setup::display());
        assert!(
            report.failures.is_empty()
                && report.result != Verdict::NotApplicable
                && report.not_observed.concat().contains("video"),
            "{report:?}"
        );
    }
    assert_eq!(
        run(
            "1.4",
            "2C-02",
            Setup::display().quirk("wrong-r0".parse().unwrap(), None)
        )
        .result,
        Verdict::Fail
    );
    assert_eq!(
        run("2.x", "2C-05", Setup::display()).result,
        Verdict::NotApplicable
    );
    let mut stranger = Setup::display();
    stranger.keys.hdcp1_receiver =
        Some(DeviceKeys::new(made_up_ids(1)[0], &std::array::from_fn(|at| at as u64 + 1)).unwrap());
    assert!(
        run("1.4", "2C-02", stranger)
            .reason
            .unwrap()
            .contains("--hdcp1-transmitter")
    );
}
