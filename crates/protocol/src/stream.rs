//! What a link is asked to carry.

/// The most streams on one GVIF link.
pub const MAX_STREAMS: usize = 16;

/// The kind of link that a port runs on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Link {
    /// HDMI or DVI: one stream, authenticated over DDC.
    #[default]
    Hdmi,
    /// GVIF2 or GVIF3: several streams, authenticated over a message channel.
    Gvif,
}

/// A content stream and its type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stream {
    /// The StreamID, which is 0 on HDMI.
    pub id: u16,
    /// GVIF's ContentStreamID, which repeaters only pass on.
    pub content_id: u16,
    /// The Type. Reserved values count as 1 (Table 4.16).
    pub content_type: u8,
}

impl Stream {
    /// A stream whose ContentStreamID is its StreamID.
    pub fn new(id: u16, content_type: u8) -> Self {
        Self {
            id,
            content_id: id,
            content_type,
        }
    }

    /// Whether devices older than HDCP 2.2 may not have it.
    pub fn is_restricted(self) -> bool {
        self.content_type != 0
    }

    /// An ID that two of `streams` share. They would share a key stream too.
    pub fn repeated_id(streams: &[Stream]) -> Option<u16> {
        let earlier = |at: usize| streams[..at].iter().any(|other| other.id == streams[at].id);
        (0..streams.len())
            .find(|&at| earlier(at))
            .map(|at| streams[at].id)
    }
}

/// What is wanted of an output.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Demand {
    /// No protection.
    #[default]
    None,
    /// An authenticated link, with no content yet: a repeater waits for its source.
    Link,
    /// Protection for these streams.
    Streams(Vec<Stream>),
    /// No protection yet, but a session kept ready for it while video leaves clear (section 2.12).
    Ready,
}

impl Demand {
    /// Protection for the one stream of an HDMI link.
    pub fn of_type(content_type: u8) -> Self {
        Self::Streams(vec![Stream::new(0, content_type)])
    }

    /// The streams, if there are any yet.
    pub fn streams(&self) -> &[Stream] {
        match self {
            Self::Streams(streams) => streams,
            Self::None | Self::Link | Self::Ready => &[],
        }
    }
}

pub(crate) fn strictest_type(streams: &[Stream]) -> u8 {
    u8::from(streams.iter().any(|stream| stream.is_restricted()))
}
