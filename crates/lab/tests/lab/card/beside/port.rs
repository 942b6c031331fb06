//! An input's port and hot plug, with no event bit to go by.

use std::time::{Duration, Instant};

use hdcp_hardware::{InputParts, MailboxEvent};
use hdcp_lab::card::{DriverTask, Switch, test_picture};
use hdcp_protocol::port::{PortEvent, PortUpdate};
use hdcp_protocol::{An, Code};

use super::bench::*;

const READINGS: [&[Switch]; 6] = [
    &[],
    &[Switch::SlowInterrupts],
    &[Switch::CountsDuringWrite],
    &[Switch::NoProtocolFlags],
    &[Switch::AksvReadOnly],
    &[Switch::AksvReadOnly, Switch::CountsDuringWrite],
];

fn plugged(switches: &[Switch]) -> (Bench, InputParts) {
    let bench = Bench::input().with_switches(switches);
    let parts = bench.plugged_input();
    (bench, parts)
}

#[test]
fn each_message_comes_once_and_whole() {
    for switches in READINGS {
        let (bench, InputParts { mut mailbox, .. }) = plugged(switches);
        for message in [
            vec![2; 12],
            vec![4; 129],
            vec![9; 9],
            vec![9; 9],
            vec![4; 60],
        ] {
            bench.source_does(&[&[0x60], &message[..]].concat(), 0);
            let expected = MailboxEvent::Port(PortEvent::Message(message));
            assert_eq!(next_events(mailbox.as_mut()), [expected], "{switches:?}");
            assert_eq!(mailbox.poll().unwrap(), []);
        }
    }
}

#[test]
fn each_exchange_of_the_same_source_comes_once() {
    for switches in READINGS {
        let (bench, InputParts { mut mailbox, .. }) = plugged(switches);
        for round in 1..4 {
            bench.source_does(&[&[0x18][..], &[round; 8]].concat(), 0);
            bench.source_does(&[0x10, 0x14, 0xf7, 0x61, 0x03, 0xb7], 0);
            let (aksv, an, ainfo) = ("b70361f714".parse().unwrap(), An([round; 8]), 0);
            let expected = MailboxEvent::Port(PortEvent::Aksv { aksv, an, ainfo });
            assert_eq!(next_events(mailbox.as_mut()), [expected], "{switches:?}");
            for _ in 0..3 {
                std::thread::sleep(Duration::from_millis(12));
                assert_eq!(mailbox.poll().unwrap(), []);
            }
        }
    }
}

#[test]
fn a_short_read_frees_the_port_whatever_it_leaves() {
    for (switches, event) in [
        (&[][..], PortEvent::ReadCutShort),
        (&[Switch::ShortReadEmpties], PortEvent::MessageRead),
    ] {
        let (bench, InputParts { mut mailbox, .. }) = plugged(switches);
        let (message, ready) = (vec![3; 534], false);
        mailbox
            .apply(&PortUpdate::Offer { message, ready })
            .unwrap();
        std::thread::sleep(Duration::from_millis(20));
        assert_eq!(mailbox.poll().unwrap(), []);
        bench.source_does(&[0x80], 256);
        assert_eq!(next_events(mailbox.as_mut()), [MailboxEvent::Port(event)]);
        assert_eq!(bench.source_does(&[0x70], 2), [0, 0]);
    }
}

#[test]
fn a_pulse_that_the_driver_cuts_short_starts_again() {
    let (bench, InputParts { mut mailbox, .. }) = plugged(&[]);
    bench.tell_driver(DriverTask::Edid);
    bench.wait(99);
    // A replug raises the line, and the driver's timer raises it again in our pulse.
    bench
        .card
        .with(|card| [false, true].map(|level| card.set_plugged(level)));
    mailbox.set_hot_plug(false).unwrap();
    assert!(!bench.hot_plug());
    std::thread::sleep(Duration::from_millis(160));
    bench.wait(1);
    assert!(bench.hot_plug());
    let raised = Instant::now();
    mailbox.set_hot_plug(true).unwrap();
    eventually(|| mailbox.poll().is_ok() && bench.hot_plug());
    assert!(raised.elapsed() >= Duration::from_millis(100));
}

#[test]
fn hot_plug_that_the_driver_holds_low_stays_low() {
    let (bench, InputParts { mut mailbox, .. }) = plugged(&[]);
    bench.tell_driver(DriverTask::Off);
    assert_eq!(mailbox.poll().unwrap()[0], MailboxEvent::Cable(true));
    for wanted in [false, true] {
        mailbox.set_hot_plug(wanted).unwrap();
    }
    std::thread::sleep(Duration::from_millis(200));
    assert_eq!(mailbox.poll().unwrap(), []);
    drop(mailbox);
    assert!(!bench.hot_plug());
}

#[test]
fn leaving_closes_the_port_and_gives_hot_plug_back() {
    let (bench, mut parts) = plugged(&[]);
    parts.mailbox.set_hot_plug(false).unwrap();
    drop(parts);
    assert!(bench.hot_plug());
    let answer = |address| bench.card.with(|card| card.transfer(address, &[0], 1));
    assert_eq!([answer(0x3a), answer(0x50)], [None, Some(vec![0])]);
}

#[test]
fn a_session_does_not_outlive_the_drivers_resets() {
    for switches in [
        &[][..],
        &[Switch::ResetsClearControl],
        &[Switch::ResetsClearKeys],
    ] {
        let (bench, mut parts) = plugged(switches);
        let mut run = |frames| {
            for _ in 0..frames {
                bench.pass(test_picture());
                bench.wait(16);
                parts.mailbox.poll().unwrap();
            }
            bench.card.with(|card| card.has_video())
        };
        assert!(run(5));
        parts.engine.load(&session_r2()).unwrap();
        bench.tell_driver(DriverTask::Suspend);
        bench.tell_driver(DriverTask::Resume);
        assert!(run(2) && parts.engine.poll().is_ok());
        bench.tell_driver(DriverTask::ChangeMode);
        assert!(!run(2) && parts.engine.poll().is_ok());
        assert!(run(6));
        refusal(parts.engine.poll(), Code::SyncLost);
        parts.engine.load(&session_r2()).unwrap();
        assert!(run(2) && parts.engine.poll().is_ok());
    }
}
