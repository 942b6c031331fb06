//! An HDCP 2 output with a repeater behind it.

use hdcp_protocol::transmitter::Event;
use hdcp_protocol::v2::crypto::Shared;
use hdcp_protocol::v2::{Message, SeqNumV};
use hdcp_protocol::*;

use crate::output::{corrupt, delay_answer_to, revoke};
use crate::pair::*;

const TV: &str = "478e71e20f";
const PROJECTOR: &str = "35796a170e";

/// Opens the session with R1's private key, to sign lists that no honest repeater would send.
fn renumber_lists(numbers: &'static [u32]) -> impl FnMut(&mut Transfer, &[Transfer]) {
    move |transfer, wire| {
        let last = |id: u8| {
            Message::parse(
                wire.iter().rfind(|sent| sent.carries(id))?.message()?,
                Link::Hdmi,
            )
            .ok()
        };
        let Some(Ok(Message::IdList { topology, .. })) = transfer
            .message()
            .map(|bytes| Message::parse(bytes, Link::Hdmi))
        else {
            return;
        };
        let (
            Some(Message::AkeInit { rtx, .. }),
            Some(Message::SendCert { rrx, .. }),
            Some(Message::NoStoredKm { ekpub_km }),
        ) = (last(2), last(3), last(4))
        else {
            unreachable!()
        };
        let km = keys::facsimile::r1()
            .decrypt(&ekpub_km, &mut *seeded(0))
            .unwrap();
        let seq = SeqNumV::new(
            numbers[wire
                .iter()
                .filter(|sent| sent.carries(12))
                .count()
                .min(numbers.len() - 1)],
        );
        let v_high = Shared::new(km, rtx, rrx).v(&topology, 0, seq)[..16]
            .try_into()
            .unwrap();
        transfer.read = Message::IdList {
            topology,
            reserved: 0,
            seq,
            v_high,
        }
        .encode(Link::Hdmi);
    }
}

fn tree(ids: &[&str]) -> Topology {
    Topology::new(ids.iter().map(|text| id(text)).collect(), 1)
}

#[test]
fn content_waits_for_v_and_m_and_100_ms_more() {
    let mut pair = Pair::av_receiver(&[TV])
        .tapped(delay_answer_to(11, ms(1900)))
        .connect(1);
    assert_eq!(
        pair.run(ms(1950)).tx.status().protection,
        Protection::Desired
    );
    pair.run(ms(100)).assert_protected();
    assert!(pair.content_started().unwrap() - pair.times_of(16)[0] > ms(100));
    assert_eq!(pair.tx.status().topology, tree(&[TV]));
}

#[test]
fn a_missing_list_fails_after_three_seconds_and_no_sooner() {
    let mut pair = Pair::new(source(), sink(true));
    pair.tell_sink(receiver::Event::Branches(vec![Branch::Pending]));
    let mut pair = pair.tapped(delay_answer_to(11, ms(9000))).connect(0);
    assert_eq!(pair.run(ms(3000)).faults, []);
    pair.run(ms(1)).assert_refused(Code::ListTimeout);
}

#[test]
fn ready_with_no_size_is_waited_out() {
    let early = |transfer: &mut Transfer, wire: &[Transfer]| {
        if transfer.write == [0x70]
            && wire.iter().any(|sent| sent.carries(11))
            && transfer.end.elapsed() < ms(500)
        {
            transfer.read = vec![0, 4];
        }
    };
    let mut pair = Pair::av_receiver(&[TV]).tapped(early).connect(0);
    pair.run(ms(700)).assert_protected();
    assert_eq!(pair.times_of(2).len(), 1);
}

#[test]
fn a_list_that_was_tampered_with_is_not_acknowledged() {
    // The HDCP 1 flag, V', an ID, and DEVICE_COUNT against the size.
    for (at, code) in [
        (2, Code::VMismatch),
        (21, Code::VMismatch),
        (26, Code::VMismatch),
        (1, Code::BadMessage),
    ] {
        let mut pair = Pair::av_receiver(&[TV]).tapped(corrupt(12, at)).connect(0);
        pair.run(ms(1000)).assert_refused(code);
        assert_eq!(pair.times_of(15), []);
    }
}

