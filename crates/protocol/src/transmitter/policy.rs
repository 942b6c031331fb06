//! Which version to try next, and when.

use std::time::Duration;

use super::Action;
use super::context::Context;
use crate::time::ms;
use crate::{Code, Fault, Time, Version};

/// Under the 2 s from one attempt's start to the next that section 2.8 allows.
const LONGEST_PERIOD: Duration = ms(1900);
const SHORT_PAUSE: Duration = ms(150);
/// Slow sinks need this to recover, and a lasting refusal gains nothing from haste.
const LONG_PAUSE: Duration = ms(1000);
/// After this many failures in a row every pause is long, and an undesired port stops probing.
const EAGER_ATTEMPTS: u32 = 20;
/// HDCP 2 must fail both this often and for this long, so that a waking sink is not left at 1.4.
const FALLBACK_FAILURES: u32 = 5;
const FALLBACK_AFTER: Duration = ms(8000);
const PAIRED_TIMEOUTS_BORNE: u8 = 3;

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
    /// Why the current attempt uses HDCP 1.
    pub(super) reason: Option<String>,
}

impl History {
    pub(super) fn began(&mut self, now: Time) {
        self.began = now;
    }

    pub(super) fn has_failed(&self) -> bool {
        self.failures > 0
    }

    pub(super) fn demand_changed(&mut self) {
        (self.failures, self.trouble) = (0, None);
    }

    pub(super) fn succeeded(&mut self) {
        (
            self.failures,
            self.paired_timeouts,
            self.trouble,
            self.revoked,
        ) = (0, 0, None, None);
    }

    pub(super) fn choose(&mut self, cx: &Context, best: Version) -> Result<Version, Fault> {
        self.reason = None;
        let own_limit = if cx.config.pinned.is_some() {
            "this port is pinned to HDCP"
        } else {
            "this port has keys only for HDCP"
        };
        let can_fall_back =
            cx.config.speaks(Version::V1) && !cx.refuses_hdcp1() && self.revoked.is_none();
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
        if cx.refuses_hdcp1() {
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
        version: Option<Version>,
        fault: &Fault,
    ) -> Option<Time> {
        self.failures = self.failures.saturating_add(1);
        if version == Some(Version::V2) {
            self.hdcp2_failed(cx, fault);
        }
        let tired = self.failures > EAGER_ATTEMPTS;
        let pause = match fault.code {
            Code::NoResponse if tired && !cx.is_desired() => return None,
            _ if tired => LONG_PAUSE,
            Code::ReauthRequested | Code::RiMismatch | Code::CounterExhausted | Code::Suspended
                if self.failures == 1 =>
            {
                return Some(cx.now);
            }
            Code::NoResponse
            | Code::CertTimeout
            | Code::HMismatch
            | Code::PairingTimeout
            | Code::LocalityTimeout
            | Code::LocalityMismatch
            | Code::BadMessage
            | Code::BusError
            | Code::ReauthRequested
            | Code::RiMismatch
            | Code::ListTimeout
            | Code::VMismatch
            | Code::BadSeqNumV
            | Code::StreamTimeout
            | Code::StreamMismatch => SHORT_PAUSE,
            _ => LONG_PAUSE,
        };
        Some(
            (cx.now + pause)
                .min(self.began + LONGEST_PERIOD)
                .max(cx.now + SHORT_PAUSE),
        )
    }

    fn hdcp2_failed(&mut self, cx: &mut Context, fault: &Fault) {
        if cx.paired && matches!(fault.code, Code::HMismatch | Code::HTimeout) {
            self.paired_timeouts += 1;
            if fault.code == Code::HMismatch || self.paired_timeouts == PAIRED_TIMEOUTS_BORNE {
                self.paired_timeouts = 0;
                cx.actions.extend(cx.sink.id.map(Action::ForgetPairing));
            }
        }
        match fault.code {
            Code::Revoked => self.revoked = Some(fault.clone()),
            Code::CertTimeout
            | Code::BadCertificate
            | Code::HTimeout
            | Code::HMismatch
            | Code::PairingTimeout
            | Code::LocalityTimeout
            | Code::LocalityMismatch
            | Code::BadMessage
            | Code::NoResponse
            | Code::BusError
            | Code::BusUnsupported
            | Code::ListTimeout
            | Code::VMismatch
            | Code::BadSeqNumV
            | Code::StreamTimeout
            | Code::StreamMismatch => {
                let (since, count) = self
                    .trouble
                    .take()
                    .map_or((cx.now, 0), |trouble| (trouble.since, trouble.count));
                self.trouble = Some(Trouble {
                    since,
                    count: count.saturating_add(1),
                    last: fault.clone(),
                });
            }
            // HDCP 2 itself works, or the cause is ours: 1.4 would only hide it.
            _ => self.trouble = None,
        }
    }

    /// The fault to show. When a fallback fails too, HDCP 2's failure is the cause, and HDCP 2 is next.
    pub(super) fn explain(&mut self, version: Option<Version>, fault: Fault) -> Fault {
        match self.trouble.take_if(|_| version == Some(Version::V1)) {
            Some(trouble) if fault.code != Code::Revoked => trouble.last,
            _ => fault,
        }
    }
}
