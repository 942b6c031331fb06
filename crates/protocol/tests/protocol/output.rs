//! An HDCP 2 output with a display: deadlines, pairing, retries and revocation.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use hdcp_protocol::srm::Revocations;
use hdcp_protocol::transmitter::Event;
use hdcp_protocol::video::{Arrival, Content, Flags};
use hdcp_protocol::*;

use crate::pair::*;

/// Keeps RxStatus empty until `delay` after each message with this id.
pub(crate) fn delay_answer_to(
    message_id: u8,
    delay: Duration,
) -> impl FnMut(&mut Transfer, &[Transfer]) {
    move |transfer, wire| {
        let asked = wire
            .iter()
            .rfind(|earlier| earlier.message().is_some())
            .filter(|last| last.carries(message_id));
        if transfer.write == [0x70] && asked.is_some_and(|asked| transfer.end - asked.end < delay) {
            transfer.read = vec![0, 0];
        }
    }
}

pub(crate) fn corrupt(message_id: u8, at: usize) -> impl FnMut(&mut Transfer, &[Transfer]) {
    move |transfer, _| {
        if transfer.write == [0x80] && transfer.carries(message_id) {
            transfer.read[at] ^= 1;
        }
    }
}

pub(crate) fn revoke(ids: &[&str]) -> Event {
    Event::Revocations(Arc::new(Revocations::new(ids.iter().map(|text| id(text)))))
}

fn paired_display() -> Pair {
    let mut first = Pair::display().connect(0);
    first.run(ms(300));
    let mut pair = Pair::display();
    pair.pairings = first.pairings;
    pair
}

fn longest_gap(times: &[Time]) -> Duration {
    times.windows(2).map(|two| two[1] - two[0]).max().unwrap()
}

#[test]
fn content_waits_200_ms_after_the_session_key() {
    let mut pair = Pair::display().connect(0);
    pair.run(ms(200));
    assert_eq!(pair.tx.status().protection, Protection::Desired);
    assert_ne!(pair.send(picture(), Content::Own).1, picture());
    pair.run(ms(10)).assert_protected();
    assert!(pair.content_started().unwrap() - pair.times_of(11)[0] > ms(200));
    assert_eq!(pair.tx.status().state, "A5");
}

#[test]
fn a_paired_display_at_100_khz_is_within_8_percent_of_the_floor() {
    let mut pair = paired_display();
    pair.byte_time = Duration::from_micros(90);
    let mut pair = pair.connect(0);
    pair.run(ms(400)).assert_protected();
    let taken = pair.content_started().unwrap().elapsed();
    println!("time to picture: {taken:?}");
    assert!(
        taken > ms(264) && taken <= ms(264).mul_f64(1.08),
        "{taken:?}"
    );
    assert_eq!((pair.times_of(4).len(), pair.times_of(5).len()), (0, 1));
}

#[test]
fn each_answer_is_taken_just_inside_its_deadline_and_refused_just_outside() {
    let cases = [
        (false, 2, 100, Code::CertTimeout),
        (false, 4, 1000, Code::HTimeout),
        (true, 5, 200, Code::HTimeout),
        (false, 7, 200, Code::PairingTimeout),
        (false, 9, 20, Code::LocalityTimeout),
    ];
    for (paired, asked, limit, code) in cases {
        let run = |delay: Duration| {
            let pair = if paired {
                paired_display()
            } else {
                Pair::display()
            };
            let mut pair = pair.tapped(delay_answer_to(asked, delay)).connect(0);
            pair.run(ms(1300));
            pair
        };
        run(ms(limit) - Duration::from_micros(200)).assert_protected();
        let mut late = run(ms(limit) + Duration::from_micros(1));
        late.assert_refused(code);
        assert_eq!(late.times_of(11), []);
    }
}

