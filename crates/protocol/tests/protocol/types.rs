//! Changes of type within a session (section 2.5.2).

use hdcp_protocol::transmitter::Event;
use hdcp_protocol::video::Content;
use hdcp_protocol::*;

use crate::output::corrupt;
use crate::pair::*;

const TV: &str = "478e71e20f";

fn with_old_display() -> Pair {
    let mut tree = Topology::new(vec![id(TV)], 1);
    tree.hdcp1 = true;
    let mut pair = Pair::new(source(), sink(true));
    pair.behind(tree);
    pair
}

#[test]
fn a_plain_sink_sees_no_change_and_no_gap() {
    let mut pair = Pair::display().connect(0);
    let messages = pair.run(ms(300)).messages();
    for content_type in [1, 0, 1] {
        pair.want(content_type).assert_protected();
        assert_eq!(pair.run(ms(300)).tx.status().content_type, content_type);
    }
    assert_eq!(pair.messages(), messages);
}

#[test]
fn a_repeater_is_told_and_the_new_type_waits_100_ms() {
    let mut pair = Pair::av_receiver(&[TV]).connect(0);
    pair.run(ms(300));
    for content_type in [1, 0] {
        pair.want(content_type);
        for _ in 0..=100 {
            assert_eq!(pair.tx.status().protection, Protection::Desired);
            assert_ne!(pair.send(picture(), Content::Own).1, picture());
            pair.run(ms(1));
        }
        pair.run(ms(10)).assert_protected();
    }
    let numbers = pair.wire.iter().filter(|transfer| transfer.carries(16));
    let numbers: Vec<u8> = numbers.map(|transfer| transfer.write[4]).collect();
    assert_eq!((numbers, pair.types_told()), (vec![0, 1, 2], vec![0, 1, 0]));
    assert_eq!(pair.times_of(2).len(), 1);
}

#[test]
fn a_type_that_changes_at_any_moment_ends_up_told() {
    for at in (0..400).step_by(7) {
        let mut pair = Pair::av_receiver(&[TV]);
        pair.byte_time = std::time::Duration::from_micros(90);
        let mut pair = pair.connect(0);
        pair.run(ms(at)).want(1).run(ms(450)).assert_protected();
        let told = *pair.times_of(16).last().unwrap();
        assert!(pair.modes.last().unwrap().0 - told >= ms(100));
        assert_eq!(pair.rx.receiver().streams(), [Stream::new(0, 1)]);
        assert_eq!(pair.times_of(2).len(), 1);
    }
}

#[test]
fn a_repeater_that_confirms_only_one_type_a_session_gets_a_new_one_at_once() {
    let mut spoil = corrupt(17, 9);
    let tap = move |transfer: &mut Transfer, wire: &[Transfer]| {
        let session = wire.iter().rev().take_while(|sent| !sent.carries(2));
        if session.filter(|sent| sent.carries(16)).count() > 1 {
            spoil(transfer, wire);
        }
    };
    let mut pair = Pair::av_receiver(&[TV]).tapped(tap).connect(0);
    pair.run(ms(300)).want(1).run(ms(250)).assert_protected();
    assert_eq!(pair.times_of(2).len(), 2);
}

#[test]
fn a_relay_keeps_its_session_and_its_branch_whatever_it_is_asked_for() {
    for repeater in [false, true] {
        let mut pair = Pair::new(relay(), sink(repeater));
        if repeater {
            pair.behind(Topology::new(vec![id(TV)], 1));
        }
        let mut pair = pair.connect(0);
        let branch = pair.run(ms(300)).tx.branch();
        for demand in [Demand::of_type(1), Demand::Link, Demand::of_type(1)] {
            pair.tell(Event::Demand(demand));
            assert_eq!(pair.run(ms(50)).tx.branch(), branch);
        }
        pair.assert_protected();
        assert_eq!(pair.times_of(2).len(), 1);
    }
}

