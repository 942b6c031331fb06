//! Faults put into the equipment on purpose, to show that each rule of the oracle can fail.

use hdcp_hardware::cable::Packet;
use hdcp_ports::output::VideoPath;
use hdcp_ports::{Leases, Policy};
use hdcp_protocol::video::Frame;

use crate::network::Fate;

/// A fault put into the equipment on purpose, to show that the oracle notices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Sabotage {
    /// The source never turns protection on.
    IgnoreLease,
    /// The source treats Type 1 as Type 0.
    IgnoreType,
    /// The source never loads an SRM.
    IgnoreSrm,
    /// Devices that should fail a proof pass it.
    AcceptFlawed,
    /// Every device draws the same random numbers.
    SameRandomness,
    /// No picture ever arrives.
    DeadCable,
    /// A cable panics.
    Panic,
    /// A sink answers the same transfer without end.
    BusyLoop,
    /// Engines send clear black where they should encrypt.
    IdleEngine,
    /// Engines send nothing where they should encrypt.
    StoppedEngine,
    /// The source never hears that its last lease has ended.
    KeepLease,
    /// Software engines send black where they should send clear video.
    StayBlank,
    /// Cards do the same.
    CardStaysBlank,
    /// The source sends a black frame at each change of its leases.
    Blink,
    /// Each change of leases starts a new session.
    RestartForLease,
    /// The source takes `ready` for `on-demand`.
    NeverReady,
    /// Cards start the key stream again at each change of mode.
    RewindCounter,
    /// A repeater's outputs never leave HDCP 1.4.
    StuckAtHdcp1,
    /// DVI monitors are sent HDMI.
    IgnoreEdid,
}

impl Sabotage {
    /// What the source is told of its leases, if anything.
    pub(super) fn leases(self, leases: Leases) -> Option<Leases> {
        if self == Self::IgnoreLease || self == Self::KeepLease && leases.count() == 0 {
            None
        } else if self == Self::IgnoreType {
            Some(Leases {
                type_0: leases.count(),
                type_1: 0,
            })
        } else {
            Some(leases)
        }
    }

    /// What the source is told of its `protect`.
    pub(super) fn policy(self, policy: Policy) -> Policy {
        if self == Self::NeverReady && policy == Policy::Ready {
            Policy::OnDemand
        } else {
            policy
        }
    }

    /// Changes a packet before the oracle sees it, or settles its fate unseen. `video` is the path
    /// of the output that the cable comes from.
    pub(super) fn twist(self, video: VideoPath, packet: &mut Packet) -> Option<Fate> {
        let blanks = if video == VideoPath::Card {
            Self::CardStaysBlank
        } else {
            Self::StayBlank
        };
        match (self, packet) {
            (Self::Panic, _) => panic!("a sabotaged cable"),
            (Self::BusyLoop, Packet::Done(_)) => Some(Fate::Answer(Packet::Transfer {
                address: 0,
                write: Vec::new(),
                read: 0,
            })),
            (_, Packet::Frame(frame)) => {
                let flags = frame.flags();
                if self
                    == if flags.encrypted {
                        Self::IdleEngine
                    } else {
                        blanks
                    }
                {
                    *frame = Frame::black(flags.hdmi);
                }
                (self == Self::StoppedEngine && flags.encrypted).then_some(Fate::Lose)
            }
            _ => None,
        }
    }
}
