//! The upstream side of a repeater, told of its outputs by hand.

use hdcp_protocol::receiver::Event;
use hdcp_protocol::video::Content;
use hdcp_protocol::*;

use crate::pair::*;

const TV: &str = "478e71e20f";
const PROJECTOR: &str = "35796a170e";

fn known(ids: &[&str], depth: u8) -> Branch {
    Branch::Known(Topology::new(
        ids.iter().map(|text| id(text)).collect(),
        depth,
    ))
}

fn repeater(source: transmitter::Config, branches: &[Branch], content_type: u8) -> Pair {
    let mut pair = Pair::new(source, sink(true));
    pair.tell_sink(Event::Branches(branches.to_vec()));
    pair.connect(content_type)
}

fn old_source() -> transmitter::Config {
    let mut config = source();
    config.pinned = Some(Version::V1);
    config
}

#[test]
fn the_list_merges_every_authenticated_output() {
    let mut pair = repeater(
        source(),
        &[
            known(&[TV], 1),
            Branch::Failed,
            Branch::Absent,
            known(&["745bb8bd04", PROJECTOR], 2),
        ],
        0,
    );
    let tree = pair.run(ms(300)).tx.status().topology;
    assert_eq!(
        (tree.devices, tree.depth),
        (vec![id(TV), id("745bb8bd04"), id(PROJECTOR)], 2)
    );
}

#[test]
fn ready_follows_the_last_output_at_once_and_a_slow_one_is_left_behind() {
    let mut pair = repeater(source(), &[known(&[TV], 1), Branch::Pending], 0);
    assert_eq!(pair.run(ms(500)).times_of(12), []);
    pair.tell_sink(Event::Branches(vec![
        known(&[TV], 1),
        known(&[PROJECTOR], 1),
    ]));
    assert_eq!(pair.rx.handle_transfer(pair.now, &[], 2), [32, 4]);

    let mut pair = repeater(source(), &[known(&[TV], 1), Branch::Pending], 0);
    pair.run(ms(2300)).assert_protected();
    assert_eq!(pair.times_of(2).len(), 1);
}

#[test]
fn with_nothing_attached_it_is_no_repeater_and_the_first_sink_pulses_hot_plug() {
    let mut pair = repeater(source(), &[Branch::Absent], 0);
    assert!(!pair.run(ms(300)).tx.status().repeater);
    let mut frame = pair.engine.encrypt(picture(), Content::Own).unwrap();
    assert_eq!(pair.rx.handle_frame(pair.now, &mut frame).1, Content::Black);
    pair.tell_sink(Event::Branches(vec![known(&[TV], 1)]));
    pair.run(ms(500)).assert_protected();
    let [.., (fell, false), (rose, true)] = pair.hot_plug[..] else {
        panic!("{:?}", pair.hot_plug)
    };
    assert!(rose - fell > ms(100) && pair.tx.status().repeater);
}

#[test]
fn a_missing_or_wrong_acknowledgement_raises_reauth_req() {
    for acknowledge in [false, true] {
        let mut pair = repeater(source(), &[known(&[TV], 1)], 0);
        pair.run(ms(300))
            .tell_sink(Event::Branches(vec![known(&[PROJECTOR], 1)]));
        pair.rx.handle_transfer(pair.now, &[0x80], 27);
        pair.rx.handle_timeout(pair.now + ms(2000));
        assert_eq!(pair.rx.handle_transfer(pair.now + ms(2000), &[], 2), [0, 0]);
        let code = if acknowledge {
            pair.rx.handle_transfer(
                pair.now + ms(2000),
                &[&[0x60, 15][..], &[0; 16]].concat(),
                0,
            );
            Code::AckMismatch
        } else {
            pair.rx
                .handle_timeout(pair.rx.receiver().poll_timeout().unwrap());
            Code::AckTimeout
        };
        assert_eq!(pair.rx.handle_transfer(pair.now + ms(2001), &[], 2), [0, 8]);
        assert_eq!(pair.rx.receiver().status().fault.unwrap().code, code);
    }
}

