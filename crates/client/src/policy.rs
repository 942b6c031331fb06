//! What players ask: would this version and type be met?

use hdcp_protocol::{Code, Fault, Version};

use crate::level::Level;
use crate::status::{Policy, PortStatus, Protection, Role, Status};

const FELL_BACK: &str = "the sink offers HDCP 2.2, but the link fell back to 1.4";

words! {
    /// Whether a requirement would be met, worst first.
    pub enum Verdict {
        /// It would not.
        No = "no",
        /// What is known does not settle it.
        #[default]
        Unknown = "unknown",
        /// It would.
        Yes = "yes",
    }
}

/// A verdict with its reason.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Prospect {
    /// The answer.
    pub verdict: Verdict,
    /// Why it is not yes; else empty.
    pub reason: String,
}

impl Prospect {
    pub(crate) fn new(verdict: Verdict, reason: impl Into<String>) -> Self {
        Self {
            verdict,
            reason: reason.into(),
        }
    }
}

/// What a licence demands of an output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Requirement {
    /// The least version, in tenths.
    tenths: u8,
}

impl Requirement {
    /// From a least version (`1.0` to `1.4`, `2.0` to `2.3`, or empty for any) and a content type.
    pub fn new(version: &str, content_type: u8) -> Result<Self, Fault> {
        let tenths = match *version.as_bytes() {
            [] => 10,
            [b'1', b'.', minor @ b'0'..=b'4'] => 10 + (minor - b'0'),
            [b'2', b'.', minor @ b'0'..=b'3'] => 20 + (minor - b'0'),
            _ => {
                let shown: String = version.chars().take(16).collect();
                let message = format!("{shown:?} is not an HDCP version");
                return Err(Fault::new(Code::InvalidArgument, message)
                    .with_hint("Give 1.0 to 1.4, 2.0 to 2.3, or nothing for any."));
            }
        };
        check_content_type(content_type)?;
        let for_type = if content_type == 1 { 22 } else { 0 };
        Ok(Self {
            tenths: tenths.max(for_type),
        })
    }
}

pub(crate) fn check_content_type(content_type: u8) -> Result<(), Fault> {
    if content_type <= 1 {
        return Ok(());
    }
    let message = format!("there is no content type {content_type}");
    Err(Fault::new(Code::InvalidArgument, message).with_hint("Give 0 or 1."))
}

/// Whether the failure stays until somebody changes the equipment, the compositor or the SRM.
pub(crate) fn is_lasting(code: Code) -> bool {
    use Code::{MaxDepth, MaxDevices, NoWriter, NotCapable, Revoked, SrmDamaged, Type1Unmet};
    matches!(
        code,
        MaxDepth | MaxDevices | NoWriter | NotCapable | Revoked | SrmDamaged | Type1Unmet
    )
}

impl PortStatus {
    /// Whether a lease on this port would meet `wanted`, from what is known now.
    pub fn would_meet(&self, wanted: Requirement) -> Prospect {
        if self.meets_now(wanted) {
            Prospect::new(Verdict::Yes, "")
        } else if let Some(reason) = self.bar(wanted) {
            Prospect::new(Verdict::No, reason)
        } else if let Some(reason) = self.doubt(wanted) {
            Prospect::new(Verdict::Unknown, reason)
        } else {
            Prospect::new(Verdict::Yes, "")
        }
    }

    /// Whether protection fails in a way that waiting cannot mend.
    #[doc(hidden)]
    pub fn is_hopeless(&self, content_type: u8) -> bool {
        self.obstacle(content_type)
            .is_some_and(|fault| is_lasting(fault.code))
    }

    /// This is all that a kernel port can ever tell.
    fn meets_now(&self, wanted: Requirement) -> bool {
        let most = match self.level() {
            Level::None | Level::NoOutput => 0,
            Level::Hdcp1 | Level::Hdcp2 => 14,
            Level::Type1 => 22,
        };
        self.role == Role::Transmitter && wanted.tenths <= most
    }