#[test]
fn seq_num_v_must_start_at_zero_and_rise() {
    let mut pair = Pair::av_receiver(&[TV])
        .tapped(renumber_lists(&[1]))
        .connect(0);
    pair.run(ms(100)).assert_refused(Code::BadSeqNumV);

    let mut pair = Pair::av_receiver(&[TV])
        .tapped(renumber_lists(&[0, 0]))
        .connect(0);
    pair.run(ms(300)).assert_protected();
    pair.behind(tree(&[TV, PROJECTOR]));
    pair.run(ms(750)).assert_refused(Code::BadSeqNumV);
}

#[test]
fn the_limits_are_31_devices_and_4_levels() {
    for (devices, depth, code) in [
        (31, 4, None),
        (32, 4, Some(Code::MaxDevices)),
        (31, 5, Some(Code::MaxDepth)),
    ] {
        let mut pair = Pair::new(source(), sink(true));
        pair.behind(Topology::new(vec![id(TV); devices], depth));
        let mut pair = pair.connect(0);
        pair.run(ms(20_000));
        match code {
            None => pair.assert_protected(),
            Some(code) => {
                pair.assert_refused(code);
                assert!(
                    pair.messages()
                        .iter()
                        .filter(|message| message.starts_with("0c"))
                        .all(|message| message.len() == 6)
                );
            }
        }
    }
}

#[test]
fn a_change_of_topology_leaves_encryption_on() {
    let mut pair = Pair::av_receiver(&[TV]).connect(0);
    let changes = pair.run(ms(300)).modes.len();
    pair.behind(tree(&[TV, PROJECTOR]));
    pair.run(ms(1000)).assert_protected();
    assert_eq!(
        (
            pair.modes.len(),
            pair.times_of(2).len(),
            pair.times_of(15).len()
        ),
        (changes, 1, 2)
    );
    assert_eq!(pair.tx.status().topology, tree(&[TV, PROJECTOR]));
}

#[test]
fn type_1_follows_the_legacy_flags_of_every_list_and_type_0_stays_available() {
    for hdcp1 in [true, false] {
        let mut old = tree(&[TV, PROJECTOR]);
        (old.hdcp1, old.legacy_hdcp2) = (hdcp1, !hdcp1);
        let mut pair = Pair::av_receiver(&[TV]).connect(1);
        pair.run(ms(300)).assert_protected();
        pair.behind(old.clone());
        let fault = pair.run(ms(1000)).assert_refused(Code::Type1Unmet);
        assert_eq!(fault.message.contains("1.x"), hdcp1);
        pair.behind(tree(&[TV]));
        pair.run(ms(1000)).assert_protected();
        assert_eq!(pair.times_of(2).len(), 1);
        pair.behind(old);
        pair.tell(Event::Demand(Demand::of_type(0)));
        pair.run(ms(300)).assert_protected();
    }
}

#[test]
fn a_wrong_or_late_m_is_asked_for_again_with_the_next_number() {
    let pairs = [
        (
            Pair::av_receiver(&[TV]).tapped(corrupt(17, 9)),
            Code::StreamMismatch,
            100,
        ),
        (
            Pair::av_receiver(&[TV]).tapped(delay_answer_to(16, ms(101))),
            Code::StreamTimeout,
            600,
        ),
    ];
    for (pair, code, span) in pairs {
        let mut pair = pair.connect(1);
        pair.run(ms(span)).assert_refused(code);
        let sent: Vec<_> = pair
            .messages()
            .into_iter()
            .filter(|message| message.starts_with("10"))
            .collect();
        assert_eq!(
            sent,
            (0..5)
                .map(|number| format!("10{number:06x}00010001"))
                .collect::<Vec<_>>()
        );
    }
}

#[test]
fn a_revoked_device_behind_the_repeater_cuts_the_link_and_is_named() {
    let mut pair = Pair::av_receiver(&[TV, PROJECTOR]).connect(0);
    pair.run(ms(300)).tell(revoke(&[PROJECTOR]));
    assert!(
        pair.assert_refused(Code::Revoked)
            .message
            .contains(PROJECTOR)
    );
    pair.run(ms(5000)).assert_refused(Code::Revoked);
    assert_eq!(pair.times_of(15).len(), 1);
    pair.behind(tree(&[TV]));
    pair.run(ms(1500)).assert_protected();
}