#[test]
fn type_0_for_an_old_display_gets_a_session_that_never_knew_type_1() {
    let mut pair = with_old_display().connect(1);
    pair.run(ms(300)).want(0).run(ms(300)).assert_protected();
    assert_eq!(pair.rx.receiver().streams(), [Stream::new(0, 0)]);

    // The same when the old display comes later.
    let mut pair = Pair::av_receiver(&[TV]).connect(1);
    let mut tree = pair.run(ms(300)).want(0).run(ms(300)).tx.status().topology;
    tree.legacy_hdcp2 = true;
    pair.behind(tree);
    pair.run(ms(1300)).assert_protected();
    assert_eq!(pair.rx.receiver().streams(), [Stream::new(0, 0)]);
}

#[test]
fn a_wrong_m_may_hide_a_raised_type_but_costs_only_a_few_sessions() {
    for (spoiled_sessions, sessions) in [(1, 2), (usize::MAX, 4)] {
        let mut spoil = corrupt(17, 9);
        let tap = move |transfer: &mut Transfer, wire: &[Transfer]| {
            let session = wire.iter().filter(|sent| sent.carries(2)).count();
            let asked = wire.iter().rfind(|sent| sent.carries(16));
            if session <= spoiled_sessions && asked.is_some_and(|asked| asked.write[4] == 0) {
                spoil(transfer, wire);
            }
        };
        let mut pair = with_old_display().tapped(tap).connect(0);
        pair.run(ms(3000)).assert_protected();
        assert_eq!(pair.times_of(2).len(), sessions);
    }
}

#[test]
fn a_1_4_session_outlasts_a_demand_that_it_cannot_meet() {
    let mut pair = Pair::new(source(), old_sink()).connect(0);
    let fault = (pair.run(ms(300)).want(1).run(ms(5000))).assert_refused(Code::Type1Unmet);
    assert!(fault.message.contains("does not offer HDCP 2"));
    pair.want(0).assert_protected();
    assert_eq!(pair.times_at(0x10).len(), 1);
}

#[test]
fn an_output_on_1_4_returns_to_hdcp_2_for_type_1() {
    type Flaw = fn(&mut Transfer, &[Transfer]);
    let fails: Flaw = |transfer, wire| corrupt(10, 1)(transfer, wire);
    let denies: Flaw = |transfer, _| {
        if transfer.write == [0x50] {
            transfer.read = vec![0];
        }
    };
    for config in [source, relay] {
        for flaw in [fails, denies] {
            // The sink recovers before Type 1 comes, or long after.
            for wait in [0, 12_000] {
                let mut pair = Pair::new(config(), sink(false)).tapped(flaw).connect(0);
                assert_eq!(pair.run(ms(12_000)).tx.status().version, Some(Version::V1));
                pair.want(1).run(ms(wait)).tap = Box::new(|_, _| {});
                pair.run(ms(2300)).assert_protected();
                assert_eq!(pair.tx.status().version, Some(Version::V2));
            }
        }
    }
}

#[test]
fn a_relay_that_fails_under_type_1_falls_back_only_once_its_source_starts_over() {
    let mut pair = Pair::new(relay(), sink(false))
        .tapped(corrupt(10, 1))
        .connect(1);
    pair.tell(Event::Demand(Demand::Link));
    assert_eq!(pair.run(ms(20_000)).times_at(0x10), []);
    pair.tell(Event::Refresh);
    assert_eq!(pair.run(ms(2000)).tx.status().version, Some(Version::V1));
}

#[test]
fn on_gvif_the_other_streams_flow_on() {
    let (mut source, mut sink) = (source(), sink(true));
    source.link = Link::Gvif;
    sink.link = Link::Gvif;
    let mut pair = Pair::new(source, sink);
    pair.behind(Topology::new(vec![id(TV)], 1));
    let streams = |second| vec![Stream::new(1, 0), Stream::new(2, second)];
    let mut pair = pair.connect_for(Demand::Streams(streams(0)));
    pair.run(ms(300))
        .tell(Event::Demand(Demand::Streams(streams(1))));
    assert_eq!(pair.run(ms(100)).tx.status().streams, [Stream::new(1, 0)]);
    assert_eq!(pair.run(ms(10)).tx.status().streams, streams(1));
    assert_eq!(pair.times_of(2).len(), 1);
}