#[test]
fn a_new_sink_gets_content_only_once_the_source_has_acknowledged_it() {
    let (old, new) = (known(&[TV], 1), known(&[PROJECTOR], 1));
    let mut pair = repeater(source(), std::slice::from_ref(&old), 1);
    pair.run(ms(300))
        .tell_sink(Event::Branches(vec![old.clone(), new.clone()]));
    assert_eq!(pair.rx.receiver().demand_for(&old), Demand::of_type(1));
    assert_eq!(pair.rx.receiver().demand_for(&new), Demand::Link);
    assert_eq!(
        pair.run(ms(1000)).rx.receiver().demand_for(&new),
        Demand::of_type(1)
    );
}

#[test]
fn a_lowered_type_is_confirmed_and_the_higher_one_goes_on_being_enforced() {
    let branch = known(&[TV], 1);
    let mut pair = repeater(source(), std::slice::from_ref(&branch), 1);
    pair.run(ms(300)).want(0).run(ms(5000)).assert_protected();
    assert_eq!((pair.types_told(), pair.times_of(2).len()), (vec![1, 0], 1));
    assert_eq!(pair.rx.receiver().demand_for(&branch), Demand::of_type(1));
    let mut frame = pair.engine.encrypt(picture(), Content::Own).unwrap();
    let (_, content) = pair.rx.handle_frame(pair.now, &mut frame);
    assert_eq!(content, Content::Protected(1));
}

#[test]
fn every_list_from_below_goes_up_once_changed_or_not() {
    let mut pair = repeater(source(), &[known(&[TV], 1)], 0);
    pair.run(ms(300)).tell_sink(Event::DownstreamList);
    assert_eq!(pair.run(ms(3000)).times_of(15).len(), 2);
    pair.tell_sink(Event::Branches(vec![known(&[TV, PROJECTOR], 2)]));
    pair.tell_sink(Event::DownstreamList);
    assert_eq!(pair.run(ms(3000)).times_of(15).len(), 3);
    assert_eq!((pair.tx.lists_received(), pair.times_of(2).len()), (3, 1));
}

#[test]
fn an_output_that_is_soon_back_with_the_same_tree_does_not_disturb_the_source() {
    let mut pair = repeater(source(), &[known(&[TV], 1)], 0);
    let changes = pair.run(ms(300)).modes.len();
    // A pulse of its hot plug, and then the authentication.
    for (branch, span) in [
        (Branch::Absent, 300),
        (Branch::Pending, 1000),
        (known(&[TV], 1), 3000),
    ] {
        pair.tell_sink(Event::Branches(vec![branch]));
        pair.run(ms(span));
    }
    assert_eq!((pair.modes.len(), pair.times_of(12).len()), (changes, 1));
}

#[test]
fn a_relay_reports_a_brief_loss_as_pending_and_a_lasting_one_as_failed() {
    let mut pair = Pair::new(relay(), sink(false)).connect(0);
    pair.run(ms(300)).tap = Box::new(crate::output::corrupt(7, 1));
    pair.tell_sink(Event::Reauthenticate);
    assert_eq!(pair.run(ms(1200)).tx.branch(), Branch::Pending);
    assert!(pair.faults.len() > 1);
    assert_eq!(pair.run(ms(1500)).tx.branch(), Branch::Failed);

    let mut pair = Pair::new(relay(), sink(false)).connect(0);
    pair.run(ms(300))
        .tell(crate::output::revoke(&["8ba44742fb"]));
    assert_eq!(pair.tx.branch(), Branch::Failed);
}

#[test]
fn a_sink_with_a_silent_port_is_no_device_until_it_wakes() {
    let awake_for_a_while = |transfer: &mut Transfer, _: &[Transfer]| {
        transfer.nack = !(ms(60_000)..ms(70_000)).contains(&transfer.end.elapsed());
    };
    for demand in [Demand::None, Demand::Link] {
        let pair = Pair::new(relay(), sink(false)).tapped(awake_for_a_while);
        let mut pair = pair.connect_for(demand.clone());
        pair.scanning = false;
        for _ in 0..599 {
            assert_eq!(pair.run(ms(100)).tx.branch(), Branch::Absent);
        }
        assert_ne!(pair.run(ms(2100)).tx.branch(), Branch::Absent);
        if demand == Demand::Link {
            assert_eq!(pair.run(ms(10_000)).tx.branch(), Branch::Absent);
        }
    }
}

