//! Finding, owning, losing, blanking and probing a card.

use std::sync::Arc;

use hdcp_hardware::cable::EdidRom;
use hdcp_hardware::{Direction, Finding, edid};
use hdcp_lab::card::{Card, Server, Switch, test_picture};
use hdcp_protocol::{Code, OutputMode};

use super::bench::*;

#[test]
fn a_card_has_one_owner() {
    let bench = Bench::output();
    let mut first = bench.engine("");
    bench.protect(first.as_mut(), &session_r2());
    let mut second = bench.engine("");
    refusal(second.set_mode(OutputMode::Clear), Code::CardBusy);
    refusal(bench.wiring("").blank(), Code::CardBusy);
    assert!(first.poll().unwrap().encrypting);
    drop(first);
    second.poll().unwrap();
    assert_eq!(bench.pass(test_picture()), test_picture());
}

#[test]
fn wrong_offsets_are_named_and_nothing_is_written() {
    let bench = Bench::output();
    for (layout, words) in [
        (
            "hdcp2 = 0x50000",
            "`hdcp2` at 0x50000 is no HDCP 2.2 cipher",
        ),
        ("hdcp2 = 0xfffc0", "lies outside"),
        (
            "cores = ['hdcp2', 'hdcp1']\nhdcp1 = 0x10000",
            "is no HDCP 1.x cipher",
        ),
        ("cores = ['hdcp1']\nkey_block = 0x90000", "is no key block"),
    ] {
        let message = refusal(bench.engine(layout).poll(), Code::CardInvalid);
        assert!(message.contains(words), "{message}");
    }
    let mut hot_plug = bench.parts("hdmi = 0x30000").hot_plug.unwrap();
    assert!(refusal(hot_plug.sample(), Code::CardInvalid).contains("no HDMI core"));
    assert_eq!(bench.card.with(|card| card.take_history()), []);
}

#[test]
fn a_core_that_is_listed_and_absent_is_blamed_on_cores() {
    for (absent, name) in [
        (Switch::NoHdcp1Core, "hdcp1"),
        (Switch::NoHdcp2Core, "hdcp2"),
    ] {
        let bench = Bench::output().with_switches(&[absent]);
        let fault = bench.engine(BOTH_CORES).poll().unwrap_err();
        assert!(
            fault.message.contains(&format!("`cores` lists {name:?}")),
            "{fault}"
        );
        assert!(fault.hint.contains("out of `cores`"), "{fault}");
        assert_eq!(bench.wiring(BOTH_CORES).probe(), [Finding::Problem(fault)]);
    }
}

#[test]
fn a_card_that_vanishes_and_returns_is_picked_up() {
    let mut bench = Bench::output();
    let parts = bench.parts("");
    let (mut engine, mut hot_plug) = (parts.engine.unwrap(), parts.hot_plug.unwrap());
    bench.protect(engine.as_mut(), &session_r2());
    hot_plug.sample().unwrap();
    bench.card = Bench::output().card.clone();
    refusal(engine.poll(), Code::CardLost);
    refusal(engine.poll(), Code::CardAbsent);

    let card = Card::output(Box::new(Sink(Box::new(|_, _, _| None))));
    bench.card = Arc::new(Server::start(card, &bench.socket()).unwrap());
    bench.protect(engine.as_mut(), &session_r2());
    refusal(hot_plug.sample(), Code::CardLost);
    hot_plug.sample().unwrap();
}

#[test]
fn what_a_crash_leaves_is_blanked_and_wiped() {
    let bench = Bench::output();
    bench.card.with(|card| {
        card.write(0x4_0050, 0x21e12de1);
        card.write(0x4_0044, 0b1001);
        for (at, value) in [(0x20, 1), (0x30, 7), (0x28, 40)] {
            card.write(0x8_0000 + at, value);
        }
        card.read(0x8_0024);
        assert_eq!(card.key_table()[40], 7);
        card.take_history();
    });
    bench.wiring(BOTH_CORES).blank().unwrap();
    assert_eq!(bench.key_registers(), [0; 10]);
    assert_eq!(bench.card.with(|card| *card.key_table()), [0; 41]);
    assert!(is_black(&bench.pass(test_picture())));
    let history = bench.card.with(|card| card.take_history());
    assert!(history.iter().all(|gate| gate.blank));
}

#[test]
fn a_probe_describes_the_sink_unless_the_card_has_an_owner() {
    let transfers = Shared::new(0.into());
    let (count, mut rom) = (transfers.clone(), EdidRom::new(edid::build("Lobby", true)));
    let bench = Bench::output_to(move |address, write, read| {
        *count.lock() += 1;
        match address {
            0x3a => Some(vec![4; read]),
            _ => rom.transfer(address, write, read),
        }
    });
    let probe = || {
        let good = |finding| match finding {
            Finding::Good(text) => text,
            other => panic!("{other:?}"),
        };
        let findings = bench.wiring(BOTH_CORES).probe();
        Vec::from_iter(findings.into_iter().map(good)).join("\n")
    };
    let report = probe();
    assert!(
        report.contains("\"Lobby\"") && report.contains("offers HDCP 2.2"),
        "{report}"
    );
    assert_eq!(bench.card.with(|card| card.take_history()), []);

    let mut engine = bench.engine(BOTH_CORES);
    bench.protect(engine.as_mut(), &session_a1_b1(Direction::Output, false));
    *transfers.lock() = 0;
    assert!(probe().ends_with("a daemon owns it"));
    assert_eq!(*transfers.lock(), 0);
    assert!(engine.poll().unwrap().encrypting);

    let findings = bench.wiring("hdcp2 = 0x50000").probe();
    assert!(matches!(&findings[..], [Finding::Problem(fault)] if fault.code == Code::CardInvalid));
}
