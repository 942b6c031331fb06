//! What is so around the core, known without asking it.

use std::collections::VecDeque;

use hdcp_protocol::{OutputMode, ReceiverId, Time};

use super::transmitter::Sink;
use crate::output::VideoPath;
use crate::{Leases, Policy};

#[derive(Clone, Debug)]
pub(super) struct Facts {
    pub(super) now: Time,
    pub(super) source: Source,
    pub(super) input_card: Option<InputCard>,
    pub(super) outputs: [OutputFacts; 2],
}

/// What the source has been told.
#[derive(Clone, Debug, Default)]
pub(super) struct Source {
    pub(super) in_session: bool,
    pub(super) acknowledged: Option<Vec<ReceiverId>>,
    /// The highest type that it may be sending.
    pub(super) content_type: Option<u8>,
}

#[derive(Clone, Debug)]
pub(super) struct InputCard {
    pub(super) has_key: bool,
    /// When the last decrypted frame has left its buffers.
    pub(super) empty_at: Time,
    pub(super) broken: bool,
}

#[derive(Clone, Debug)]
pub(super) struct OutputFacts {
    pub(super) video: VideoPath,
    pub(super) sink: Option<Sink>,
    pub(super) policy: Policy,
    pub(super) leases: Leases,
    pub(super) card: Option<Card>,
    pub(super) ring: Option<Ring>,
}

#[derive(Clone, Debug)]
pub(super) struct Card {
    pub(super) mode: OutputMode,
    pub(super) has_key: bool,
    /// It starts at the frame after it was told to.
    pub(super) encrypting: bool,
    pub(super) broken: bool,
    /// It has blanked, and has been given no mode since.
    pub(super) has_failed: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Ring {
    pub(super) taken: u64,
    /// The type that was wanted when each frame was submitted.
    pub(super) queued: VecDeque<Option<u8>>,
}

impl Facts {
    /// An input's card starts with the key that an earlier daemon may have left.
    pub(super) fn new(input_on_card: bool, video: [VideoPath; 2]) -> Self {
        Self {
            now: Time::ZERO,
            source: Source::default(),
            input_card: input_on_card.then_some(InputCard {
                has_key: true,
                empty_at: Time::ZERO,
                broken: false,
            }),
            outputs: video.map(|video| OutputFacts {
                video,
                sink: None,
                policy: Policy::OnDemand,
                leases: Leases::default(),
                card: (video == VideoPath::Card).then_some(Card {
                    mode: OutputMode::Blank,
                    has_key: false,
                    encrypting: false,
                    broken: false,
                    has_failed: false,
                }),
                ring: None,
            }),
        }
    }

    /// Whether a picture that does not say where it came from may be the source's, decrypted.
    pub(super) fn may_be_decrypted(&self) -> bool {
        let card = self.input_card.as_ref();
        card.map_or(self.source.in_session, |card| {
            card.has_key || self.now < card.empty_at
        })
    }
}

impl OutputFacts {
    /// The type that this box wants.
    pub(super) fn own_type(&self) -> Option<u8> {
        let wants = |content_type: u8, leases: u32| {
            (leases > 0 || self.policy == Policy::Always(content_type)).then_some(content_type)
        };
        wants(1, self.leases.type_1).or(wants(0, self.leases.type_0))
    }
}
