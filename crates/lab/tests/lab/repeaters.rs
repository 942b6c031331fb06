//! A repeater shows a picture whenever it may, and never when it may not.

use hdcp_lab::*;
use hdcp_ports::output::VideoPath;
use hdcp_protocol::{Demand, Version};

use crate::chain::{Chain, OUT, old_display, with_fault};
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
