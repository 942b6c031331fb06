//! Devices and their quirks, on the virtual clock.

use hdcp_hardware::cable::Packet;
use hdcp_lab::*;
use hdcp_protocol::{Code, Topology, Version};

use crate::chain::{Chain, OUT, av_receiver};
use crate::ms;

#[test]
fn every_kind_of_sink_shows_the_picture() {
    for (sink, version, hdmi) in [
        (Setup::display(), Version::V2, true),
        (Setup::display().edid(Vec::new()), Version::V2, true),
        (Setup::display().only(Version::V1), Version::V1, true),
        (Setup::display().only(Version::V1).dvi(), Version::V1, false),
        (av_receiver().only(Version::V2), Version::V2, true),
        (av_receiver().only(Version::V1), Version::V1, true),
    ] {
        let behind = sink.behind.clone().unwrap_or_default().devices;
        let chain = Chain::to(sink).run(5000);
        chain.assert_picture();
        let status = chain.source().status(OUT);
        assert_eq!(
            (status.version, status.hdmi, status.topology.devices),
            (Some(version), Some(hdmi), behind)
        );
        assert_eq!(chain.faults(), []);
    }
}

#[test]
fn repeaters_carry_the_picture_across_versions_and_on_gvif() {
    let old = Setup::display().only(Version::V1);
    let chain = Chain::new(
        Setup::source(),
        [Setup::repeater(1), Setup::repeater(1), old],
    )
    .run(5000);
    chain.assert_picture();
    let tree = chain.source().status(OUT).topology;
    assert_eq!((tree.depth, tree.devices.len(), tree.hdcp1), (2, 2, true));
    Chain::new(
        Setup::source().gvif(),
        [Setup::repeater(1).gvif(), Setup::display().gvif()],
    )
    .run(3000)
    .assert_picture();
}

#[test]
fn each_quirk_causes_its_fault_and_passes() {
    let old = |setup: Setup| setup.only(Version::V1);
    for (name, sink, code) in [
        ("wrong-cert", Setup::display(), Some(Code::BadCertificate)),
        ("late-cert=150", Setup::display(), Some(Code::CertTimeout)),
        ("late-cert=80", Setup::display(), None),
        ("wrong-h", Setup::display(), Some(Code::HMismatch)),
        ("missing-h", Setup::display(), Some(Code::HTimeout)),
        (
            "missing-pairing",
            Setup::display(),
            Some(Code::PairingTimeout),
        ),
        ("wrong-l", Setup::display(), Some(Code::LocalityMismatch)),
        ("late-l=25", Setup::display(), Some(Code::LocalityTimeout)),
        ("asleep=2000", Setup::display(), Some(Code::NoResponse)),
        ("bounce=60", Setup::display(), Some(Code::Unplugged)),
        ("reauth", Setup::display(), Some(Code::ReauthRequested)),
        ("wrong-size=1023", Setup::display(), Some(Code::BadMessage)),
        ("wrong-list", av_receiver(), Some(Code::VMismatch)),
        ("missing-list", av_receiver(), Some(Code::ListTimeout)),
        ("late-list=2900", av_receiver(), None),
        ("ready-before-size=300", av_receiver(), None),
        ("empty-list", av_receiver(), Some(Code::NoDownstream)),
        ("first-seq-num-v=5", av_receiver(), Some(Code::BadSeqNumV)),
        ("wrong-m", av_receiver(), Some(Code::StreamMismatch)),
        ("late-m=150", av_receiver(), Some(Code::StreamTimeout)),
        ("wrong-r0", old(Setup::display()), Some(Code::R0Mismatch)),
        ("wrong-ri", old(Setup::display()), Some(Code::RiMismatch)),
        (
            "invalid-bksv",
            old(Setup::display()),
            Some(Code::InvalidKsv),
        ),
        ("wrong-list", old(av_receiver()), Some(Code::VMismatch)),
        ("late-list=4500", old(av_receiver()), None),
        ("missing-list", old(av_receiver()), Some(Code::ListTimeout)),
        ("empty-list", old(av_receiver()), Some(Code::NoDownstream)),
        ("wrong-h", Setup::display().gvif(), Some(Code::HMismatch)),
        (
            "late-l=25",
            Setup::display().gvif(),
            Some(Code::LocalityTimeout),
        ),
    ] {
        let mut source = Setup::source();
        source.link = sink.link;
        let mut chain = Chain::new(source, [sink.quirk(name.parse().unwrap(), None)]).run(5900);
        assert_eq!(chain.faults().first().copied(), code, "{name}");
        chain
            .network
            .with(chain.devices[1], |sink, _| sink.clear_quirks());
        chain.run(12_000).assert_picture();
    }
}

#[test]
fn a_counted_quirk_wears_off() {
    let chain = Chain::to(
        Setup::display()
            .quirk(Quirk::Wrong(Proof::H), Some(2))
            .quirk(Quirk::DeniesHdcp2, Some(3)),
    )
    .run(3000);
    assert_eq!(chain.faults(), [Code::HMismatch; 2]);
    assert_eq!(chain.source().status(OUT).version, Some(Version::V2));
    let denials = chain
        .source()
        .log()
        .filter(|entry| entry.to_string().ends_with("HDCP2Version: 00"));
    assert_eq!(denials.count(), 3);
}

#[test]
fn quirks_of_a_second_session_and_a_second_list() {
    let mut chain = Chain::to(Setup::display().quirk(Quirk::StalePairing, None)).run(1000);
    chain.network.with(chain.devices[1], |sink, now| {
        sink.reauthenticate(now, PortId::Input)
    });
    let chain = chain.run(3000);
    assert_eq!(chain.faults(), [Code::ReauthRequested, Code::HMismatch]);
    chain.assert_picture();

    let mut chain = Chain::to(av_receiver().quirk(Quirk::StuckSeqNumV, Some(1))).run(1000);
    chain.network.with(chain.devices[1], |sink, now| {
        sink.set_behind(now, Some(Topology::new(made_up_ids(31), 4)))
    });
    let chain = chain.run(3000);
    assert_eq!(chain.faults(), [Code::BadSeqNumV]);
    assert_eq!(chain.source().status(OUT).topology.devices, made_up_ids(31));
}

#[test]
fn a_seed_replays_and_a_paced_cable_takes_bus_time() {
    let run = || {
        let mut chain = Chain::to(Setup::display());
        chain.network.set_pace(chain.cables[0], PACE_100_KHZ);
        chain.run(1000).source().log().cloned().collect::<Vec<_>>()
    };
    let log = run();
    assert_eq!(log, run());
    let certificate = log
        .iter()
        .position(|entry| entry.message_name() == Some("AKE_Send_Cert"))
        .unwrap();
    assert_eq!(
        (log[certificate].at - log[certificate - 1].at).as_micros() / 90,
        534 + 3
    );
}

#[test]
fn a_source_outlasts_a_cable_that_loses_and_refuses_transfers() {
    let mut chain = Chain::to(Setup::display());
    let mut fates = vec![
        Fate::Stall(ms(50)),
        Fate::Answer(Packet::Done(None)),
        Fate::Lose,
    ];
    chain
        .network
        .set_tap(chain.cables[0], move |_, packet| match packet {
            Packet::Transfer { .. } => fates.pop().unwrap_or(Fate::Pass),
            _ => Fate::Pass,
        });
    let chain = chain.run(5000);
    assert_eq!(chain.faults()[0], Code::BusError);
    chain.assert_picture();
}
