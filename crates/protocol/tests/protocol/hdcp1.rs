//! HDCP 1.4, and the choice between the versions.

use hdcp_protocol::transmitter::{Event, Request};
use hdcp_protocol::video::{Content, Flags};
use hdcp_protocol::*;

use crate::input::Port;
use crate::output::{corrupt, revoke};
use crate::pair::*;

fn old_display() -> Pair {
    Pair::new(source(), old_sink())
}

fn with_features() -> Pair {
    let (mut source, mut sink) = (source(), old_sink());
    (source.features_1_1, sink.features_1_1) = (true, true);
    let mut pair = Pair::new(source, sink);
    pair.scanning = true;
    pair.connect(0)
}

fn old_av_receiver(branch: Branch) -> Pair {
    let mut pair = old_display();
    pair.tell_sink(receiver::Event::Branches(vec![branch]));
    pair
}

fn spoil(offset: u8, until: u64) -> impl FnMut(&mut Transfer, &[Transfer]) {
    move |transfer, _| {
        if transfer.write == [offset] && transfer.end.elapsed() < ms(until) {
            transfer.read[0] ^= 1;
        }
    }
}

#[test]
fn a_1_4_display_is_protected_and_status_says_why_not_2() {
    let mut pair = old_display().connect(0);
    pair.run(ms(20_000)).assert_protected();
    assert!(pair.times_at(0x08)[0] - pair.times_at(0x10)[0] >= ms(100));
    assert_eq!(
        (pair.times_at(0x10).len(), pair.times_at(0x15).len()),
        (1, 0)
    );
    let status = pair.tx.status();
    assert_eq!(
        (status.version, status.sink_version, status.receiver),
        (Some(Version::V1), Some(Version::V1), Some(id("511ef21acd")))
    );
    assert_eq!(
        status.version_reason.unwrap(),
        "the sink does not offer HDCP 2"
    );
}

#[test]
fn a_slow_r0_is_read_again_and_a_wrong_one_fails() {
    let mut pair = old_display().tapped(spoil(0x08, 340)).connect(0);
    pair.run(ms(500)).assert_protected();
    assert_eq!(pair.times_at(0x10).len(), 1);

    let mut pair = old_display().tapped(spoil(0x08, 9000)).connect(0);
    pair.run(ms(3000)).assert_refused(Code::R0Mismatch);
    assert!(pair.modes.iter().all(|(_, mode)| !mode.encrypts()));
}

#[test]
fn a_bad_or_revoked_bksv_gets_no_aksv() {
    let mut pair = old_display().tapped(spoil(0x00, 9000)).connect(0);
    pair.run(ms(3000)).assert_refused(Code::InvalidKsv);
    assert_eq!(pair.times_at(0x10), []);

    let mut pair = old_display().connect(0);
    pair.tell(revoke(&["511ef21acd"]));
    pair.run(ms(3000)).assert_refused(Code::Revoked);
    assert_eq!(pair.times_at(0x10), []);
}

#[test]
fn an_aksv_without_twenty_ones_gets_no_r0() {
    let mut port = Port::new(old_sink());
    port.write(0x10, &[1, 0, 0, 0, 0]);
    assert_eq!(port.read(0x08, 2), [0, 0]);
    assert_eq!(
        port.0.receiver().status().fault.unwrap().code,
        Code::InvalidKsv
    );
}

#[test]
fn a_lost_frame_shows_in_ri_and_sooner_in_pj() {
    for (mut pair, noticed_within) in [(old_display().connect(0), 6600), (with_features(), 1100)] {
        pair.run(ms(300))
            .engine
            .encrypt(picture(), Content::Own)
            .unwrap();
        assert_eq!(
            pair.run(ms(noticed_within)).faults[0].code,
            Code::RiMismatch
        );
        pair.run(ms(300)).assert_protected();
    }
}

#[test]
fn frames_that_pass_during_a_link_check_do_not_fail_it() {
    let mut pair = with_features();
    pair.run(ms(300)).assert_protected();
    let burst = |pair: &mut Pair| {
        for _ in 0..200 {
            pair.send(picture(), Content::Own);
            pair.tell(Event::LinkValues(pair.engine.link_values().unwrap()));
        }
    };
    for _ in 0..10 {
        pair.now = pair.tx.poll_timeout().unwrap();
        let Some(Request::Transfer { write, read }) = pair.tx.poll_request(pair.now) else {
            panic!("no link check: {:?}", pair.faults);
        };
        burst(&mut pair);
        let answer = pair.rx.handle_transfer(pair.now, &write, read);
        burst(&mut pair);
        pair.tx.handle_transfer(pair.now, Ok(answer));
    }
    pair.assert_protected();
}

