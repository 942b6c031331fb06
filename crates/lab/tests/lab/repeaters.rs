//! A repeater shows a picture whenever it may, and never when it may not.

use hdcp_hardware::cable::Packet;
use hdcp_lab::*;
use hdcp_ports::Policy;
use hdcp_ports::output::VideoPath;
use hdcp_protocol::port::{ADDRESS, offset};
use hdcp_protocol::{Code, Demand, Protection, Version};

use crate::chain::{Chain, OUT, av_receiver, is_picture, old_display, with_fault};
use crate::ms;

const ENGINES: [VideoPath; 2] = [VideoPath::Cable, VideoPath::Card];

fn through(video: VideoPath, content_type: u8, sink: Setup) -> Chain {
    let source = Setup::source().demand(Demand::of_type(content_type));
    Chain::new(source, [Setup::repeater(1).video(video), sink]).paced()
}

fn want(chain: &mut Chain, demand: Demand) {
    chain.with(0, |source, now| source.set_demand(now, demand));
}

#[test]
fn clear_video_comes_back_when_the_tv_does_though_the_source_once_used_hdcp() {
    for video in ENGINES {
        for sink in [Setup::display(), old_display()] {
            let mut chain = through(video, 0, sink).run(2000);
            chain.assert_picture();
            want(&mut chain, Demand::None);
            chain.with(2, |tv, now| tv.pulse(now, ms(1000)));
            assert!(chain.run(1600).shows_picture(), "{video:?}");
        }
    }
}

#[test]
fn a_key_that_the_source_has_stopped_using_keeps_no_old_display_black() {
    for video in ENGINES {
        let mut chain = through(video, 1, old_display()).run(2000);
        assert!(!chain.shows_picture());
        want(&mut chain, Demand::None);
        assert!(chain.run(4000).shows_picture(), "{video:?}");
    }
}

#[test]
fn such_a_key_keeps_no_old_display_black_behind_the_next_repeater() {
    for (video, policy) in [
        (VideoPath::Card, Policy::OnDemand),
        (VideoPath::Cable, Policy::Always(0)),
    ] {
        let source = Setup::source().demand(Demand::of_type(1));
        let first = Setup::repeater(1).video(video);
        let mut chain = Chain::new(source, [first, Setup::repeater(1), old_display()]);
        chain.with(1, |it, now| it.set_policy(now, 0, policy));
        let mut chain = chain.run(2000);
        assert!(!chain.shows_picture());
        want(&mut chain, Demand::None);
        assert!(chain.run(4000).shows_picture(), "{video:?}");
    }
}

#[test]
fn such_a_key_keeps_no_lease_on_an_output_waiting() {
    let mut chain = through(VideoPath::Cable, 1, old_display());
    chain.with(1, |it, now| it.set_policy(now, 0, Policy::Always(0)));
    let mut chain = chain.run(2000);
    assert_eq!(chain.device(1).status(OUT).protection, Protection::Desired);
    want(&mut chain, Demand::None);
    let status = chain.run(4000).device(1).status(OUT);
    assert_eq!(status.protection, Protection::Enabled);
}

#[test]
fn clear_video_reaches_a_display_that_fails_hdcp_behind_two_repeaters() {
    // With only a silent display, the second presents itself as a display.
    for (fault, behind) in [("wrong-r0", av_receiver().behind), ("silent", None)] {
        let mut second = Setup::repeater(1);
        second.behind = behind;
        let sinks = [Setup::repeater(1), second, with_fault(old_display(), fault)];
        let mut chain = Chain::new(Setup::source(), sinks).run(6000);
        assert_eq!(chain.source().status(OUT).protection, Protection::Enabled);
        assert!(!chain.shows_picture());
        want(&mut chain, Demand::None);
        assert!(chain.run(100).shows_picture(), "{fault}");
    }
}

#[test]
fn type_1_through_an_output_that_is_always_protected_takes_one_session() {
    for video in ENGINES {
        for sink in [Setup::display(), av_receiver()] {
            let mut chain = through(video, 1, sink);
            chain.with(1, |it, now| it.set_policy(now, 0, Policy::Always(0)));
            let chain = chain.run(10_000);
            chain.assert_picture();
            let sessions = [1, 2].map(|index| chain.count(index, "SKE_Send_Eks"));
            assert_eq!(sessions, [1, 1], "{video:?}");
        }
    }
}

#[test]
fn an_output_that_is_always_protected_gives_an_old_display_no_type_1() {
    for video in ENGINES {
        // Our source would withhold by itself, so the type is raised behind its back.
        let mut chain = through(video, 0, old_display());
        chain.with(1, |it, now| it.set_policy(now, 0, Policy::Always(0)));
        let mut chain = chain.run(3000);
        chain.assert_picture();
        let raise = [offset::WRITE_MESSAGE, 16, 0, 0, 1, 0, 1, 0, 1];
        chain.with(1, |it, now| {
            it.transfer(now, ADDRESS, &raise, 0);
            it.transfer(now, ADDRESS, &[offset::READ_MESSAGE], 33);
        });
        let mut chain = chain.run(1);
        let pictures = chain.watch();
        let chain = chain.run(3000);
        let status = chain.device(1).status(OUT);
        assert_eq!(chain.source().status(OUT).protection, Protection::Enabled);
        assert!(!pictures.try_iter().any(|it| is_picture(&it)), "{video:?}");
        assert_eq!(status.protection, Protection::Desired);
        assert_eq!(status.fault.unwrap().code, Code::Type1Unmet);
    }
}

