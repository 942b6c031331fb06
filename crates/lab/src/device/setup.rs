//! What kind of device to be.

use std::time::Duration;

use hdcp_ports::output::VideoPath;
use hdcp_protocol::keys::{Keys, facsimile};
use hdcp_protocol::video::Frame;
use hdcp_protocol::{Demand, Link, ReceiverId, Stream, Topology, Version};

use super::armed::Armed;
use super::quirk::{Quirk, SourceQuirk};
use crate::node::FRAME_TIME;

/// The make-up of a [`super::Device`]. Start from one of the four kinds, and change what you need.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Setup {
    /// Its keys: the facsimile ones, unless changed.
    pub keys: Keys,
    /// The kind of all its links.
    pub link: Link,
    /// Speak this version only.
    pub pinned: Option<Version>,
    /// Offer and use Advance Cipher and Pj.
    pub features_1_1: bool,
    /// It takes and sends HDMI, not DVI alone.
    pub hdmi: bool,
    /// The input's EDID. `None` builds one, and an empty one is not acknowledged.
    pub edid: Option<Vec<u8>>,
    /// A tree to report, with no real devices in it.
    pub behind: Option<Topology>,
    /// What a source asks of its outputs.
    pub demand: Demand,
    /// What a source sends in place of black.
    pub picture: Option<Frame>,
    /// The seed of its randomness. `None` takes one from the system.
    pub seed: Option<u64>,
    /// From one frame that its outputs send by themselves to the next.
    pub frame_time: Duration,
    video: VideoPath,
    /// The streams of its outputs, each with its least type.
    pub(crate) streams: Vec<Stream>,
    pub(super) quirks: Armed,
    pub(super) source_quirks: Vec<SourceQuirk>,
    pub(crate) logs: bool,
    pub(crate) input: bool,
    pub(crate) outputs: usize,
}

/// `count` different IDs with twenty ones each, the same ones every time.
pub fn made_up_ids(count: usize) -> Vec<ReceiverId> {
    let id = |index: u64| {
        let half = (index * 0x9e377 + 0x1a2b3) & 0xf_ffff;
        let [_, _, _, bytes @ ..] = (half << 20 | (half ^ 0xf_ffff)).to_be_bytes();
        ReceiverId::from_be_bytes(bytes)
    };
    (0..count as u64).map(id).collect()
}

impl Setup {
    /// A display with facsimile R2 and B1.
    pub fn display() -> Self {
        Self {
            keys: facsimile::keys(false),
            link: Link::Hdmi,
            pinned: None,
            features_1_1: false,
            hdmi: true,
            edid: None,
            behind: None,
            demand: Demand::None,
            picture: None,
            seed: None,
            frame_time: FRAME_TIME,
            video: VideoPath::Cable,
            streams: vec![Stream::new(0, 0)],
            quirks: Armed::default(),
            source_quirks: Vec::new(),
            logs: true,
            input: true,
            outputs: 0,
        }
    }

    /// An AV receiver with facsimile R1 and B1, which reports `behind`.
    pub fn av_receiver(behind: Topology) -> Self {
        Self {
            behind: Some(behind),
            ..Self::repeater(0)
        }
    }

    /// A repeater with facsimile R1 and B1 in, A1 out, and real outputs.
    pub fn repeater(outputs: usize) -> Self {
        Self {
            keys: facsimile::keys(true),
            outputs,
            ..Self::display()
        }
    }

    /// A source with one output, which wants Type 0.
    pub fn source() -> Self {
        Self {
            input: false,
            outputs: 1,
            demand: Demand::of_type(0),
            ..Self::display()
        }
    }

    /// Speaks this version only.
    pub fn only(self, version: Version) -> Self {
        Self {
            pinned: Some(version),
            ..self
        }
    }

    /// DVI, not HDMI.
    pub fn dvi(self) -> Self {
        Self {
            hdmi: false,
            ..self
        }
    }

    /// GVIF, not HDMI.
    pub fn gvif(self) -> Self {
        Self {
            link: Link::Gvif,
            ..self
        }
    }

    /// Its outputs' video takes this path. On any but a cable, its input is a card too.
    #[doc(hidden)]
    pub fn video(self, video: VideoPath) -> Self {
        Self { video, ..self }
    }

    /// No card has GVIF.
    pub(super) fn video_path(&self) -> VideoPath {
        if self.link == Link::Gvif {
            VideoPath::Cable
        } else {
            self.video
        }
    }

    /// Has these keys.
    pub fn keys(self, keys: Keys) -> Self {
        Self { keys, ..self }
    }

    /// Serves this EDID, or none if it is empty.
    pub fn edid(self, edid: Vec<u8>) -> Self {
        Self {
            edid: Some(edid),
            ..self
        }
    }

    /// Asks this of its outputs.
    pub fn demand(self, demand: Demand) -> Self {
        Self { demand, ..self }
    }

    /// Sends this as each frame.
    pub fn picture(self, picture: Frame) -> Self {
        Self {
            picture: Some(picture),
            ..self
        }
    }

    /// Draws the same random numbers in every run.
    pub fn seed(self, seed: u64) -> Self {
        Self {
            seed: Some(seed),
            ..self
        }
    }

    /// Misbehaves at its input: the first `times` that it can, or with `None` always.
    pub fn quirk(mut self, quirk: Quirk, times: Option<u32>) -> Self {
        self.quirks.add(quirk, times);
        self
    }

    /// Misbehaves at its outputs.
    pub fn source_quirk(mut self, quirk: SourceQuirk) -> Self {
        self.source_quirks.push(quirk);
        self
    }
}
