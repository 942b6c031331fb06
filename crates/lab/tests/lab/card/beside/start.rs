//! The daemon and the video driver, starting in either order.

use hdcp_hardware::{Direction, Finding, MailboxEvent};
use hdcp_lab::card::{Card, DriverTask, test_picture};
use hdcp_protocol::OutputMode;

use super::bench::*;

fn before_the_probe(mut card: Card, direction: Direction) -> Bench {
    card.add_video_driver();
    card.set_plugged(true);
    Bench::serving(card, direction)
}

fn hdcp2_version(bench: &Bench) -> Option<Vec<u8>> {
    bench.card.with(|card| card.transfer(0x3a, &[0x50], 1))
}

#[test]
fn an_input_has_its_identity_before_the_cable_comes() {
    let bench = Bench::input();
    let mut mailbox = bench.input_parts().mailbox;
    assert_eq!(mailbox.poll().unwrap(), [MailboxEvent::Cable(false)]);
    assert_eq!(hdcp2_version(&bench), None);
    give_identity(mailbox.as_mut(), false);

    bench.card.with(|card| card.set_plugged(true));
    assert_eq!(hdcp2_version(&bench), Some(vec![4]));
    assert_eq!(mailbox.poll().unwrap()[0], MailboxEvent::Cable(true));
    assert!(bench.hot_plug());
    give_identity(mailbox.as_mut(), true);
    assert!(bench.hot_plug());
}

#[test]
fn a_source_that_came_first_is_made_to_look_again() {
    let bench = Bench::input();
    bench.card.with(|card| card.set_plugged(true));
    let mut mailbox = bench.input_parts().mailbox;
    mailbox.poll().unwrap();
    assert!(bench.hot_plug() && hdcp2_version(&bench).is_none());
    give_identity(mailbox.as_mut(), true);
    assert!(!bench.hot_plug());
    eventually(|| mailbox.poll().is_ok() && bench.hot_plug());
    assert_eq!(hdcp2_version(&bench), Some(vec![4]));
}

#[test]
fn an_input_waits_for_the_probe() {
    let bench = before_the_probe(Card::input(), Direction::Input);
    let mut mailbox = bench
        .wiring("hdmi_core = 'shared'")
        .input(None, Vec::new())
        .unwrap()
        .mailbox;
    mailbox.poll().unwrap();
    give_identity(mailbox.as_mut(), true);
    assert!(!bench.hot_plug());
    bench.tell_driver(DriverTask::Probe);
    assert_eq!(mailbox.poll().unwrap(), []);
    assert!(bench.hot_plug() && hdcp2_version(&bench) == Some(vec![4]));
}

#[test]
fn an_output_waits_for_the_probe() {
    let card = Card::output(Box::new(Sink(Box::new(|_, _, _| None))));
    let bench = before_the_probe(card, Direction::Output);
    let parts = bench.parts(BOTH_CORES);
    let (mut engine, mut line) = (parts.engine.unwrap(), parts.hot_plug.unwrap());
    engine.set_mode(OutputMode::Blank).unwrap();
    assert!(line.sample().unwrap().high && engine.poll().unwrap().no_stream);
    bench.tell_driver(DriverTask::Probe);
    bench.let_driver_finish();
    assert!(is_black(&bench.pass(test_picture())));
    assert!(line.sample().unwrap().high && !engine.poll().unwrap().no_stream);
    bench.protect(engine.as_mut(), &session_r2());
}

#[test]
fn a_core_that_was_ours_is_given_up_to_a_driver() {
    let bench = Bench::serving(Card::input(), Direction::Input);
    let mut mailbox = bench.plugged_input().mailbox;
    assert!(mailbox.descriptor().is_some());
    bench.card.with(Card::add_video_driver);
    bench.tell_driver(DriverTask::Probe);
    assert_eq!(mailbox.poll().unwrap()[0], MailboxEvent::Cable(true));
    assert!(mailbox.descriptor().is_none());
    give_identity(mailbox.as_mut(), true);
    assert_eq!(hdcp2_version(&bench), Some(vec![4]));
}

#[test]
fn a_probe_refuses_sole_ownership_beside_a_driver() {
    let findings = Bench::input().wiring("hdmi_core = 'own'").probe();
    assert!(matches!(&findings[..], [Finding::Problem(fault)] if fault.hint.contains("hdmi_core")));
}
