//! The card test, beside a video driver, against a model that breaks one assumption at a time.

use hdcp_hardware::cable::EdidRom;
use hdcp_hardware::{Direction, Finding, edid};
use hdcp_lab::card::{Card, DriverTask, Switch, test_picture};
use hdcp_protocol::Code;

use super::bench::*;

/// What holds, and what does not.
fn card_test(direction: Direction, layout: &str, switches: &[Switch]) -> [Vec<String>; 2] {
    let mut rom = EdidRom::new(edid::build("Bench", true));
    let display = Sink(Box::new(move |to, write, read| {
        rom.transfer(to, write, read)
    }));
    let mut card = match direction {
        Direction::Output => Card::output(Box::new(display)),
        _ => Card::input(),
    };
    card.add_video_driver();
    card.tell_driver(DriverTask::Probe);
    card.set_plugged(true);
    let bench = Bench::serving(card, direction);
    bench.let_driver_finish();
    let bench = bench.with_switches(switches);
    let scan = |card: &mut Card| card.pass_frame(&mut test_picture());
    let (mut held, mut broken) = (Vec::new(), Vec::new());
    for finding in bench.in_real_time(scan, || bench.wiring(layout).test_card(None)) {
        match finding {
            Finding::Good(text) => held.push(text),
            Finding::Problem(fault) => broken.push(fault.message),
            _ => {}
        }
    }
    if switches.is_empty() {
        assert_eq!(bench.key_registers(), [0; 10]);
        assert_eq!(bench.card.with(|card| *card.key_table()), [0; 41]);
        assert!(direction == Direction::Input || is_black(&bench.pass(test_picture())));
    }
    [held, broken]
}

#[test]
fn all_holds_on_the_usual_model() {
    for (direction, switches, count) in [
        (Direction::Output, &[][..], 7),
        (Direction::Output, &[Switch::KeysReadBack], 8),
        (Direction::Input, &[], 5),
    ] {
        let [held, broken] = card_test(direction, BOTH_CORES, switches);
        assert_eq!((held.len(), broken), (count, vec![]), "{held:#?}");
    }
}

#[test]
fn each_broken_assumption_is_caught_and_no_other() {
    use Direction::{Input, Output};
    let cases = [
        (Output, Switch::RunKeepsCounters, "toggling RUN zeroes"),
        (
            Output,
            Switch::NoEncryptedFlag,
            "reports an encrypted frame",
        ),
        (Output, Switch::NoBlanking, "take their blanking bits"),
        (Output, Switch::NoVideoMask, "the video mask"),
        (Output, Switch::NoRekeying, "rekeys frames"),
        (
            Output,
            Switch::KeysSurviveZeros,
            "erase the 2.2 core's keys",
        ),
        (Output, Switch::KeyTableSurvivesZeros, "erase the key block"),
        (Output, Switch::OtherDdcTokens, "the DDC master"),
        (Input, Switch::KeysSurviveZeros, "erase the 2.2 core's keys"),
        (Input, Switch::KeyTableSurvivesZeros, "erase the key block"),
        (Input, Switch::NoFifos, "are FIFOs"),
        (Input, Switch::KsvFifoSurvives, "empties the KSV FIFO"),
        (Input, Switch::AksvReadOnly, "Aksv can be zeroed"),
    ];
    std::thread::scope(|scope| {
        for (direction, switch, words) in cases {
            scope.spawn(move || {
                let [_, mut broken] = card_test(direction, BOTH_CORES, &[switch]);
                // Such a card cannot be left safe either.
                broken.retain(|text| switch != Switch::NoBlanking || text.starts_with("does not"));
                assert!(
                    broken.len() == 1 && broken[0].contains(words),
                    "{switch:?}: {broken:#?}"
                );
            });
        }
    });
}

#[test]
fn a_card_that_has_an_owner_is_left_alone() {
    let bench = Bench::output();
    let mut engine = bench.engine(BOTH_CORES);
    bench.protect(engine.as_mut(), &session_r2());
    let findings = bench.wiring(BOTH_CORES).test_card(None);
    assert!(matches!(&findings[..], [Finding::Problem(fault)] if fault.code == Code::CardBusy));
    assert!(engine.poll().unwrap().encrypting);
}