#[test]
fn a_silent_sink_that_is_plugged_in_does_not_disturb_the_source() {
    let mut pair = repeater(source(), &[Branch::Absent], 0);
    let edges = pair.run(ms(300)).hot_plug.len();
    pair.tell_sink(Event::Branches(vec![Branch::Pending]));
    pair.run(ms(1))
        .tell_sink(Event::Branches(vec![Branch::Absent]));
    assert_eq!(pair.run(ms(1000)).hot_plug.len(), edges);
    pair.tell_sink(Event::Branches(vec![Branch::Pending]));
    assert_eq!(pair.run(ms(200)).hot_plug.len(), edges + 2);
}

#[test]
fn outputs_are_wanted_only_while_the_source_wants_hdcp() {
    let tv = known(&[TV], 1);
    let stopped = || {
        let mut pair = repeater(source(), std::slice::from_ref(&tv), 0);
        pair.run(ms(300))
            .tell(transmitter::Event::Demand(Demand::None));
        pair
    };
    // The TV is switched off and on: state P1.
    let mut pair = stopped();
    for branch in [Branch::Absent, Branch::Pending] {
        pair.tell_sink(Event::Branches(vec![branch]));
        pair.run(ms(1000));
    }
    assert_eq!(
        pair.rx.receiver().demand_for(&Branch::Pending),
        Demand::None
    );

    let mut pair = stopped();
    pair.tell_sink(Event::EndSession);
    assert_eq!(
        pair.run(ms(4000)).rx.receiver().demand_for(&tv),
        Demand::Link
    );
    assert_eq!(
        pair.run(ms(1100)).rx.receiver().demand_for(&tv),
        Demand::None
    );
}

#[test]
fn a_source_of_either_version_notices_that_its_session_was_ended() {
    for config in [source(), old_source()] {
        let mut pair = repeater(config, &[known(&[TV], 1)], 0);
        pair.run(ms(300)).tell_sink(Event::EndSession);
        assert_eq!(pair.rx.receiver().status().version, None);
        pair.run(ms(1500)).assert_protected();
        assert_eq!(pair.rx.receiver().attempts(), 2);
    }
}

#[test]
fn a_splitter_says_that_its_old_display_keeps_type_1_away() {
    let mut tree = Topology::new(vec![id(TV)], 1);
    tree.hdcp1 = true;
    let mut pair = repeater(source(), &[Branch::Known(tree)], 1);
    let fault = pair.run(ms(1000)).rx.receiver().status().fault;
    assert_eq!(fault.unwrap().code, Code::Type1Unmet);
}

#[test]
fn a_relay_reports_a_1_4_display_and_keeps_type_1_from_it() {
    let mut relay = source();
    relay.relay = true;
    let mut pair = Pair::new(relay, old_sink()).connect_for(Demand::Link);
    let Branch::Known(tree) = pair.run(ms(300)).tx.branch() else {
        panic!()
    };
    assert_eq!(
        (tree.devices, tree.depth, tree.hdcp1),
        (vec![id("511ef21acd")], 1, true)
    );
    pair.tell(transmitter::Event::Demand(Demand::of_type(0)));
    assert_eq!(pair.send(picture(), Content::Protected(0)).1, picture());
    for reserved_too in [1, 7] {
        assert_ne!(
            pair.send(picture(), Content::Protected(reserved_too)).1,
            picture()
        );
    }
    pair.tell(transmitter::Event::Demand(Demand::of_type(1)));
    pair.run(ms(300)).assert_refused(Code::Type1Unmet);
    assert_ne!(pair.send(picture(), Content::Protected(1)).1, picture());
}

