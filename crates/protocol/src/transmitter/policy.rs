//! Which version to try next, and when.

use std::time::Duration;

use super::context::Context;
use super::interface::Action;
use crate::stream::strictest_type;
use crate::time::ms;
use crate::{Code, Demand, Fault, Time, Version};

/// Under the 2 s from one attempt's start to the next that section 2.8 allows.
const LONGEST_PERIOD: Duration = ms(1900);
const SHORT_PAUSE: Duration = ms(150);
/// Slow sinks need this to recover, and a lasting refusal gains nothing from haste.
const LONG_PAUSE: Duration = ms(1000);
/// Nobody waits for a session that is only kept ready.
const IDLE_PAUSE: Duration = ms(10_000);
/// After this many failures in a row every pause is long, and an undesired port stops probing.
const EAGER_ATTEMPTS: u32 = 20;
/// HDCP 2 must fail both this often and for this long, so that a waking sink is not left at 1.4.
const FALLBACK_FAILURES: u32 = 5;
const FALLBACK_AFTER: Duration = ms(8000);
const PAIRED_TIMEOUTS_BORNE: u8 = 3;
/// A repeater's output that comes back this soon is not reported as lost.
const BRIEF_LOSS: Duration = ms(1500);

/// The failures that HDCP 1 may get round. After any other, HDCP 2 itself works, or the cause is
/// ours or lies behind the repeater, and a fallback would only hide it.
const BROKEN_HDCP2: [Code; 15] = [
    Code::CertTimeout,
    Code::BadCertificate,
    Code::HTimeout,
    Code::HMismatch,
    Code::PairingTimeout,
    Code::LocalityTimeout,
    Code::LocalityMismatch,
    Code::BadMessage,
    Code::NoResponse,
    Code::BusError,
    Code::BusUnsupported,
    Code::VMismatch,
    Code::BadSeqNumV,
    Code::StreamTimeout,
    Code::StreamMismatch,
];

/// How far an attempt had come when it failed.
#[derive(Clone, Copy)]
pub(super) struct Attempt {
    pub(super) version: Option<Version>,
    pub(super) established: bool,
}

/// A run of HDCP 2 failures that are the sink's doing.
struct Trouble {
    since: Time,
    count: u32,
    last: Fault,
}

/// How the attempts have gone since the sink was plugged in.
#[derive(Default)]
pub(super) struct History {
    began: Time,
    failures: u32,
    paired_timeouts: u8,
    trouble: Option<Trouble>,
    revoked: Option<Fault>,
    /// When a session was lost, while a new one may yet make that good in time.
    lost_at: Option<Time>,
    /// The last type was 1. A repeater's output is told none while it is failing.
    type_1: bool,
    /// Why the current attempt uses HDCP 1.
    pub(super) reason: Option<String>,
}

impl History {
    pub(super) fn began(&mut self, now: Time) {
        self.began = now;
    }

    pub(super) fn has_failed(&self) -> bool {
        self.failures > 0 && self.lost_at.is_none()
    }

    pub(super) fn demand_changed(&mut self) {
        self.failures = 0;
        self.trouble = None;
    }

    pub(super) fn note_type(&mut self, demand: &Demand) {
        if *demand != Demand::Link {
            self.type_1 = strictest_type(demand.streams()) == 1;
        }
    }

    pub(super) fn source_started_over(&mut self) {
        self.type_1 = false;
    }

    pub(super) fn succeeded(&mut self) {
        self.failures = 0;
        self.paired_timeouts = 0;
        self.trouble = None;
        self.revoked = None;
        self.lost_at = None;
    }

    pub(super) fn choose(&mut self, cx: &Context, best: Version) -> Result<Version, Fault> {
        self.reason = None;
        let own_limit = if cx.config.pinned.is_some() {
            "this port is pinned to HDCP"
        } else {
            "this port has keys only for HDCP"
        };
        let can_fall_back = cx.config.speaks(Version::V1)
            && !self.type_1
            && !cx.wants_type_1()
            && self.revoked.is_none();
        let reason = if best == Version::V1 {
            "the sink does not offer HDCP 2".to_owned()
        } else if !cx.config.speaks(Version::V2) {
            format!("{own_limit} 1.4")
        } else {
            let lasting = |trouble: &&Trouble| {
                trouble.count >= FALLBACK_FAILURES && cx.now - trouble.since >= FALLBACK_AFTER
            };
            match self
                .trouble
                .as_ref()
                .filter(lasting)
                .filter(|_| can_fall_back)
            {
                Some(trouble) => format!(
                    "HDCP 2 failed {} times in a row: {}",
                    trouble.count, trouble.last.message
                ),
                None => return Ok(Version::V2),
            }
        };
        // A repeater speaks HDCP 1 under Type 1, to report the device.
        if cx.wants_type_1() && !cx.config.relay {
            return Err(Fault::new(
                Code::Type1Unmet,
                format!("Type 1 needs HDCP 2.2, but {reason}"),
            ));
        }
        if !cx.config.speaks(Version::V1) {
            return Err(Fault::new(
                Code::NotCapable,
                format!("{reason}, and {own_limit} 2"),
            ));
        }
        if let Some(revoked) = &self.revoked {
            return Err(revoked.clone());
        }
        self.reason = Some(reason);
        Ok(Version::V1)
    }

