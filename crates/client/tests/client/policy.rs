use hdcp_client::Verdict::{No, Unknown, Yes};
use hdcp_client::*;

pub(crate) fn television(name: &str) -> PortStatus {
    let mut port = PortStatus::new(name, Role::Transmitter);
    port.connected = true;
    port.protection = Protection::Enabled;
    port.version = Some(Version::V2);
    port.sink_version = Some(Version::V2);
    port.supported_versions = vec![Version::V1, Version::V2];
    port.receiver_id = "8ba44742fb".parse().ok();
    port
}

fn failing(port: &mut PortStatus, code: Code) {
    port.protection = Protection::Desired;
    port.last_error = Some(Fault::new(code, "failed"));
}

#[test]
fn verdicts_and_levels_follow_the_weakest_device() {
    type Case = (fn(&mut PortStatus), [Verdict; 4], Level);
    let cases: [Case; 12] = [
        (|_| (), [Yes, Yes, Yes, Unknown], Level::Hdcp2),
        (
            |p| p.content_type = 1,
            [Yes, Yes, Yes, Unknown],
            Level::Type1,
        ),
        (|p| p.connected = false, [No; 4], Level::NoOutput),
        (
            |p| p.hdcp1_downstream = true,
            [Yes, No, No, No],
            Level::Hdcp1,
        ),
        (
            |p| p.legacy_downstream = true,
            [Yes, Yes, No, No],
            Level::Hdcp2,
        ),
        (
            |p| p.version = Some(Version::V1),
            [Yes, Unknown, Unknown, Unknown],
            Level::Hdcp1,
        ),
        (
            |p| (p.version, p.sink_version) = (Some(Version::V1), Some(Version::V1)),
            [Yes, No, No, No],
            Level::Hdcp1,
        ),
        (
            |p| (p.version, p.supported_versions) = (Some(Version::V1), vec![Version::V1]),
            [Yes, No, No, No],
            Level::Hdcp1,
        ),
        (
            |p| (p.protection, p.receiver_id) = (Protection::Undesired, None),
            [Yes, Unknown, Unknown, Unknown],
            Level::None,
        ),
        (|p| failing(p, Code::Revoked), [No; 4], Level::None),
        (|p| failing(p, Code::HTimeout), [Unknown; 4], Level::None),
        (
            |p| {
                failing(p, Code::Type1Unmet);
                p.hdcp1_downstream = true
            },
            [Yes, No, No, No],
            Level::None,
        ),
    ];
    for (index, (change, verdicts, level)) in cases.into_iter().enumerate() {
        let mut port = television("out0");
        change(&mut port);
        let got = [("1.4", 0), ("2.0", 0), ("", 1), ("2.3", 0)]
            .map(|(version, kind)| port.would_meet(Requirement::new(version, kind).unwrap()));
        assert_eq!(got.each_ref().map(|p| p.verdict), verdicts, "case {index}");
        assert!(
            got.iter()
                .all(|p| p.reason.is_empty() == (p.verdict == Yes))
        );
        assert_eq!(port.level(), level, "case {index}");
    }
}

#[test]
fn a_failure_stands_after_the_lease_and_a_ready_port_is_sure() {
    fn idle(port: &mut PortStatus, failure: Option<Code>) {
        port.protection = Protection::Undesired;
        port.last_failure = failure.map(|code| Fault::new(code, "failed"));
    }
    fn ready(port: &mut PortStatus) {
        idle(port, Some(Code::NoVideo));
        (port.policy, port.ready) = (Policy::Ready, true);
    }
    fn kernel(port: &mut PortStatus) {
        port.connector = "card0-HDMI-A-1".into();
        (port.version, port.sink_version, port.receiver_id) = (None, None, None);
    }
    type Case = (fn(&mut PortStatus), [Verdict; 2]);
    let cases: [Case; 13] = [
        (|p| idle(p, None), [Yes, Yes]),
        (|p| idle(p, Some(Code::Revoked)), [No, No]),
        (|p| idle(p, Some(Code::HMismatch)), [Unknown, Unknown]),
        (|p| idle(p, Some(Code::Type1Unmet)), [Yes, Unknown]),
        (ready, [Yes, Yes]),
        (
            |p| {
                ready(p);
                p.version = Some(Version::V1)
            },
            [Yes, No],
        ),
        (
            |p| {
                ready(p);
                p.repeater = true
            },
            [No, No],
        ),
        (
            |p| {
                idle(p, Some(Code::HMismatch));
                p.policy = Policy::Ready
            },
            [No, No],
        ),
        (
            |p| {
                ready(p);
                p.ready = false;
                failing(p, Code::Frozen)
            },
            [Unknown, Unknown],
        ),
        (kernel, [Yes, Unknown]),
        (
            |p| {
                kernel(p);
                idle(p, None)
            },
            [Unknown, Unknown],
        ),
        (
            |p| {
                kernel(p);
                idle(p, Some(Code::NoWriter))
            },
            [No, No],
        ),
        (
            |p| {
                kernel(p);
                (p.version, p.content_type) = (Some(Version::V2), 1)
            },
            [Yes, Yes],
        ),
    ];
    for (index, (change, verdicts)) in cases.into_iter().enumerate() {
        let mut port = television("out0");
        change(&mut port);
        let got = [0, 1].map(|kind| port.would_meet(Requirement::new("", kind).unwrap()).verdict);
        assert_eq!(got, verdicts, "case {index}");
    }
}

#[test]
fn the_box_is_as_weak_as_its_weakest_attached_output() {
    let mut status = Status::default();
    assert_eq!(status.lowest_level(), Level::NoOutput);
    status.ports = ["a", "b", "c", "d"].map(television).into();
    status.ports[1].hdcp1_downstream = true;
    status.ports[2].connected = false;
    (status.ports[3].role, status.ports[3].protection) = (Role::Receiver, Protection::Undesired);
    assert_eq!(status.lowest_level(), Level::Hdcp1);
    assert_eq!(
        status
            .would_meet(Requirement::new("1.4", 0).unwrap())
            .verdict,
        Yes
    );
    assert!(
        status
            .would_meet(Requirement::new("", 1).unwrap())
            .reason
            .starts_with("b: ")
    );
}

#[test]
fn only_registered_versions_are_requirements() {
    for version in ["1.5", "2.4", "2", "2.2 ", "3.0"] {
        assert_eq!(
            Requirement::new(version, 0).unwrap_err().code,
            Code::InvalidArgument
        );
    }
}