#[test]
fn pj_is_the_sixteenth_ri_with_the_first_pixel_and_advance_cipher_counts_clear_frames() {
    // A1 and B1 with this An give ri = d6d1 at frame 16.
    let start = |ainfo: u8| {
        let mut sink = old_sink();
        sink.features_1_1 = true;
        let mut port = Port::new(sink);
        port.write(0x15, &[ainfo]);
        port.write(0x18, &0x3427_1c13_0c07_0403_u64.to_le_bytes());
        port.write(0x10, &[0x14, 0xf7, 0x61, 0x03, 0xb7]);
        port
    };
    let feed = |port: &mut Port, count: usize, encrypted: bool, avmute: bool| {
        for _ in 0..count {
            let mut frame = picture();
            frame.set_flags(Flags::new(encrypted, avmute, true));
            port.0.handle_frame(Time::ZERO, &mut frame);
        }
    };
    for (ainfo, pj) in [(2, 0xd1 ^ 1), (0, 0)] {
        let mut port = start(ainfo);
        // Nothing counts before the first encrypted frame, in AVMUTE, or just after it.
        feed(&mut port, 5, false, false);
        feed(&mut port, 1, true, false);
        feed(&mut port, 5, false, true);
        feed(&mut port, 5, false, false);
        feed(&mut port, 1, true, false);
        feed(&mut port, 14, false, false);
        assert_eq!(port.read(0x0a, 1), [pj]);
    }
}

#[test]
fn hdmi_mode_follows_the_data_islands() {
    let mut port = Port::new(old_sink());
    port.0.handle_frame(Time::ZERO, &mut picture());
    for _ in 0..30 {
        assert_eq!(port.read(0x41, 2), [0, 0x10]);
        port.0
            .handle_frame(Time::ZERO, &mut video::Frame::black(false));
    }
    assert_eq!(port.read(0x41, 2), [0, 0]);
}

#[test]
fn ready_has_five_seconds_and_content_waits_for_v() {
    let hidden = |transfer: &mut Transfer, _: &[Transfer]| {
        if transfer.write == [0x40] && transfer.end.elapsed() < ms(5100) {
            transfer.read[0] &= !0x20;
        }
    };
    let tv = Branch::Known(Topology::new(vec![id("478e71e20f")], 1));
    let mut pair = old_av_receiver(tv.clone()).tapped(hidden).connect(0);
    assert_eq!(pair.run(ms(5000)).content_started(), None);
    pair.run(ms(200)).assert_protected();
    assert_eq!(pair.times_at(0x10).len(), 1);

    old_av_receiver(Branch::Failed)
        .connect(0)
        .run(ms(5200))
        .assert_refused(Code::ListTimeout);
    old_av_receiver(tv.clone())
        .tapped(spoil(0x43, 9000))
        .connect(0)
        .run(ms(1000))
        .assert_refused(Code::VMismatch);
    let mut pair = old_av_receiver(tv).connect(0);
    pair.run(ms(300)).tell(revoke(&["478e71e20f"]));
    pair.assert_refused(Code::Revoked);
}

#[test]
fn lasting_hdcp_2_failure_falls_back_but_never_for_type_1() {
    let mut pair = Pair::display().tapped(corrupt(10, 1)).connect(0);
    pair.run(ms(7000)).assert_refused(Code::LocalityMismatch);
    pair.run(ms(3000)).assert_protected();
    let status = pair.tx.status();
    assert_eq!(
        (status.version, status.sink_version),
        (Some(Version::V1), Some(Version::V2))
    );
    assert!(status.version_reason.unwrap().contains("L' was wrong"));

    pair.tell(Event::Demand(Demand::of_type(1)));
    pair.run(ms(60_000)).assert_refused(Code::LocalityMismatch);
    assert_eq!(pair.times_at(0x10).len(), 1);
}

#[test]
fn type_1_on_a_1_4_display_is_refused_with_the_reason() {
    let mut pair = old_display().connect(1);
    assert!(
        pair.run(ms(5000))
            .assert_refused(Code::Type1Unmet)
            .message
            .contains("does not offer HDCP 2")
    );
    assert_eq!(pair.times_at(0x10), []);
    pair.tell(Event::Demand(Demand::of_type(0)));
    pair.run(ms(200)).assert_protected();
}

#[test]
fn a_port_speaks_only_what_it_has_keys_and_leave_for() {
    let mut only_old = source();
    only_old.keys.lc128 = None;
    let mut pair = Pair::new(only_old, sink(false)).connect(0);
    pair.run(ms(300)).assert_protected();
    assert_eq!(
        pair.tx.status().version_reason.unwrap(),
        "this port has keys only for HDCP 1.4"
    );
    assert_eq!(pair.rx.receiver().status().version, Some(Version::V1));

    let mut pinned = source();
    pinned.pinned = Some(Version::V2);
    Pair::new(pinned, old_sink())
        .connect(0)
        .run(ms(300))
        .assert_refused(Code::NotCapable);
}
