//! Devices as they are met in the field: late, slow or touchy, and still owed a picture.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use hdcp_protocol::transmitter::Event;
use hdcp_protocol::video::{Content, Flags, Frame};
use hdcp_protocol::*;

use crate::input::Port;
use crate::output::delay_answer_to;
use crate::pair::*;

const TV: &str = "478e71e20f";

fn at_100_khz(mut pair: Pair) -> Pair {
    pair.byte_time = Duration::from_micros(90);
    pair
}

fn is_link_check(transfer: &Transfer) -> bool {
    transfer.write.is_empty() || transfer.write == [0x08]
}

#[test]
fn a_late_edid_puts_the_mode_right_and_does_not_delay_the_picture() {
    for sink in [|| sink(false), old_sink] {
        let mut healthy = at_100_khz(Pair::new(source(), sink())).connect(0);
        let mut pair = at_100_khz(Pair::new(source(), sink()));
        pair.edid = |now| (now > ms(700)).then_some(false);
        let mut pair = pair.connect(0);
        assert_eq!(pair.run(ms(600)).tx.status().hdmi, Some(true));
        assert_eq!(
            pair.content_started(),
            healthy.run(ms(600)).content_started()
        );
        assert_eq!(pair.run(ms(500)).tx.status().hdmi, Some(false));
        let reads = pair.run(ms(500)).edid_reads.len();
        pair.run(ms(5000)).assert_protected();
        assert_eq!((pair.edid_reads.len(), pair.faults), (reads, vec![]));
    }
}

#[test]
fn a_missing_edid_is_asked_for_ever_more_seldom_and_never_inside_a_deadline() {
    let mut pair = at_100_khz(Pair::display()).tapped(delay_answer_to(9, ms(15)));
    pair.edid = |_| None;
    let mut pair = pair.connect(0);
    for _ in 0..20 {
        pair.run(ms(400)).assert_protected();
        pair.tell(Event::Reauthenticate);
    }
    assert_eq!(pair.times_of(9).len(), 20);
    pair.scanning = false;
    assert!(pair.run(ms(300_000)).edid_reads.len() < 45);
}

#[test]
fn an_edid_that_changes_without_a_pulse_is_seen_with_the_next_session() {
    let mut pair = Pair::new(source(), old_sink());
    pair.edid = |now| Some(now > ms(1000));
    let mut pair = pair.connect(0);
    assert_eq!(pair.run(ms(3000)).tx.status().hdmi, Some(false));
    pair.tell(Event::Reauthenticate);
    pair.run(ms(400)).assert_protected();
    assert_eq!(pair.tx.status().hdmi, Some(true));
}

/// A 1.4 display whose cipher is `ahead` by so many frames in its first session, and whose
/// firmware copies each Ri' to the port `lag` after its frame began. Gives the faults of 1024 frames.
fn out_of_step(rate: u32, ahead: i8, lag: Duration) -> Vec<Fault> {
    let copies = Rc::new(RefCell::new(Vec::<(Time, Vec<u8>)>::new()));
    let port = Rc::clone(&copies);
    let lagging = move |transfer: &mut Transfer, _: &[Transfer]| {
        let port = port.borrow();
        if let [.., (_, old), (changed, new)] = &port[..]
            && is_link_check(transfer)
            && transfer.read == *new
            && transfer.end - *changed < lag
        {
            transfer.read.clone_from(old);
        }
    };
    let mut pair = Pair::new(source(), old_sink()).tapped(lagging).connect(0);
    pair.run(ms(300)).scanning = false;
    let mut extra = Frame::black(true);
    extra.set_flags(Flags::new(true, false, true));
    match ahead {
        1 => drop(pair.rx.handle_frame(pair.now, &mut extra)),
        -1 => drop(pair.engine.encrypt(extra, Content::Black)),
        _ => {}
    }
    for _ in 0..8 * 128 {
        pair.send(Frame::black(true), Content::Black);
        let ri = pair.rx.handle_transfer(pair.now, &[0x08], 2);
        if copies.borrow().last().is_none_or(|(_, last)| *last != ri) {
            copies.borrow_mut().push((pair.now, ri));
        }
        pair.run(ms(1000) / rate);
    }
    pair.assert_protected();
    pair.faults
}

#[test]
fn an_ri_that_is_late_within_its_frame_is_no_fault() {
    for (rate, lag) in [(60, 0), (60, 12), (60, 16), (120, 12), (24, 40)] {
        assert_eq!(out_of_step(rate, 0, ms(lag)), [], "{rate} Hz, {lag} ms");
    }
}

#[test]
fn an_ri_that_is_later_than_a_frame_costs_one_session() {
    assert_eq!(out_of_step(60, 0, ms(30)).len(), 1);
}

#[test]
fn a_sink_that_is_one_frame_ahead_or_behind_is_caught_late_firmware_or_not() {
    for (ahead, words) in [(1, "a frame ahead"), (-1, "lost a frame")] {
        for (rate, lag) in [(60, 0), (60, 12), (24, 0), (24, 30)] {
            let faults = out_of_step(rate, ahead, ms(lag));
            assert!(
                matches!(&faults[..], [fault] if fault.message.contains(words)),
                "{ahead} at {rate} Hz, {lag} ms: {faults:?}"
            );
        }
    }
}

