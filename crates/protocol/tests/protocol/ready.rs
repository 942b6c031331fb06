//! A session that is kept with encryption off (section 2.12).

use std::collections::HashSet;

use hdcp_protocol::transmitter::Event;
use hdcp_protocol::video::{Arrival, Content};
use hdcp_protocol::*;

use crate::output::revoke;
use crate::pair::*;

const TV: &str = "478e71e20f";

fn ready(pair: Pair) -> Pair {
    let mut pair = pair.connect_for(Demand::Ready);
    pair.run(ms(400));
    assert_ready(&mut pair);
    pair
}

#[track_caller]
fn assert_ready(pair: &mut Pair) {
    let status = pair.tx.status();
    assert!(status.version.is_some(), "{:?}", pair.faults);
    assert_eq!(status.protection, Protection::Undesired);
    assert_eq!(
        pair.send(picture(), Content::Own),
        (Arrival::Clear, picture())
    );
}

#[track_caller]
fn assert_always_clear(pair: &Pair) {
    assert!(
        pair.modes
            .iter()
            .all(|(_, mode)| *mode == OutputMode::Clear)
    );
}

fn pulse(pair: &mut Pair) {
    pair.tell(Event::HotPlug(false));
    pair.run(ms(100)).tell(Event::HotPlug(true));
}

#[test]
fn a_lease_only_turns_encryption_on_and_the_counter_runs_on() {
    let (mut old_source, mut with_features) = (source(), old_sink());
    old_source.features_1_1 = true;
    with_features.features_1_1 = true;
    for (pair, types) in [
        (Pair::display(), [0, 1]),
        (Pair::new(source(), old_sink()), [0, 0]),
        (Pair::new(old_source, with_features), [0, 0]),
    ] {
        let mut pair = ready(pair);
        assert_always_clear(&pair);
        let mut ciphertexts = HashSet::new();
        for content_type in types.repeat(10) {
            pair.want(content_type).assert_protected();
            let mut frame = pair.engine.encrypt(picture(), Content::Own).unwrap();
            assert!(ciphertexts.insert(frame.lines().flatten().copied().collect::<Vec<u8>>()));
            pair.rx.handle_frame(pair.now, &mut frame);
            pair.run(ms(700)).tell(Event::Demand(Demand::Ready));
            assert_ready(pair.run(ms(1300)));
        }
        assert_eq!((pair.rx.receiver().attempts(), pair.faults), (1, vec![]));
    }
}

#[test]
fn a_lease_that_comes_early_still_waits_200_ms_after_the_session_key() {
    let mut pair = Pair::display().connect_for(Demand::Ready);
    pair.run(ms(50)).want(1).run(ms(200)).assert_protected();
    assert!(pair.content_started().unwrap() - pair.times_of(11)[0] > ms(200));
    assert_eq!(pair.times_of(2).len(), 1);
}

#[test]
fn behind_a_repeater_only_a_new_type_waits() {
    let mut pair = ready(Pair::av_receiver(&[TV]));
    pair.want(0).assert_protected();
    pair.tell(Event::Demand(Demand::Ready));
    assert_eq!(
        pair.want(1).run(ms(100)).tx.status().protection,
        Protection::Desired
    );
    pair.run(ms(10)).assert_protected();
    pair.tell(Event::Demand(Demand::Ready));
    assert_ready(pair.run(ms(2000)));
    pair.want(1).assert_protected();
    assert_eq!((pair.types_told(), pair.times_of(2).len()), (vec![0, 1], 1));
}

#[test]
fn the_link_is_still_checked_and_a_new_srm_still_cuts_it() {
    for (pair, sink) in [
        (Pair::display(), "8ba44742fb"),
        (Pair::new(source(), old_sink()), "511ef21acd"),
        (Pair::av_receiver(&[TV]), TV),
    ] {
        let mut pair = ready(pair);
        pair.scanning = false;
        let transfers = pair.wire.len();
        assert!(pair.run(ms(10_000)).wire.len() >= transfers + 10);
        pair.tell(revoke(&[sink]));
        let status = pair.tx.status();
        assert_eq!(status.version, None);
        assert_eq!(status.fault.unwrap().code, Code::Revoked);
        assert_always_clear(pair.run(ms(60_000)));
        pair.want(0).run(ms(500)).assert_refused(Code::Revoked);
        pair.tell(Event::Demand(Demand::Ready));
        pair.run(ms(60_000)).tell(revoke(&[]));
        assert_ready(pair.run(ms(400)));
    }
}

#[test]
fn a_sink_that_drops_the_session_is_authenticated_again_unseen() {
    for sink in [sink(false), old_sink()] {
        let mut pair = ready(Pair::new(source(), sink));
        for _ in 0..10 {
            pair.tell_sink(receiver::Event::EndSession);
            assert_ready(pair.run(ms(1500)));
        }
        assert_always_clear(&pair);
        pair.want(0).assert_protected();
    }
}

#[test]
fn a_sink_that_goes_black_under_it_is_left_alone_until_a_lease_comes() {
    let ends: fn(&mut Pair) = |pair| pair.tell_sink(receiver::Event::EndSession);
    for (pair, upset) in [
        (Pair::display(), pulse as fn(&mut Pair)),
        (Pair::av_receiver(&[TV]), ends),
    ] {
        let mut pair = ready(pair);
        for _ in 0..3 {
            assert_ready(&mut pair);
            upset(&mut pair);
            pair.run(ms(2000));
        }
        assert_eq!(pair.run(ms(15_000)).times_of(2).len(), 3);
        assert_eq!(pair.tx.status().fault.unwrap().code, Code::NotKeptReady);
        assert_always_clear(&pair);
        pair.want(1).run(ms(300)).assert_protected();
    }
}

#[test]
fn rare_pulses_and_real_unplugs_are_held_against_no_sink() {
    let mut pair = ready(Pair::display());
    pair.scanning = false;
    for _ in 0..5 {
        pulse(pair.run(ms(61_000)));
        assert_ready(pair.run(ms(400)));
    }
    for _ in 0..5 {
        pair.tell(Event::HotPlug(false));
        pair.run(ms(6000)).tell(Event::HotPlug(true));
        assert_ready(pair.run(ms(400)));
    }
}