#[test]
fn locality_is_timed_to_the_end_of_the_read_and_the_fault_has_the_figure() {
    let slow_read = |transfer: &mut Transfer, _: &[Transfer]| {
        if transfer.carries(10) {
            transfer.end = transfer.end + Duration::from_micros(23_100);
        }
    };
    let mut pair = Pair::display().tapped(slow_read).connect(0);
    let fault = pair.run(ms(150)).assert_refused(Code::LocalityTimeout);
    assert_eq!(fault.message, "L' came after 23.1 ms; the limit is 20");
    let nonces: HashSet<_> = pair
        .messages()
        .into_iter()
        .filter(|message| message.starts_with("09"))
        .collect();
    assert_eq!(nonces.len(), 4);
}

/// Holds the clock line during each transfer of the message with this id.
fn stretch(message_id: u8, span: Duration) -> impl FnMut(&mut Transfer, &[Transfer]) {
    move |transfer, _| {
        if transfer.carries(message_id) {
            transfer.end = transfer.end + span;
        }
    }
}

#[test]
fn a_write_of_lc_init_that_took_over_20_ms_fails_that_try() {
    let mut pair = Pair::display().tapped(stretch(9, ms(20))).connect(0);
    pair.run(ms(300)).assert_protected();
    for span in [21, 1500] {
        let mut pair = Pair::display().tapped(stretch(9, ms(span))).connect(1);
        let fault = pair.run(ms(7000)).assert_refused(Code::LocalityTimeout);
        let facts = format!("the write of LC_Init took {span}.0 ms; the limit is 20");
        assert_eq!((fault.message, pair.times_of(11)), (facts, Vec::new()));
    }
}

#[test]
fn no_other_deadline_can_be_dodged_by_stretching_the_question_or_the_answer() {
    for (message, code) in [
        (2, Code::CertTimeout),
        (3, Code::CertTimeout),
        (4, Code::HTimeout),
        (7, Code::HTimeout),
        (8, Code::PairingTimeout),
        (16, Code::StreamTimeout),
        (17, Code::StreamTimeout),
    ] {
        let stretched = |span| {
            let pair = Pair::av_receiver(&["478e71e20f"]);
            pair.tapped(stretch(message, ms(span))).connect(1)
        };
        stretched(90).run(ms(600)).assert_protected();
        let mut pair = stretched(1500);
        while pair.faults.is_empty() && pair.now.elapsed() < ms(10_000) {
            pair.run(ms(1));
        }
        assert_eq!(pair.content_started(), None, "message {message}");
        assert_eq!(pair.faults[0].code, code, "message {message}");
    }
}

#[test]
fn one_bad_locality_check_is_retried_within_the_session() {
    let mut once = corrupt(10, 5);
    let tap = move |transfer: &mut Transfer, wire: &[Transfer]| {
        if !wire.iter().any(|earlier| earlier.carries(10)) {
            once(transfer, wire);
        }
    };
    let mut pair = Pair::display().tapped(tap).connect(0);
    pair.run(ms(300)).assert_protected();
    assert_eq!((pair.times_of(2).len(), pair.times_of(9).len()), (1, 2));
}

#[test]
fn a_wrong_proof_never_leads_to_a_session_key() {
    let cases = [
        (3, 300, Code::BadCertificate),
        (3, 533, Code::HMismatch),
        (7, 32, Code::HMismatch),
        (10, 32, Code::LocalityMismatch),
        (7, 0, Code::BadMessage),
    ];
    for (message, at, code) in cases {
        let mut pair = Pair::display().tapped(corrupt(message, at)).connect(0);
        pair.run(ms(5000)).assert_refused(code);
        assert_eq!(pair.times_of(11), []);
        assert!(longest_gap(&pair.times_of(2)) <= ms(2000));
        assert_eq!(pair.pairings.is_empty(), message != 10);
    }
}

#[test]
fn a_pairing_does_not_excuse_a_bad_certificate() {
    let mut pair = paired_display().tapped(corrupt(3, 300)).connect(0);
    pair.run(ms(500)).assert_refused(Code::BadCertificate);
    assert_eq!(pair.times_of(5), []);
}

#[test]
fn a_stale_pairing_is_replaced() {
    let mut pair = paired_display();
    pair.pairings
        .values_mut()
        .for_each(|pairing| pairing.ekh_km[0] ^= 1);
    let mut pair = pair.connect(0);
    pair.run(ms(600)).assert_protected();
    assert_eq!((pair.times_of(5).len(), pair.times_of(4).len()), (1, 1));
}