#[test]
fn protected_content_never_leaves_a_clear_output() {
    let mut pair = Pair::display().connect_for(Demand::None);
    assert_ne!(
        pair.run(ms(300)).send(picture(), Content::Protected(0)).1,
        picture()
    );
}

#[test]
fn a_1_4_source_reads_receiver_ids_least_significant_byte_first() {
    let mut pair = repeater(old_source(), &[known(&["8ba44742fb"], 1)], 0);
    pair.run(ms(300)).assert_protected();
    assert_eq!(
        pair.rx.handle_transfer(pair.now, &[0x41], 7),
        [0x01, 0x11, 0xfb, 0x42, 0x47, 0xa4, 0x8b]
    );
}

#[test]
fn hdcp_1_has_room_for_127_devices_and_7_levels() {
    for (devices, depth, code) in [
        (127, 7, None),
        (128, 7, Some(Code::MaxDevices)),
        (127, 8, Some(Code::MaxDepth)),
    ] {
        let mut pair = repeater(old_source(), &[known(&vec![TV; devices], depth)], 0);
        pair.run(ms(300));
        assert_eq!(pair.tx.status().fault.map(|fault| fault.code), code);
        assert_eq!(
            pair.tx.status().protection == Protection::Enabled,
            code.is_none()
        );
    }
}

#[test]
fn under_hdcp_1_a_new_device_pulses_hot_plug() {
    let mut pair = repeater(old_source(), &[known(&[TV], 1), Branch::Absent], 0);
    pair.run(ms(300)).tell_sink(Event::Branches(vec![
        known(&[TV], 1),
        known(&[PROJECTOR], 1),
    ]));
    pair.assert_refused(Code::Unplugged);
    assert_eq!(
        pair.run(ms(500)).tx.status().topology.devices,
        [id(TV), id(PROJECTOR)]
    );
}

#[test]
fn a_clear_picture_stays_clear_while_an_output_waits_to_learn_the_type_again() {
    let mut pair = repeater(source(), &[known(&[TV], 1)], 1);
    pair.run(ms(300))
        .tell(transmitter::Event::Demand(Demand::Link));
    let sent = pair
        .engine
        .encrypt(picture(), Content::Unprotected)
        .unwrap();
    assert_eq!(sent, picture());
}

#[test]
fn a_clear_picture_does_not_become_type_1_on_its_way_down() {
    let mut pair = repeater(source(), &[known(&[TV], 1)], 1);
    pair.run(ms(300));
    for (content, expected) in [
        (Content::Unprotected, Content::Unprotected),
        (Content::Protected(1), Content::Protected(1)),
    ] {
        let mut frame = pair.engine.encrypt(picture(), content).unwrap();
        assert_eq!(pair.rx.handle_frame(pair.now, &mut frame).1, expected);
        assert_eq!(frame, picture());
    }
}

#[test]
fn a_refresh_starts_over_only_where_a_departure_could_have_gone_unreported() {
    let hdcp2_tree = known(&[TV, PROJECTOR], 2);
    let old_tree = |depth| {
        let mut tree = Topology::new(vec![id(TV), id(PROJECTOR)], depth);
        tree.hdcp1 = true;
        Branch::Known(tree)
    };
    for (mut relay, branch, age, starts_over) in [
        (old_source(), known(&[TV], 1), 3300, true),
        (old_source(), known(&[TV], 1), 2900, false),
        (old_source(), Branch::Absent, 3300, false),
        (source(), old_tree(2), 3500, true),
        (source(), old_tree(1), 3500, false),
        (source(), hdcp2_tree, 3500, false),
    ] {
        relay.relay = true;
        let mut pair = repeater(relay, std::slice::from_ref(&branch), 0);
        let before = pair.run(ms(age)).rx.receiver().attempts();
        pair.tell(transmitter::Event::Refresh);
        pair.run(ms(600)).assert_protected();
        assert_eq!(
            pair.rx.receiver().attempts() - before,
            u64::from(starts_over),
            "{branch:?} after {age} ms"
        );
    }
}