#[test]
fn wrong_values_of_pj_are_counted_and_not_their_reads() {
    for (rate, in_a_row, lost) in [
        (24, 1, false),
        (24, 2, false),
        (24, 3, true),
        (60, 2, false),
    ] {
        let (mut source, mut sink) = (source(), old_sink());
        source.features_1_1 = true;
        sink.features_1_1 = true;
        let mut pair = Pair::new(source, sink);
        pair.send(Frame::black(true), Content::Black);
        let mut pair = pair.connect(0);
        pair.run(ms(50)).scanning = false;
        pair.run(ms(300));
        for number in 1..=16 * 20 {
            let mut frame = pair.engine.encrypt(picture(), Content::Own).unwrap();
            let spoiled = number / 16 % 4 < in_a_row;
            frame.periods_mut().last().unwrap().1[0] ^= u8::from(spoiled);
            pair.rx.handle_frame(pair.now, &mut frame);
            pair.run(ms(1000) / rate);
        }
        assert_eq!(!pair.faults.is_empty(), lost, "{in_a_row} at {rate} Hz");
    }
}

#[test]
fn the_pieces_of_a_ksv_list_join_up_and_it_can_be_read_again() {
    let mut port = Port::new(old_sink());
    let tree = Topology::new(vec![id(TV), id("35796a170e")], 1);
    let branches = receiver::Event::Branches(vec![Branch::Known(tree)]);
    port.0.handle_event(port.1, branches);
    port.0.handle_timeout(port.1 + ms(200));
    port.1 = port.1 + ms(200);
    port.write(0x10, &[0x14, 0xf7, 0x61, 0x03, 0xb7]);
    port.0.handle_timeout(port.1 + ms(100));
    let list = hex::decode("0fe2718e470e176a7935").unwrap();
    for size in [1, 5, 10, 2] {
        let pieces = (0..10 / size).flat_map(|_| port.read(0x43, size));
        assert_eq!(pieces.collect::<Vec<u8>>(), list);
    }
    // A source that breaks off begins again with Bstatus.
    port.read(0x43, 3);
    port.read(0x41, 2);
    assert_eq!(port.read(0x43, 10), list);
}

#[test]
fn polled_firmware_gets_10_ms_after_its_list_and_after_the_acknowledgement() {
    let mut pair = at_100_khz(Pair::av_receiver(&[TV])).connect(0);
    pair.run(ms(400)).assert_protected();
    let [keyed, listed, acknowledged, told] = [11, 12, 15, 16].map(|id| pair.times_of(id)[0]);
    assert!(acknowledged - listed >= ms(10) && told - acknowledged >= ms(10));
    assert!(pair.content_started().unwrap() - keyed < ms(206));
}

#[test]
fn a_tv_that_pulses_at_an_early_start_gets_ever_later_ones_with_video_running() {
    for (steady_after, most_pulses) in [(150, 2), (1500, 5), (5000, 7)] {
        let mut pair = at_100_khz(Pair::display()).connect(0);
        let (mut rose, mut starts, mut waits) = (pair.now, 0, Vec::new());
        while pair.content_started().is_none() {
            let begun = pair.run(ms(5)).times_of(2);
            if begun.len() > std::mem::replace(&mut starts, begun.len()) {
                waits.push(begun[starts - 1] - rose);
                if begun[starts - 1] - rose < ms(steady_after) {
                    pair.tell(Event::HotPlug(false));
                    pair.run(ms(100)).tell(Event::HotPlug(true));
                    rose = pair.now;
                    assert!(starts <= most_pulses, "{waits:?}");
                    if starts > 1 {
                        assert_eq!(pair.tx.status().hdmi, Some(true));
                        pair.assert_refused(Code::HotPlugLoop);
                    }
                }
            }
        }
        pair.assert_protected();
        assert!(waits[1] < ms(5) && waits[1..].is_sorted(), "{waits:?}");
    }
}

#[test]
fn pulses_between_different_trees_are_not_taken_for_a_loop() {
    let sound = |turn: u8| Topology::new(vec![id(TV)], 1 + turn % 2);
    let too_deep = |_| Topology::new(vec![id(TV)], 5);
    for tree in [&sound as &dyn Fn(u8) -> Topology, &too_deep] {
        let mut pair = Pair::new(relay(), sink(true));
        pair.behind(tree(1));
        let mut pair = pair.connect(0);
        pair.run(ms(60));
        for turn in 0..8 {
            pair.tell(Event::HotPlug(false));
            pair.behind(tree(turn));
            let before = pair.run(ms(100)).times_of(2).len();
            pair.tell(Event::HotPlug(true));
            let begun = pair.run(ms(60)).times_of(2).len();
            assert!(begun > before, "turn {turn}");
        }
    }
}

#[test]
fn bouncing_contacts_and_pulses_after_the_picture_cost_no_time() {
    let mut pair = Pair::display().connect(0);
    for _ in 0..10 {
        for _ in 0..3 {
            pair.tell(Event::HotPlug(false));
            pair.run(ms(2)).tell(Event::HotPlug(true));
            pair.run(ms(1));
        }
        pair.run(ms(210)).assert_protected();
    }
}

#[test]
fn an_av_receiver_that_gives_no_list_is_blamed_on_its_display_and_not_on_hdcp_2() {
    let silent = Pair::av_receiver(&[TV]).tapped(delay_answer_to(11, ms(9000)));
    let starts_over = |transfer: &mut Transfer, wire: &[Transfer]| {
        let last = wire.iter().rfind(|sent| sent.message().is_some());
        if let Some(keyed) = last.filter(|last| last.carries(11) && transfer.write == [0x70]) {
            transfer.read = vec![0, 8 * u8::from(transfer.end - keyed.end > ms(2000))];
        }
    };
    let restless = Pair::av_receiver(&[TV]).tapped(starts_over);
    for (pair, code) in [(silent, Code::ListTimeout), (restless, Code::NoDownstream)] {
        let mut pair = pair.connect(0);
        let fault = pair.run(ms(20_000)).assert_refused(code);
        assert!(fault.hint.contains("Switch on the display"));
        assert_eq!(pair.times_at(0x10), []);
    }
}