#[test]
fn late_h_is_followed_by_a_pause_and_at_last_by_a_new_pairing() {
    let mut pair = paired_display()
        .tapped(delay_answer_to(5, ms(250)))
        .connect(0);
    pair.run(ms(4000)).assert_protected();
    assert_eq!(pair.times_of(5).len(), 3);
    assert!(
        pair.times_of(2)
            .windows(2)
            .all(|two| two[1] - two[0] >= ms(1150))
    );
}

#[test]
fn attempts_are_at_most_two_seconds_apart_even_after_the_longest_wait() {
    let mut source = source();
    source.pinned = Some(Version::V2);
    let mut pair = Pair::new(source, sink(false))
        .tapped(delay_answer_to(4, ms(5000)))
        .connect(0);
    pair.run(ms(60_000)).assert_refused(Code::HTimeout);
    assert!(longest_gap(&pair.times_of(2)) <= ms(2000));
    assert!(pair.now - *pair.times_of(2).last().unwrap() <= ms(2000));
}

#[test]
fn a_sink_that_wakes_late_still_gets_hdcp_2() {
    let silent = |transfer: &mut Transfer, _: &[Transfer]| {
        transfer.nack = transfer.end.elapsed() < ms(30_000)
    };
    let mut pair = Pair::display().tapped(silent).connect(0);
    pair.run(ms(29_000)).assert_refused(Code::NoResponse);
    pair.run(ms(2500)).assert_protected();
    assert_eq!(pair.tx.status().version, Some(Version::V2));

    let no_certificate = |transfer: &mut Transfer, _: &[Transfer]| {
        if transfer.write == [0x70] && transfer.end.elapsed() < ms(5000) {
            transfer.read = vec![0, 0];
        }
    };
    let mut pair = Pair::display().tapped(no_certificate).connect(0);
    pair.run(ms(6500)).assert_protected();
    assert_eq!(pair.tx.status().version, Some(Version::V2));
}

#[test]
fn the_first_denials_of_hdcp_2_are_not_believed() {
    let shy = |transfer: &mut Transfer, wire: &[Transfer]| {
        if transfer.write == [0x50] && wire.len() < 3 {
            transfer.read = vec![0];
        }
    };
    let mut pair = Pair::display().tapped(shy).connect(0);
    pair.run(ms(300)).assert_protected();
    assert_eq!(pair.tx.status().version, Some(Version::V2));
}

#[test]
fn a_wrong_size_is_never_read_and_fails_at_the_deadline() {
    let wrong = |transfer: &mut Transfer, _: &[Transfer]| {
        if transfer.write == [0x70] {
            transfer.read = vec![0xff, 0x03];
        }
    };
    let mut pair = Pair::display().tapped(wrong).connect(0);
    assert_eq!(pair.run(ms(99)).faults, []);
    assert!(
        pair.run(ms(2))
            .assert_refused(Code::BadMessage)
            .message
            .contains("1023 bytes")
    );
    assert!(pair.wire.iter().all(|transfer| transfer.write != [0x80]));
}

#[test]
fn reauth_req_after_the_session_key_keeps_encryption_off() {
    let raise = |transfer: &mut Transfer, _: &[Transfer]| {
        if transfer.write == [0x70] {
            transfer.read[1] |= 8;
        }
    };
    let mut pair = Pair::display().tapped(raise).connect(0);
    pair.run(ms(3000)).assert_refused(Code::ReauthRequested);
    assert!(pair.times_of(11).len() > 1);
    assert!(pair.modes.iter().all(|(_, mode)| !mode.encrypts()));
}

#[test]
fn the_link_is_polled_every_second_and_reauth_req_starts_a_new_session() {
    let mut pair = Pair::display().connect(0);
    pair.run(ms(10_000));
    assert!(
        longest_gap(
            &pair
                .wire
                .iter()
                .map(|transfer| transfer.end)
                .collect::<Vec<_>>()
        ) < ms(1000)
    );
    pair.tell_sink(receiver::Event::Reauthenticate);
    pair.run(ms(1300)).assert_protected();
    assert_eq!(pair.times_of(2).len(), 2);
}