    /// Counts a failure, and says when to try again.
    pub(super) fn failed(
        &mut self,
        cx: &mut Context,
        attempt: Attempt,
        fault: &Fault,
    ) -> Option<Time> {
        self.failures = self.failures.saturating_add(1);
        if attempt.version == Some(Version::V2) {
            self.hdcp2_failed(cx, fault);
        }
        let pause = self.pause(cx, attempt, fault.code);
        let lost_at = attempt.established.then_some(cx.now).or(self.lost_at);
        let hopeful = pause.is_some_and(|pause| pause <= SHORT_PAUSE);
        self.lost_at = lost_at.filter(|&at| hopeful && cx.now - at < BRIEF_LOSS);
        Some(match pause? {
            pause @ (Duration::ZERO | IDLE_PAUSE) => cx.now + pause,
            pause => (cx.now + pause)
                .min(self.began + LONGEST_PERIOD)
                .max(cx.now + SHORT_PAUSE),
        })
    }

    fn pause(&self, cx: &Context, attempt: Attempt, code: Code) -> Option<Duration> {
        const SESSION_SPENT: [Code; 4] = [
            Code::ReauthRequested,
            Code::RiMismatch,
            Code::CounterExhausted,
            Code::Suspended,
        ];
        /// Some TVs give a right M' only once in a session.
        const TYPE_REFUSED: [Code; 2] = [Code::StreamMismatch, Code::StreamTimeout];
        const PASSING: [Code; 15] = [
            Code::NoResponse,
            Code::CertTimeout,
            Code::HMismatch,
            Code::PairingTimeout,
            Code::LocalityTimeout,
            Code::LocalityMismatch,
            Code::BadMessage,
            Code::BusError,
            Code::ReauthRequested,
            Code::RiMismatch,
            Code::ListTimeout,
            Code::VMismatch,
            Code::BadSeqNumV,
            Code::StreamTimeout,
            Code::StreamMismatch,
        ];
        if self.failures > EAGER_ATTEMPTS {
            // A repeater must notice a sink that wakes, wanted or not.
            return match cx.demand {
                Demand::None if code == Code::NoResponse && !cx.config.relay => None,
                Demand::Ready if code != Code::NoResponse && !cx.config.relay => Some(IDLE_PAUSE),
                Demand::None | Demand::Ready | Demand::Link | Demand::Streams(_) => {
                    Some(LONG_PAUSE)
                }
            };
        }
        let spent =
            SESSION_SPENT.contains(&code) || attempt.established && TYPE_REFUSED.contains(&code);
        Some(if spent && self.failures == 1 {
            Duration::ZERO
        } else if PASSING.contains(&code) {
            SHORT_PAUSE
        } else {
            LONG_PAUSE
        })
    }

    fn hdcp2_failed(&mut self, cx: &mut Context, fault: &Fault) {
        if cx.paired && matches!(fault.code, Code::HMismatch | Code::HTimeout) {
            self.paired_timeouts += 1;
            if fault.code == Code::HMismatch || self.paired_timeouts == PAIRED_TIMEOUTS_BORNE {
                self.paired_timeouts = 0;
                cx.actions.extend(cx.sink.id.map(Action::ForgetPairing));
            }
        }
        if fault.code == Code::Revoked {
            self.revoked = Some(fault.clone());
            return;
        }
        let before = self.trouble.take();
        if BROKEN_HDCP2.contains(&fault.code) {
            self.trouble = Some(Trouble {
                since: before.as_ref().map_or(cx.now, |trouble| trouble.since),
                count: before.map_or(1, |trouble| trouble.count.saturating_add(1)),
                last: fault.clone(),
            });
        }
    }

    /// The fault to show. When a fallback fails too, HDCP 2's failure is the cause, and HDCP 2 is next.
    pub(super) fn explain(&mut self, version: Option<Version>, fault: Fault) -> Fault {
        let trouble = self.trouble.take_if(|_| version == Some(Version::V1));
        trouble
            .filter(|_| fault.code != Code::Revoked)
            .map_or(fault, |trouble| trouble.last)
    }
}
