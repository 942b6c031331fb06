//! A run's secrets, searched for in everything that leaves the daemon.

use std::process::Command;

use hdcp_lab::{Display, Setup, made_up_ids};
use hdcp_protocol::v2::Message;
use hdcp_protocol::{Link, Session, Version};
use hdcpd_tests::*;
use nix::sys::signal::Signal;

use crate::store::files_in;

/// What the display knows, and what its private key opens of the wire.
fn secrets_of(display: &Display, key: &hdcp_protocol::keys::ReceiverKey) -> Vec<Vec<u8>> {
    let mut secrets = match display.with(|device, _| device.session()).unwrap() {
        Session::V1(session) => vec![
            session.ks.expose()[1..].to_vec(),
            session.m0.expose().to_vec(),
        ],
        Session::V2(session) => vec![
            session.ks.expose().to_vec(),
            session.lc128.expose().to_vec(),
        ],
        _ => unreachable!(),
    };
    let mut rng = <rand_chacha::ChaCha8Rng as rand_core::SeedableRng>::seed_from_u64(0);
    for message in display
        .log()
        .iter()
        .filter_map(|entry| Message::parse(entry.message()?, Link::Hdmi).ok())
    {
        if let Message::NoStoredKm { ekpub_km } = message {
            secrets.push(key.decrypt(&ekpub_km, &mut rng).unwrap().expose().to_vec());
        }
    }
    secrets
}

/// As bytes, hex or decimal, in either order, whatever stands between the digits.
fn reveals(haystack: &[u8], secret: &[u8]) -> bool {
    let squeezed: Vec<u8> = haystack
        .iter()
        .filter(|byte| byte.is_ascii_alphanumeric())
        .map(u8::to_ascii_lowercase)
        .collect();
    let has = |haystack: &[u8], needle: &[u8]| {
        haystack
            .windows(needle.len())
            .any(|window| window == needle)
    };
    [secret.to_vec(), secret.iter().rev().copied().collect()]
        .iter()
        .any(|order| {
            let part = &order[..7];
            let decimal: String = part.iter().map(u8::to_string).collect();
            has(haystack, part)
                || has(&squeezed, hex::encode(part).as_bytes())
                || has(&squeezed, decimal.as_bytes())
        })
}

#[test]
fn no_secret_is_in_a_log_a_trace_a_reply_or_the_state_folder() {
    let site = Site::default();
    let ids = made_up_ids(2);
    let (bus, keys) = (Bus::start(&site), Authority::keys(ids[0]));
    let displays = [
        site.display("new", Setup::display().keys(keys.clone())),
        site.display("old", Setup::display().only(Version::V1)),
    ];
    let a1 = hdcp_protocol::keys::facsimile::a1();
    site.file(
        "a1",
        [a1.ksv().to_u64()]
            .iter()
            .chain(a1.expose())
            .flat_map(|row| row.to_be_bytes())
            .collect::<Vec<u8>>(),
    );
    let key_files =
        Authority::install(&site, Some(ids[1])).replace(" }", ", hdcp1_transmitter = 'a1' }");
    let ports = [
        output("new"),
        output("old"),
        port("in0", "receiver", "in0", ""),
    ]
    .concat();
    let mut daemon = site.daemon_with(
        "box",
        &format!("bus = '{}'\n{key_files}{ports}", bus.address()),
    );
    let monitor = Process::spawn(Command::new("dbus-monitor").args(["--address", bus.address()]));
    let _source = site.source("in0", Setup::source().keys(keys.clone()));

    let mut secrets = vec![
        Authority::receiver(ids[1])[522..].to_vec(),
        a1.expose()[3].to_be_bytes()[1..].to_vec(),
    ];
    let mut seen: Vec<Vec<u8>> = Vec::new();
    for port in ["new", "old", "in0", "new"] {
        daemon.ctl(&["reauth", port]).ok();
        ["new", "old", "in0"]
            .iter()
            .for_each(|port| drop(daemon.enabled(port)));
        secrets.extend(
            displays
                .iter()
                .flat_map(|display| secrets_of(display, keys.receiver.as_ref().unwrap())),
        );
        let capture = site.path("trace.pcapng");
        for command in [
            &["trace", port, "--json"][..],
            &[
                "trace",
                port,
                "--verbose",
                "--pcapng",
                capture.to_str().unwrap(),
            ],
            &["status", "--json"],
            &["pairing", "list"],
            &["metrics"],
            &["doctor"],
        ] {
            seen.push(
                run(Command::new(program("hdcpctl"))
                    .args(["--bus", bus.address()])
                    .args(command))
                .out
                .into(),
            );
        }
        seen.push(std::fs::read(capture).unwrap());
    }
    let pasted = format!("# lc128 = {}\n", hex::encode(Authority::LC128));
    site.file(
        "box.toml",
        std::fs::read_to_string(&daemon.config).unwrap() + &pasted,
    );
    let (archive, unpacked) = (site.file("report.tar.gz", ""), site.path("hdcpd-report"));
    daemon
        .ctl(&["report", "--output", &archive, "--config", &daemon.config])
        .ok();
    run(Command::new("tar")
        .args(["-xzf", &archive, "-C"])
        .arg(site.path("")))
    .ok();
    assert!(unpacked.join("hdcpd.toml").exists() && unpacked.join("log.txt").exists());
    seen.extend(
        files_in(&unpacked)
            .iter()
            .map(|file| std::fs::read(file).unwrap()),
    );
    daemon.stop(Signal::SIGTERM);
    seen.extend([daemon.log().into(), monitor.out().into()]);
    seen.extend(
        files_in(&site.path("box.state"))
            .iter()
            .map(|file| std::fs::read(file).unwrap()),
    );

    // The search itself works: it finds the certificate, which is public.
    assert!(
        seen.iter()
            .filter(|text| reveals(text, &Authority::receiver(ids[0])[5..]))
            .count()
            >= 3
    );
    secrets.sort();
    secrets.dedup();
    for secret in &secrets {
        assert_eq!(
            seen.iter().position(|text| reveals(text, secret)),
            None,
            "{}",
            hex::encode(secret)
        );
    }
}
