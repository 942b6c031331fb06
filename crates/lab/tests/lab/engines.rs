//! `enabled` and the wire, on rings and cards, through reloads and a stalled disk.

use std::sync::Arc;

use hdcp_lab::*;
use hdcp_ports::output::VideoPath;
use hdcp_protocol::srm::Revocations;
use hdcp_protocol::video::Arrival;
use hdcp_protocol::{Code, Demand, Protection};

use crate::chain::{Chain, OUT, av_receiver, is_picture, old_display};
use crate::ms;

fn from(video: VideoPath, sink: Setup) -> Chain {
    Chain::new(Setup::source().video(video), [sink]).paced()
}

#[track_caller]
fn assert_desired(chain: &Chain, code: Code) {
    let status = chain.source().status(OUT);
    let seen = (status.protection, status.fault.map(|fault| fault.code));
    assert_eq!(seen, (Protection::Desired, Some(code)));
}

#[test]
fn cards_carry_the_picture_in_either_version() {
    for sink in [Setup::display(), old_display(), av_receiver()] {
        let chain = from(VideoPath::Card, sink.video(VideoPath::Card)).run(6000);
        assert_eq!(chain.faults(), []);
        chain.assert_picture();
    }
}

#[test]
fn an_output_that_needs_a_ring_is_enabled_only_while_it_has_one() {
    let mut chain = from(VideoPath::Ring, Setup::display()).run(1000);
    assert_desired(&chain, Code::NoVideo);
    chain.with(0, |source, now| source.set_ring(now, 0, Some(2)));
    let mut chain = chain.run(200);
    chain.assert_picture();
    chain.with(0, |source, now| source.set_ring(now, 0, None));
    assert_desired(&chain, Code::NoVideo);
}

#[test]
fn queued_frames_stay_protected_when_their_lease_ends() {
    let mut chain = from(VideoPath::Ring, Setup::display());
    chain.with(0, |source, now| source.set_ring(now, 0, Some(5)));
    let mut chain = chain.run(1000);
    let pictures = chain.watch();
    chain.with(0, |source, now| source.set_demand(now, Demand::None));
    chain.run(200);
    let shown = pictures.try_iter().filter(is_picture);
    let arrivals: Vec<_> = shown.map(|received| received.arrival).collect();
    assert_eq!(arrivals[..5], [Arrival::Decrypted; 5]);
    assert_eq!(arrivals[5], Arrival::Clear);
}

#[test]
fn a_card_that_fails_or_loses_its_video_ends_protection_until_it_is_back() {
    for sink in [Setup::display(), old_display()] {
        let mut chain = from(VideoPath::Card, sink).run(1000);
        chain.with(0, |source, now| source.fail_card(now, OUT, ms(1500)));
        let chain = chain.run(1050);
        assert_desired(&chain, Code::CardLost);
        let mut chain = chain.run(4000);
        chain.assert_picture();
        chain.with(0, |source, now| source.interrupt_video(now, 0, ms(1500)));
        let chain = chain.run(1050);
        assert_desired(&chain, Code::NoStream);
        chain.run(3000).assert_picture();
    }
}

#[test]
fn an_srm_takes_effect_while_a_pairing_is_awaited() {
    let mut chain = Chain::to(Setup::display()).run(1000);
    let sink = chain.source().status(OUT).receiver.unwrap();
    chain.with(0, |source, now| {
        source.stall_disk(now, ms(50));
        source.reauthenticate(now, OUT);
    });
    let mut chain = chain.run(20);
    let revoked = Arc::new(Revocations::new([sink]));
    chain.with(0, |source, now| source.set_revocations(now, revoked));
    assert_desired(&chain, Code::Revoked);
    assert_eq!(chain.run(3000).count(1, "SKE_Send_Eks"), 1);
}

#[test]
fn new_ports_take_over_a_repeater_with_no_clear_frame() {
    for video in [VideoPath::Cable, VideoPath::Card] {
        let sinks = [Setup::repeater(1).video(video), Setup::display()];
        let mut chain = Chain::new(Setup::source(), sinks).paced().run(2000);
        let pictures = chain.watch();
        chain.with(1, Device::restart);
        let chain = chain.run(2000);
        assert_eq!(chain.count(2, "SKE_Send_Eks"), 2);
        chain.assert_picture();
        let mut shown = pictures.try_iter().filter(is_picture);
        assert!(shown.all(|received| received.arrival == Arrival::Decrypted));
    }
}
