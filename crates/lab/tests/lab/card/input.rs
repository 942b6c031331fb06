//! An input: the RX core's mailbox, and the ciphers in receive mode.

use hdcp_hardware::{Direction, InputParts, MailboxEvent};
use hdcp_protocol::port::{PortEvent, PortUpdate};
use hdcp_protocol::video::Frame;
use hdcp_protocol::{An, Code, Version};

use super::bench::*;

fn plugged() -> (Bench, InputParts) {
    let bench = Bench::input();
    let parts = bench.plugged_input();
    (bench, parts)
}

fn message(bytes: &[u8]) -> MailboxEvent {
    MailboxEvent::Port(PortEvent::Message(bytes.to_vec()))
}

#[test]
fn reserved_registers_read_zero_whatever_the_port_held() {
    let (bench, _parts) = plugged();
    for offset in (0x44..0x50).chain(0x61..0x70).chain(0x81..=0xff) {
        assert_eq!(bench.source_does(&[offset], 1), [0], "{offset:#x}");
    }
}

#[test]
fn an_offer_is_announced_read_and_cleared() {
    let (bench, InputParts { mut mailbox, .. }) = plugged();
    let certificate: Vec<u8> = (0..534).map(|index| index as u8).collect();
    let offer = |ready| PortUpdate::Offer {
        message: certificate.clone(),
        ready,
    };
    mailbox.apply(&PortUpdate::Speak(Version::V2)).unwrap();
    mailbox.apply(&offer(false)).unwrap();
    assert_eq!(bench.source_does(&[], 2), [0x16, 0x02]);
    bench.source_does(&[0x80], 256);
    assert_eq!(
        next_events(mailbox.as_mut()),
        [MailboxEvent::Port(PortEvent::ReadCutShort)]
    );

    mailbox.apply(&offer(true)).unwrap();
    assert_eq!(bench.source_does(&[0x70], 2), [0x16, 0x06]);
    assert_eq!(bench.source_does(&[0x80], 534), certificate);
    assert_eq!(
        mailbox.poll().unwrap(),
        [MailboxEvent::Port(PortEvent::MessageRead)]
    );
    assert_eq!(bench.source_does(&[0x70], 2), [0, 0]);
    mailbox
        .apply(&PortUpdate::Withdraw { reauth: true })
        .unwrap();
    assert_eq!(bench.source_does(&[0x70], 2), [0, 0x08]);
}

#[test]
fn only_the_newest_ake_init_is_answered() {
    let (bench, InputParts { mut mailbox, .. }) = plugged();
    let ake_init = |rtx| [&[2][..], &[rtx; 11]].concat();
    let source_begins = |rtx| {
        bench.source_does(&[&[0x60][..], &ake_init(rtx)].concat(), 0);
    };
    source_begins(1);
    source_begins(2);
    assert_eq!(next_events(mailbox.as_mut()), [message(&ake_init(2))]);

    source_begins(3);
    let certificate = PortUpdate::Offer {
        message: vec![3; 534],
        ready: false,
    };
    mailbox.apply(&certificate).unwrap();
    assert_eq!(bench.source_does(&[0x70], 2), [0, 0]);
    assert_eq!(next_events(mailbox.as_mut()), [message(&ake_init(3))]);
    mailbox.apply(&certificate).unwrap();
    assert_eq!(bench.source_does(&[0x70], 2), [0x16, 0x02]);
}

#[test]
fn what_the_source_writes_is_bounded_and_told_apart() {
    let (bench, InputParts { mut mailbox, .. }) = plugged();
    let mut events_after = |messages: &[&[u8]]| {
        for message in messages {
            bench.source_does(&[&[0x60], *message].concat(), 0);
        }
        next_events(mailbox.as_mut())
    };
    let (session_key, streams) = ([11; 25], [16, 0, 0, 0, 0, 1, 0, 1]);
    assert_eq!(
        events_after(&[&session_key, &streams]),
        [message(&session_key), message(&streams)]
    );
    assert_eq!(events_after(&[&[2; 13]]), [message(&[2; 13])]);
    assert_eq!(events_after(&[&[7; 5000]]), [message(&[7; 1023])]);
    assert_eq!(events_after(&[&[2; 12]]), [message(&[2; 12])]);
}

