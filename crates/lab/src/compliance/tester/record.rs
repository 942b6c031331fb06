//! What the tester's sink has noticed.

use hdcp_protocol::Time;

use super::cipher::Cipher;
use super::plan::{Flaw, Moment, Plan};
use crate::compliance::rules::Rule;

/// A frame after decryption.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Look {
    pub(crate) encrypted: bool,
    pub(crate) avmute: bool,
    pub(crate) black: bool,
    pub(crate) noise: bool,
    pub(crate) broken_packet: bool,
    pub(crate) is_test_picture: bool,
}

/// Something that the sink noticed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Seen {
    HotPlug(bool),
    Frame(Look),
    /// Any use of the HDCP port, acknowledged or not.
    Access {
        read: bool,
    },
    /// Aksv or AKE_Init.
    Start,
    /// The plan's flaw or pulse has taken effect.
    Trigger,
    Breach(Rule, String),
    Doubt(&'static str),
    Bksv,
    Bcaps,
    R0,
    Ri,
    /// A new Pj' is there to be read.
    NewPj,
    Pj,
    Fifo,
    /// The last byte of V' that was still unread.
    V,
    RxStatus,
    Km {
        stored: bool,
    },
    Ks,
    Ack,
    StreamManage {
        content_type: u8,
    },
}

/// What the ports of both versions work with.
pub(crate) struct Record {
    pub(crate) plan: Plan,
    pub(crate) seen: Vec<(Time, Seen)>,
    pub(super) now: Time,
    pub(super) cipher: Option<Cipher>,
    pub(super) has_video: bool,
    pub(super) hdmi_mode: bool,
    pub(super) wants_pulse: bool,
}

impl Record {
    pub(super) fn see(&mut self, seen: Seen) {
        self.seen.push((self.now, seen));
    }

    pub(super) fn require(&mut self, holds: bool, rule: Rule, facts: impl FnOnce() -> String) {
        if !holds {
            self.see(Seen::Breach(rule, facts()));
        }
    }

    pub(super) fn has(&self, flaw: Flaw) -> bool {
        self.plan.flaw == Some(flaw)
    }

    /// Whether the plan has this flaw, which then takes effect.
    pub(super) fn shows(&mut self, flaw: Flaw) -> bool {
        if self.has(flaw) {
            self.see(Seen::Trigger);
        }
        self.has(flaw)
    }

    pub(super) fn reach(&mut self, moment: Moment) {
        self.wants_pulse |= self.plan.pulse_at.take_if(|at| *at == moment).is_some();
    }
}