#[test]
fn an_output_that_fell_back_to_1_4_returns_for_type_1() {
    for video in ENGINES {
        let mut chain = through(video, 0, with_fault(Setup::display(), "wrong-h")).run(15_000);
        assert_eq!(chain.device(1).status(OUT).version, Some(Version::V1));
        chain.with(2, |tv, _| tv.clear_quirks());
        want(&mut chain, Demand::of_type(1));
        let chain = chain.run(4000);
        assert_eq!(chain.device(1).status(OUT).version, Some(Version::V2));
        chain.assert_picture();
    }
}

#[test]
fn a_plain_sink_sees_nothing_of_a_change_of_type() {
    for video in ENGINES {
        let mut chain = Chain::new(Setup::source().video(video), [Setup::display()]).run(1000);
        let pictures = chain.watch();
        for content_type in [1, 0, 1] {
            want(&mut chain, Demand::of_type(content_type));
            chain = chain.run(500);
        }
        assert_eq!(chain.count(1, "AKE_Init"), 1);
        assert!(pictures.try_iter().all(|it| is_picture(&it)), "{video:?}");
    }
}

#[test]
fn a_repeater_is_told_a_new_type_within_its_session() {
    for video in ENGINES {
        let mut chain = through(video, 0, av_receiver()).run(2000);
        want(&mut chain, Demand::of_type(1));
        let chain = chain.run(1000);
        assert_eq!([1, 2].map(|index| chain.count(index, "AKE_Init")), [1, 1]);
        assert_eq!(chain.device(2).status(PortId::Input).content_type, 1);
        chain.assert_picture();
    }
}

#[test]
fn an_old_display_gets_its_picture_back_when_the_type_goes_down() {
    for video in ENGINES {
        let mut chain = through(video, 1, old_display()).run(2000);
        assert!(!chain.shows_picture());
        want(&mut chain, Demand::of_type(0));
        chain.run(2000).assert_picture();
    }
}

#[test]
fn a_list_from_below_goes_up_even_if_nothing_has_changed() {
    let sinks = [Setup::repeater(1), Setup::repeater(1), Setup::display()];
    let mut chain = Chain::new(Setup::source(), sinks).paced().run(3000);
    let lists = |chain: &Chain| chain.count(1, "RepeaterAuth_Send_ReceiverID_List");
    let before = lists(&chain);
    chain.with(1, |first, now| first.reauthenticate(now, OUT));
    let chain = chain.run(3000);
    assert_eq!(lists(&chain), before + 1);
    assert_eq!(chain.count(1, "AKE_Init"), 1);
    chain.assert_picture();
}

#[test]
fn an_output_that_authenticates_again_does_not_restart_the_source() {
    for video in ENGINES {
        let mut chain = through(video, 0, Setup::display()).run(2000);
        chain.with(2, |tv, now| tv.reauthenticate(now, PortId::Input));
        let chain = chain.run(3000);
        chain.assert_picture();
        let attempts = [1, 2].map(|index| chain.count(index, "AKE_Init"));
        assert_eq!(attempts, [1, 2], "{video:?}");
    }
}

#[test]
fn a_wrong_second_m_costs_one_new_session() {
    for (sink, sessions) in [
        (av_receiver(), 1),
        (with_fault(av_receiver(), "wrong-second-m"), 2),
    ] {
        let mut chain = Chain::to(sink).paced().run(2000);
        assert_eq!(chain.faults(), []);
        chain.with(0, |source, now| source.set_demand(now, Demand::of_type(1)));
        let chain = chain.run(3000);
        assert_eq!(chain.count(1, "AKE_Init"), sessions);
        assert_eq!(chain.source().status(OUT).content_type, 1);
        chain.assert_picture();
    }
}

#[test]
fn a_silent_port_is_no_device_until_it_wakes() {
    let sinks = [Setup::repeater(1), with_fault(Setup::display(), "silent")];
    let mut chain = Chain::new(Setup::source(), sinks).paced().run(6000);
    assert!(chain.device(1).status(OUT).connected);
    let status = chain.source().status(OUT);
    assert_eq!(
        (status.protection, status.repeater),
        (Protection::Enabled, false)
    );
    chain.with(2, |sink, _| sink.clear_quirks());
    let chain = chain.run(5000);
    assert!(chain.source().status(OUT).repeater);
    chain.assert_picture();
}

#[test]
fn a_source_that_lowers_the_type_keeps_its_session_and_the_higher_type_holds() {
    let source = Setup::source()
        .demand(Demand::of_type(1))
        .source_quirk("lower-type=500".parse().unwrap());
    let mut chain = Chain::new(source, [Setup::repeater(1), Setup::display()]).paced();
    let (sent, types) = std::sync::mpsc::channel();
    chain.network.set_tap(chain.cables[0], move |_, packet| {
        if let Packet::Transfer { write, .. } = packet
            && let [offset::WRITE_MESSAGE, 16, .., content_type] = write[..]
        {
            sent.send(content_type).unwrap();
        }
        Fate::Pass
    });
    let chain = chain.run(5000);
    assert_eq!(types.try_iter().collect::<Vec<_>>(), [1, 0]);
    assert_eq!(chain.count(1, "SKE_Send_Eks"), 1);
    assert_eq!(chain.device(1).status(PortId::Input).content_type, 1);
    chain.assert_picture();
}

#[test]
fn a_chain_of_1_4_repeaters_recovers_once_its_surplus_level_is_unplugged() {
    let sinks = std::iter::repeat_n(Setup::repeater(1).only(Version::V1), 8);
    let mut chain = Chain::new(Setup::source(), sinks.chain([old_display()])).run(8000);
    assert!(chain.faults().contains(&Code::MaxDepth));
    chain.network.unplug(chain.cables[8]);
    chain.devices.pop();
    chain.run(12_000).assert_picture();
}