#[test]
fn published_frames_are_decrypted() {
    let (bench, mut parts) = plugged();
    for _ in 0..2 {
        bench.pass(Frame::black(false));
        bench.let_driver_finish();
    }
    parts.engine.load(&session_r2()).unwrap();
    assert!(!parts.engine.poll().unwrap().encrypting);
    for (plain, encrypted) in [0, 1].map(super::hdcp2::published) {
        assert_eq!(bench.pass(encrypted), plain);
    }
    assert!(parts.engine.poll().unwrap().encrypting);

    let (_, out_of_step) = super::hdcp2::published(0);
    parts.engine.unload().unwrap();
    assert_eq!(bench.key_registers(), [0; 10]);
    assert_eq!(bench.pass(out_of_step.clone()), out_of_step);
}

#[test]
fn aksv_starts_an_hdcp_1_session_whose_ri_reaches_the_port() {
    let (bench, mut parts) = plugged();
    let write_aksv = || bench.source_does(&[0x10, 0x14, 0xf7, 0x61, 0x03, 0xb7], 0);
    parts
        .mailbox
        .apply(&PortUpdate::Speak(Version::V2))
        .unwrap();
    bench.source_does(&[0x15, 2], 0);
    bench.source_does(&[0x18, 0x03, 0x04, 0x07, 0x0c, 0x13, 0x1c, 0x27, 0x34], 0);
    for ainfo in [2, 0] {
        write_aksv();
        let (aksv, an) = ("b70361f714".parse().unwrap(), An(bytes("34271c130c070403")));
        let event = MailboxEvent::Port(PortEvent::Aksv { aksv, an, ainfo });
        assert_eq!(next_events(parts.mailbox.as_mut()), [event]);
    }
    parts
        .mailbox
        .apply(&PortUpdate::Speak(Version::V1))
        .unwrap();
    parts
        .engine
        .load(&session_a1_b1(Direction::Input, false))
        .unwrap();
    for _ in 0..2 {
        bench.pass(Frame::black(false));
        bench.let_driver_finish();
    }
    let encrypted = super::hdcp1::published_black_frame();
    assert!(is_black(&bench.pass(encrypted.clone())));
    let pass = |count, frame: &Frame| (0..count).for_each(|_| drop(bench.pass(frame.clone())));
    pass(127, &encrypted);
    assert!(parts.engine.poll().unwrap().encrypting);
    parts.mailbox.poll().unwrap();
    assert_eq!(bench.source_does(&[], 2), [0x53, 0x61]);

    // The old session's Ri must not overwrite the R0' of a new one.
    write_aksv();
    next_events(parts.mailbox.as_mut());
    pass(128, &encrypted);
    parts.mailbox.poll().unwrap();
    assert_eq!(bench.source_does(&[], 2), [0x53, 0x61]);
}

#[test]
fn a_repeaters_list_replaces_the_one_before() {
    let (bench, InputParts { mut mailbox, .. }) = plugged();
    mailbox.apply(&PortUpdate::KsvFifo(vec![1; 10])).unwrap();
    mailbox.apply(&PortUpdate::KsvFifo(vec![2; 5])).unwrap();
    let bytes = vec![0xe1, 0x01, 0x11, 0x99];
    mailbox
        .apply(&PortUpdate::Registers {
            offset: 0x40,
            bytes,
        })
        .unwrap();
    assert_eq!(
        bench.source_does(&[0x40], 9),
        [0xe1, 0x01, 0x11, 2, 2, 2, 2, 2, 0]
    );
}

#[test]
fn the_cable_is_announced_again_after_a_loss() {
    let (bench, InputParts { mut mailbox, .. }) = plugged();
    bench.card.with(|card| card.defects.all_ones = true);
    refusal(mailbox.poll(), Code::CardLost);
    bench.card.with(|card| card.defects.all_ones = false);
    assert_eq!(mailbox.poll().unwrap()[0], MailboxEvent::Cable(true));
}