    /// The faults that keep protection off, or did when it was last wanted of this sink.
    fn faults(&self) -> impl Iterator<Item = &Fault> {
        let standing = self.last_failure.iter().filter(|_| !self.ready);
        let faults = self.last_error.iter().chain(standing);
        faults.filter(|_| self.protection != Protection::Enabled)
    }

    /// Those that bar any type.
    fn failures(&self) -> impl Iterator<Item = &Fault> {
        self.faults().filter(|fault| fault.code != Code::Type1Unmet)
    }

    /// A port that is kept ready has tried already, so its failures are its answer.
    fn is_decisive(&self, fault: &Fault) -> bool {
        let is_news_of_sink = !matches!(
            fault.code,
            Code::Unreachable | Code::Frozen | Code::Unplugged | Code::Suspended | Code::NoVideo
        );
        is_lasting(fault.code) || (self.policy == Policy::Ready && !self.ready && is_news_of_sink)
    }

    fn bar(&self, wanted: Requirement) -> Option<&str> {
        let needs_v2 = wanted.tenths >= 20;
        let old_sink = self.sink_version == Some(Version::V1);
        Some(if self.role != Role::Transmitter {
            "the port is an input"
        } else if !self.connected {
            "nothing is attached"
        } else if let Some(fault) = self.failures().find(|fault| self.is_decisive(fault)) {
            &fault.message
        } else if needs_v2 && !self.supported_versions.contains(&Version::V2) {
            "the port is limited to HDCP 1.4"
        } else if needs_v2 && old_sink {
            "the sink has only HDCP 1.4"
        } else if old_sink && !self.supported_versions.contains(&Version::V1) {
            "the sink has only HDCP 1.4, which the port lacks"
        } else if needs_v2 && self.hdcp1_downstream {
            "an HDCP 1.4 device is behind the repeater"
        } else if wanted.tenths >= 22 && self.legacy_downstream {
            "an HDCP 2.0 or 2.1 device is behind the repeater"
        } else if self.ready && needs_v2 && self.version == Some(Version::V1) {
            FELL_BACK
        } else if self.ready && self.repeater && self.downstream.is_empty() {
            "the repeater has no display behind it"
        } else {
            return None;
        })
    }

    fn doubt(&self, wanted: Requirement) -> Option<&str> {
        let needs_v2 = wanted.tenths >= 20;
        Some(if let Some(fault) = self.failures().next() {
            &fault.message
        } else if let Some(fault) = self.faults().next().filter(|_| wanted.tenths >= 22) {
            &fault.message
        } else if !self.connector.is_empty() && self.level() != Level::Type1 {
            "a GPU's driver tells nothing of the sink until it has tried"
        } else if self.sink_version.is_none() && self.connector.is_empty() {
            "the sink has not said which versions it has"
        } else if needs_v2 && self.version == Some(Version::V1) {
            FELL_BACK
        } else if needs_v2 && self.topology_is_unknown() && self.connector.is_empty() {
            "the sink has HDCP 2.2, but only authentication shows whether older devices are behind it"
        } else if wanted.tenths > 22 {
            "the chain has HDCP 2.2 or later, and the protocol does not tell 2.3 from 2.2"
        } else {
            return None;
        })
    }

    fn topology_is_unknown(&self) -> bool {
        self.receiver_id.is_none() || (self.repeater && self.downstream.is_empty())
    }
}

impl Status {
    /// The worst prospect over the outputs that have something attached.
    pub fn would_meet(&self, wanted: Requirement) -> Prospect {
        let attached = self.outputs().filter(|port| port.connected);
        let prospects = attached.map(|port| (port.would_meet(wanted), &port.name));
        match prospects.min_by_key(|(prospect, _)| prospect.verdict) {
            None => Prospect::new(Verdict::No, "nothing is attached to any output"),
            Some((worst, _)) if worst.verdict == Verdict::Yes => worst,
            Some((worst, name)) => {
                Prospect::new(worst.verdict, format!("{name}: {}", worst.reason))
            }
        }
    }
}
