//! All that bears on an output's picture, and what follows from it. It holds no machine and no
//! key stream, so the exhaustive check can copy and compare it.

use std::collections::BTreeSet;

use hdcp_protocol::video::Content;
use hdcp_protocol::{Demand, Link, OutputMode, Stream};

use super::card::OutputCard;
use super::interface::{Origin, VideoPath};
use super::link::LinkState;
use super::rings::Rings;
use crate::demand::{Demands, Feed, Leases, Policy};
use crate::show::{Chain, Need, Needs, may_show};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct OutputState {
    pub(crate) kind: Link,
    pub(crate) video: VideoPath,
    pub(crate) demands: Demands,
    pub(crate) link: LinkState,
    /// Present on [`VideoPath::Card`].
    pub(crate) card: Option<OutputCard>,
    pub(crate) rings: Rings,
    pub(crate) switched_off: BTreeSet<u16>,
    /// The streams whose last frame left in the clear, as it was allowed to.
    pub(crate) passing_clear: BTreeSet<u16>,
}

impl OutputState {
    /// A repeater's output shows nothing of its input's until it has heard from it.
    pub(crate) fn new(
        kind: Link,
        video: VideoPath,
        policy: Policy,
        configured: Vec<Stream>,
        in_repeater: bool,
    ) -> Self {
        Self {
            kind,
            video,
            demands: Demands {
                policy,
                configured,
                leases: Leases::default(),
                feed: in_repeater.then(Feed::default),
            },
            link: LinkState::default(),
            card: (video == VideoPath::Card).then(OutputCard::default),
            rings: Rings::default(),
            switched_off: BTreeSet::new(),
            passing_clear: BTreeSet::new(),
        }
    }

    /// What the transmitter is asked for. A sink cannot be authenticated without video.
    pub(crate) fn demand(&self) -> Demand {
        if self.card.as_ref().is_some_and(|card| card.no_stream) {
            return Demand::None;
        }
        self.demands.joined(self.rings.queued_need())
    }

    pub(crate) fn chain(&self, id: u16) -> Chain {
        Chain {
            known_to_source: self.demands.source_knows(self.link.sink),
            ..self.link.chain(self.kind, id)
        }
    }

    /// The needs of one frame of the stream `id`.
    pub(crate) fn needs(&self, id: u16, origin: Origin) -> Needs {
        let now = self.demands.needs(id);
        match origin {
            Origin::Idle => Needs {
                own: Need::Withhold,
                ..now
            },
            Origin::Local => now,
            Origin::Ring { place, least_type } => {
                let stated = Needs {
                    own: least_type.map(Need::of_type).unwrap_or_default(),
                    source: Need::Nothing,
                };
                now.strictest(stated)
                    .strictest(self.rings.kept_needs(place, id))
            }
            Origin::Relayed { content, own } => Needs {
                own: now.own.max(self.demands.own_for(own, id)),
                source: match content {
                    Content::Unprotected => Need::Nothing,
                    Content::Own => now.source,
                    Content::Protected(content_type) => Need::of_type(content_type),
                    _ => Need::Withhold,
                },
            },
        }
    }

    /// The mode of one frame.
    pub(crate) fn frame_mode(&self, id: u16, origin: Origin, avmute: bool) -> OutputMode {
        let mut needs = self.needs(id, origin);
        let mut chain = self.chain(id);
        // AVMUTE forbids ENC_EN (section 3.3), and a GVIF stream that is off signals Disable.
        chain.encrypts &= !avmute;
        if self.switched_off.contains(&id) {
            chain.encrypts = false;
            needs.own = Need::Withhold;
        }
        may_show(needs, chain)
    }

    /// The mode of a picture that does not say where it came from, which is what a card is given.
    pub(crate) fn mode(&self, id: u16) -> OutputMode {
        self.frame_mode(id, Origin::Local, false)
    }

    /// Notes that a frame leaves in `mode`. Says whether the status or the demand may have changed.
    pub(crate) fn note_frame(&mut self, id: u16, origin: Origin, mode: OutputMode) -> bool {
        let is_wanted = self.demands.needs(id) != Needs::NOTHING;
        let changed = if mode == OutputMode::Clear && is_wanted {
            self.passing_clear.insert(id)
        } else {
            self.passing_clear.remove(&id)
        };
        match origin {
            Origin::Ring { place, .. } => self.rings.pass(place) || changed,
            Origin::Idle | Origin::Local | Origin::Relayed { .. } => changed,
        }
    }

    /// Whether only the input's key keeps a picture from the sink, or from a device behind it.
    pub(crate) fn is_black_for_source(&self) -> bool {
        let if_clear = Origin::Relayed {
            content: Content::Unprotected,
            own: Need::Nothing,
        };
        let needs = self.demands.needs(0);
        // Relayed frames say how they came, so on a cable only this box's own need is held up.
        let protects_all = self.video != VideoPath::Cable || needs.own != Need::Nothing;
        // The next repeater holds whatever is encrypted to the source's type.
        let withheld_below = needs.source == Need::Type1 && self.link.has_old_device;
        protects_all
            && self.link.connected
            && (withheld_below || !self.mode(0).shows_content())
            && self.frame_mode(0, if_clear, false).shows_content()
    }
}
