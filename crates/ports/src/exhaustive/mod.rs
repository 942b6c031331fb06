//! Every order of events to a depth, for one input and two outputs. `HDCPD_DEPTH` sets the depth.
//!
//! It drives [`Input`](crate::input::Input) and [`Output`](crate::output::Output) as they ship,
//! over stand-ins for the machines. `break-rules`, beside this crate's manifest, shows that it
//! notices each of the core's rules being broken.

mod facts;
pub(crate) mod receiver;
mod rules;
pub(crate) mod transmitter;
mod world;

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hasher};

use self::transmitter::Sink;
use self::world::{AtOutput, Happening, Neglect, World};
use crate::Policy;
use crate::output::VideoPath;

const DEPTH: usize = 4;

/// The first output meets everything, and the second what can disturb the first.
fn happenings() -> Vec<Happening> {
    use AtOutput::*;
    let policies = [
        Policy::OnDemand,
        Policy::Ready,
        Policy::Always(0),
        Policy::Always(1),
    ];
    let first = [
        Unplug,
        SinkAnswers,
        LinkFails,
        LeaseBeginsOrEnds(0),
        LeaseBeginsOrEnds(1),
        SinkIsRevoked,
        CardBreaksOrMends,
        RingOpensOrCloses,
        FrameIsSubmitted,
        FrameIsTaken,
    ];
    let first = first
        .into_iter()
        .chain(Sink::ALL.map(Plug))
        .chain(policies.map(Reload));
    let second = [
        Plug(Sink::OldDisplay),
        Unplug,
        SinkAnswers,
        LeaseBeginsOrEnds(1),
    ];
    let input = [
        Happening::SourceAuthenticates,
        Happening::SourceAcknowledges,
        Happening::SourceNamesType(0),
        Happening::SourceNamesType(1),
        Happening::SourceLeaves,
        Happening::InputCardBreaksOrMends,
        Happening::Millis(100),
        Happening::Millis(3000),
    ];
    (first.map(|happening| Happening::At(0, happening)))
        .chain(second.map(|happening| Happening::At(1, happening)))
        .chain(input)
        .collect()
}

/// The ways to the states that a search starts from, since a picture is eight events away.
fn openings() -> Vec<Vec<Happening>> {
    use AtOutput::*;
    use Happening::*;
    let plugged = |sink| {
        vec![
            Millis(100),
            At(0, Plug(sink)),
            At(1, Plug(Sink::Display)),
            At(0, RingOpensOrCloses),
        ]
    };
    let leased = [At(0, LeaseBeginsOrEnds(1)), At(0, SinkAnswers), Millis(100)];
    let playing = |content_type| {
        [
            SourceAuthenticates,
            At(0, SinkAnswers),
            At(0, SinkAnswers),
            At(1, SinkAnswers),
            SourceAcknowledges,
            SourceNamesType(content_type),
            At(0, SinkAnswers),
            Millis(100),
        ]
    };
    vec![
        Vec::new(),
        [plugged(Sink::Display), leased.to_vec()].concat(),
        [plugged(Sink::OldDisplay), playing(0).to_vec()].concat(),
        [plugged(Sink::AvReceiverWithOldDisplay), playing(0).to_vec()].concat(),
        [plugged(Sink::Display), playing(1).to_vec()].concat(),
    ]
}

#[derive(Debug)]
struct Breach {
    rule: &'static str,
    after: Vec<Happening>,
}

fn fingerprint(world: &World) -> u64 {
    let mut hasher = DefaultHasher::new();
    hasher.write(format!("{world:?}").as_bytes());
    hasher.finish()
}

/// Breadth first, so that a breach comes with its shortest story. Gives the steps that it took.
fn search(fresh: &World, opening: Vec<Happening>, depth: usize) -> Result<usize, Breach> {
    let replay = |story: &[Happening]| {
        let mut world = fresh.clone();
        let told = story
            .iter()
            .try_for_each(|&happening| world.apply(happening).map(drop));
        told.map(|()| world).map_err(|rule| Breach {
            rule,
            after: story.to_vec(),
        })
    };
    let happenings = happenings();
    let mut seen = HashSet::from([fingerprint(&replay(&opening)?)]);
    let mut stories = vec![opening];
    let mut steps = 0;
    for level in 1..=depth {
        for story in std::mem::take(&mut stories) {
            let world = replay(&story)?;
            for &happening in &happenings {
                let after = || [&story[..], &[happening]].concat();
                let mut next = world.clone();
                let happened = next.apply(happening).map_err(|rule| Breach {
                    rule,
                    after: after(),
                })?;
                steps += usize::from(happened);
                if happened && level < depth && seen.insert(fingerprint(&next)) {
                    stories.push(after());
                }
            }
        }
    }
    Ok(steps)
}

fn search_all(fresh: &World) -> Result<usize, Breach> {
    let depth = std::env::var("HDCPD_DEPTH").map_or(DEPTH, |depth| depth.parse().unwrap());
    openings()
        .into_iter()
        .map(|opening| search(fresh, opening, depth))
        .sum()
}

fn check(input_on_card: bool, video: [VideoPath; 2]) {
    match search_all(&World::new(input_on_card, video, None)) {
        Ok(steps) => {
            println!("{video:?}: {steps} steps");
            assert!(steps > 0);
        }
        Err(Breach { rule, after }) => panic!("{rule}, after {after:?}"),
    }
}

#[test]
fn every_rule_holds_on_cards() {
    check(true, [VideoPath::Card, VideoPath::Card]);
}

#[test]
fn every_rule_holds_on_cables() {
    check(false, [VideoPath::Cable, VideoPath::Cable]);
}

#[test]
fn every_rule_holds_on_a_ring_beside_a_card() {
    check(true, [VideoPath::Ring, VideoPath::Card]);
}

#[test]
fn the_check_notices_a_driver_that_neglects_its_duties() {
    for (neglect, video, rule) in [
        (Neglect::FeedsComeLast, VideoPath::Card, rules::LEAK),
        (
            Neglect::SubmittedFramesUntold,
            VideoPath::Ring,
            rules::QUEUED_LEAK,
        ),
        (
            Neglect::CardAlwaysSaysEncrypting,
            VideoPath::Card,
            rules::FALSE_ENABLED,
        ),
    ] {
        let breach = search_all(&World::new(true, [video; 2], Some(neglect))).unwrap_err();
        assert_eq!(breach.rule, rule, "{neglect:?}");
    }
}
