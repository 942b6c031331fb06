use std::fs;
use std::time::Duration;

use hdcp_lab::{Proof, Quirk, Setup};
use hdcp_protocol::Session;
use hdcpd_tests::{Process, Site};

use crate::{await_output, one_output, shell};

#[test]
fn a_trace_shows_deadlines_live_and_afterwards_and_no_secret() {
    let late = Quirk::Late(Proof::L, Duration::from_millis(30));
    let (daemon, display, site) = one_output(
        Setup::display()
            .only(hdcp_protocol::Version::V2)
            .quirk(late, Some(1)),
    );
    let live = Process::spawn(&mut daemon.ctl_command(&["trace", "out0", "--follow"]));
    let _lease = daemon.lease("out0", 0);
    let story = [
        "Attempt 1",
        "-> AKE_Init",
        "<- AKE_Send_Cert",
        "of 20 ms, LATE by",
        "of 20 ms, margin",
        "-> SKE_Send_Eks",
        "output encrypted",
    ];
    await_output(&live, &story);
    let Some(Session::V2(session)) = display.with(|device, _| device.session()) else {
        panic!("no session")
    };

    let (pcapng, svg) = (
        site.path("a.pcapng").display().to_string(),
        site.path("a.svg").display().to_string(),
    );
    daemon
        .ctl(&["trace", "out0", "--pcapng", &pcapng, "--svg", &svg])
        .ok();
    let everything =
        daemon.ctl(&["trace", "out0", "--json"]).ok() + &hex::encode(fs::read(&pcapng).unwrap());
    assert!(
        everything.contains("8ba44742fb")
            && !everything.contains(&hex::encode(session.ks.expose()))
    );

    let fields = "-e i2c.addr -e i2c.flags -e frame.len -e frame.comment -e _ws.expert.message";
    let packets = shell(&daemon, &format!("tshark -r {pcapng} -T fields {fields}")).ok();
    assert!(
        packets.contains("0x3a\t0x00000000\t14\tAKE_Init"),
        "{packets}"
    );
    assert!(
        packets.contains("0x3a\t0x00000001\t535\tAKE_Send_Cert: Receiver ID 8ba44742fb"),
        "{packets}"
    );
    assert!(
        packets.contains("| output encrypted") && !packets.contains("Malformed"),
        "{packets}"
    );
    shell(
        &daemon,
        &format!("rsvg-convert {svg} -o {svg}.png && grep -q 'output encrypted' {svg}"),
    )
    .ok();

    daemon.ctl(&["reauth", "out0"]).ok();
    await_output(
        &live,
        &["output encrypted", "AKE_Stored_km", "output encrypted"],
    );
    assert_eq!(
        daemon
            .ctl(&["trace", "out0", "--attempts", "1"])
            .ok()
            .matches("Attempt ")
            .count(),
        1
    );
    shell(
        &daemon,
        "(hdcpctl trace out0 --follow & hdcpctl reauth out0; wait $!) | true",
    )
    .ok();
}

#[test]
fn promtool_accepts_the_metrics_whatever_a_port_is_called() {
    let site = Site::default();
    let _display = site.display(
        "tv",
        Setup::display().quirk(Quirk::Wrong(Proof::H), Some(1)),
    );
    let name = r#"a"b\c {é}"#;
    let daemon = site.daemon(
        "box",
        &hdcpd_tests::port(name, "transmitter", "tv", "protect = 'always'"),
    );
    daemon.enabled(name);
    let file = site.path("hdcpd.prom").display().to_string();
    let page = shell(
        &daemon,
        &format!("hdcpctl metrics -o {file} && promtool check metrics < {file} && cat {file}"),
    )
    .ok();
    let value = |metric: &str, more: &str| -> f64 {
        let start = format!(r#"hdcpd_{metric}{{port="a\"b\\c {{é}}"{more}}} "#);
        page.lines()
            .find_map(|line| line.strip_prefix(&start))
            .expect(&page)
            .parse()
            .unwrap()
    };
    assert_eq!(value("port_protection", r#",state="enabled""#), 1.0);
    assert_eq!(value("failures_total", r#",code="h-mismatch""#), 1.0);
    assert!(value("attempts_total", "") >= 2.0 && value("last_time_to_picture_seconds", "") >= 0.2);
}