#[test]
fn a_sink_that_falls_silent_loses_its_content() {
    let silent =
        |transfer: &mut Transfer, _: &[Transfer]| transfer.nack = transfer.end.elapsed() > ms(1000);
    let mut pair = Pair::display().tapped(silent).connect(0);
    pair.run(ms(1000)).assert_protected();
    pair.run(ms(1000)).assert_refused(Code::NoResponse);
}

#[test]
fn hot_plug_ends_the_session_at_any_moment_and_a_rise_restarts_at_once() {
    for at in (0..330).step_by(3) {
        let mut pair = Pair::display();
        pair.byte_time = Duration::from_micros(90);
        let mut pair = pair.connect(0);
        pair.run(ms(at)).tell(Event::HotPlug(false));
        pair.assert_refused(Code::Unplugged);
        let transfers = pair.wire.len();
        assert_eq!(pair.run(ms(500)).wire.len(), transfers);
        pair.tell(Event::HotPlug(true));
        pair.run(ms(300)).assert_protected();
    }
}

#[test]
fn the_answer_to_a_transfer_from_before_a_bounce_is_dropped() {
    let mut pair = Pair::display().connect(0);
    assert!(pair.tx.poll_request(pair.now).is_some());
    pair.tell(Event::HotPlug(false));
    pair.tell(Event::HotPlug(true));
    assert_eq!(pair.tx.poll_request(pair.now), None);
    pair.tx.handle_transfer(pair.now, Ok(vec![4]));
    assert_eq!(pair.tx.status().sink_version, None);
    pair.run(ms(300)).assert_protected();
}

#[test]
fn a_revoked_sink_gets_no_km_and_no_fallback() {
    let mut pair = Pair::display();
    pair.tell(revoke(&["8ba44742fb"]));
    // It even starts to deny HDCP 2.
    let deny = |transfer: &mut Transfer, wire: &[Transfer]| {
        if transfer.write == [0x50] && !wire.is_empty() {
            transfer.read = vec![0];
        }
    };
    let mut pair = pair.tapped(deny).connect(0);
    pair.run(ms(60_000)).assert_refused(Code::Revoked);
    assert!(
        pair.wire
            .iter()
            .all(|transfer| !transfer.carries(4) && transfer.write.first() != Some(&0x10))
    );
}

#[test]
fn a_new_list_cuts_a_live_link_at_once_and_a_damaged_one_fails_closed() {
    let mut pair = Pair::display().connect(0);
    pair.run(ms(300)).tell(revoke(&["745bb8bd04"]));
    pair.assert_protected();
    pair.tell(revoke(&["8ba44742fb"]));
    pair.assert_refused(Code::Revoked);
    pair.tell(revoke(&[]));
    pair.run(ms(1500)).assert_protected();
    pair.tell(Event::Revocations(Arc::new(Revocations::unknown(
        Fault::new(Code::SrmDamaged, "torn"),
    ))));
    pair.run(ms(20_000)).assert_refused(Code::SrmDamaged);
}

#[test]
fn an_undesired_output_is_clear() {
    let mut pair = Pair::display().connect_for(Demand::None);
    pair.run(ms(1000));
    assert_eq!(
        (pair.times_of(2).len(), pair.tx.status().sink_version),
        (0, Some(Version::V2))
    );
    assert_eq!(
        pair.send(picture(), Content::Own),
        (Arrival::Clear, picture())
    );
    pair.want(0).run(ms(300)).assert_protected();
    pair.tell(Event::Demand(Demand::None));
    assert_eq!(
        pair.send(picture(), Content::Own),
        (Arrival::Clear, picture())
    );
}

#[test]
fn avmute_frames_are_black_and_leave_the_counter_alone() {
    let mut pair = Pair::display().connect(0);
    let mut muted = picture();
    muted.set_flags(Flags::new(false, true, true));
    let (arrival, seen) = pair.run(ms(300)).send(muted, Content::Own);
    assert_eq!((arrival, seen.flags().avmute), (Arrival::Clear, true));
    assert!(seen.lines().flatten().all(|&byte| byte == 0));
    pair.assert_protected();
}
