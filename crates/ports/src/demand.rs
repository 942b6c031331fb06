//! What is asked of an output: by the config, by leases and by a repeater's source.

use hdcp_protocol::{Branch, Demand, ReceiverId, Stream};

use crate::show::{Need, Needs};

/// The config's `protect`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Policy {
    /// Protected while a lease is held.
    #[default]
    OnDemand,
    /// The same, and authenticated before there is one.
    Ready,
    /// Protected with this content type at least.
    Always(u8),
}

/// The leases on one port.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Leases {
    /// How many are for Type 0.
    pub type_0: u32,
    /// How many are for Type 1.
    pub type_1: u32,
}

impl Leases {
    /// How many there are.
    pub fn count(self) -> u32 {
        self.type_0 + self.type_1
    }
}

impl Policy {
    /// What this box wants of a port. The strictest wins.
    pub fn need(self, leases: Leases) -> Need {
        let configured = match self {
            Self::OnDemand | Self::Ready => Need::Nothing,
            Self::Always(content_type) => Need::of_type(content_type),
        };
        let leased = if leases.type_1 > 0 {
            Need::Type1
        } else if leases.type_0 > 0 {
            Need::Type0
        } else {
            Need::Nothing
        };
        configured.max(leased)
    }
}

/// What a repeater's input tells one of its outputs.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Feed {
    pub(crate) demand: Demand,
    /// The sink that `demand` was worked out for. The output may have another by now.
    pub(crate) sink: Option<ReceiverId>,
    /// The input has no key, so whatever it passes on came in the clear.
    pub(crate) only_clear: bool,
    /// How often the source has started to authenticate.
    pub(crate) attempts: u64,
}

/// What an output tells its repeater's input.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct BranchReport {
    pub(crate) branch: Branch,
    /// How many lists its sink has sent.
    pub(crate) lists: u64,
    /// Its sink would have a picture, if the input had no key.
    pub(crate) black_for_source: bool,
}

impl From<Branch> for BranchReport {
    fn from(branch: Branch) -> Self {
        Self {
            branch,
            ..Self::default()
        }
    }
}

/// All that is asked of one output at one time.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Demands {
    pub(crate) policy: Policy,
    /// The config's streams, each with the least type that it gets when protection is wanted.
    pub(crate) configured: Vec<Stream>,
    pub(crate) leases: Leases,
    /// `None` unless the output is a repeater's.
    pub(crate) feed: Option<Feed>,
}

impl Demands {
    pub(crate) fn own(&self) -> Need {
        self.policy.need(self.leases)
    }

    /// The streams of the link: those of a repeater's source, or else those of the config.
    pub(crate) fn streams(&self) -> &[Stream] {
        (self.feed.as_ref())
            .map(|feed| feed.demand.streams())
            .filter(|streams| !streams.is_empty())
            .unwrap_or(&self.configured)
    }

    /// What an `own` need comes to for one stream.
    pub(crate) fn own_for(&self, own: Need, id: u16) -> Need {
        if own == Need::Nothing {
            return own;
        }
        own.max(need_in(&self.configured, id).unwrap_or_default())
    }

    /// The needs of a picture that does not say where it came from, such as a card's. On a
    /// repeater's output it may be the input's, decrypted, whenever the input has a key.
    pub(crate) fn needs(&self, id: u16) -> Needs {
        Needs {
            own: self.own_for(self.own(), id),
            source: match &self.feed {
                Some(feed) if !feed.only_clear => {
                    need_in(feed.demand.streams(), id).unwrap_or(Need::Withhold)
                }
                Some(_) | None => Need::Nothing,
            },
        }
    }

    /// Whether a repeater's source has acknowledged a list with `sink` in it.
    pub(crate) fn source_knows(&self, sink: Option<ReceiverId>) -> bool {
        self.feed.as_ref().is_some_and(|feed| {
            sink.is_some() && feed.sink == sink && !feed.demand.streams().is_empty()
        })
    }

    /// What the transmitter is asked for. `queued` is the need of frames that have yet to leave.
    pub(crate) fn joined(&self, queued: Need) -> Demand {
        let own = self.own().max(queued);
        if own == Need::Nothing {
            return match &self.feed {
                Some(feed) if feed.demand != Demand::None => feed.demand.clone(),
                Some(_) | None if self.policy == Policy::Ready => Demand::Ready,
                Some(_) | None => Demand::None,
            };
        }
        let mut streams = self.streams().to_vec();
        for stream in &mut streams {
            let least = self.own_for(own, stream.id).content_type();
            stream.content_type = stream.content_type.max(least.unwrap_or(0));
        }
        Demand::Streams(streams)
    }
}

/// The need of the stream `id`, if it is among `streams`.
pub(crate) fn need_in(streams: &[Stream], id: u16) -> Option<Need> {
    let stream = streams.iter().find(|stream| stream.id == id)?;
    Some(Need::of_type(stream.content_type))
}
