//! Where an output stands, and what its engine may send there.

use super::context::Context;
use super::probe::Probe;
use super::{v1, v2};
use crate::{OutputMode, Stream, Version};

pub(super) enum Phase {
    /// H0, or H1 with nothing to do.
    Idle,
    /// H1: finding out what the sink speaks.
    Probe(Probe),
    /// A0: waiting to try again.
    Pause,
    V1(Box<v1::Authentication>),
    V2(Box<v2::Authentication>),
}

/// What the engine is told.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Output {
    pub(super) mode: OutputMode,
    pub(super) streams: Vec<Stream>,
}

impl Phase {
    /// The version of the session that is under way.
    pub(super) fn version(&self) -> Option<Version> {
        match self {
            Self::V1(_) => Some(Version::V1),
            Self::V2(_) => Some(Version::V2),
            Self::Idle | Self::Probe(_) | Self::Pause => None,
        }
    }

    /// Whether the session has come through every step and wait of its authentication.
    pub(super) fn is_established(&self) -> bool {
        match self {
            Self::V1(auth) => auth.is_authenticated(),
            Self::V2(auth) => auth.is_established(),
            Self::Idle | Self::Probe(_) | Self::Pause => false,
        }
    }

    /// The version of the link, once the sink and all behind it are verified. A repeater's output
    /// must report its devices before it can learn the type, so it does not wait for the rest.
    pub(super) fn authenticated(&self, cx: &Context) -> Option<Version> {
        let reportable = cx.config.relay && matches!(self, Self::V2(auth) if auth.knows_tree(cx));
        self.version()
            .filter(|_| reportable || self.is_established())
    }

    /// Why Type 1 may not flow on this authenticated link.
    pub(super) fn type1_bar(&self, cx: &Context) -> Option<&'static str> {
        let tree = &cx.sink.topology;
        match self.authenticated(cx)? {
            Version::V1 => Some("the link runs HDCP 1.4"),
            Version::V2 if cx.config.relay => None,
            Version::V2 if tree.hdcp1 => Some("an HDCP 1.x device is behind the repeater"),
            Version::V2 if tree.legacy_hdcp2 => {
                Some("an HDCP 2.0 or 2.1 device is behind the repeater")
            }
            Version::V2 => None,
        }
    }

    fn lets_flow(&self, cx: &Context, stream: Stream) -> bool {
        let barred = stream.is_restricted() && self.type1_bar(cx).is_some();
        !barred
            && match self {
                Self::V1(auth) => auth.is_authenticated(),
                Self::V2(auth) => auth.lets_flow(cx, stream),
                Self::Idle | Self::Probe(_) | Self::Pause => false,
            }
    }

    /// What the engine must send now, if it has been sending in the mode `before`.
    pub(super) fn output(&self, cx: &Context, before: OutputMode) -> Output {
        let wanted = cx.demand.streams().iter().copied();
        let streams: Vec<Stream> = wanted.filter(|&it| self.lets_flow(cx, it)).collect();
        let cipher_runs = match self {
            Self::V1(auth) => auth.is_keyed(),
            Self::V2(_) => before.encrypts(),
            Self::Idle | Self::Probe(_) | Self::Pause => false,
        };
        let mode = if !cx.wants_protection() {
            OutputMode::Clear
        } else if !streams.is_empty() {
            OutputMode::Encrypted
        } else if cipher_runs {
            OutputMode::EncryptedBlank
        } else {
            OutputMode::Blank
        };
        Output { mode, streams }
    }
}
