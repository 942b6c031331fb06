//! What follows from a transmitter's state: its output mode, its status and its branch.

use super::{Phase, Transmitter};
use crate::stream::strictest_type;
use crate::{Branch, Code, Fault, OutputMode, Protection, Status, Stream, Version};

impl Transmitter {
    /// The version of the link, once the sink and all behind it are verified.
    pub(super) fn authenticated(&self) -> Option<Version> {
        match &self.phase {
            Phase::V1(auth) if auth.is_authenticated() => Some(Version::V1),
            Phase::V2(auth) if auth.is_authenticated(&self.cx) => Some(Version::V2),
            _ => None,
        }
    }

    /// Why Type 1 may not flow on this authenticated link.
    fn type1_bar(&self) -> Option<&'static str> {
        let tree = &self.cx.sink.topology;
        match self.authenticated()? {
            Version::V1 => Some("the link runs HDCP 1.4"),
            Version::V2 if self.cx.config.relay => None,
            Version::V2 if tree.hdcp1 => Some("an HDCP 1.x device is behind the repeater"),
            Version::V2 if tree.legacy_hdcp2 => {
                Some("an HDCP 2.0 or 2.1 device is behind the repeater")
            }
            Version::V2 => None,
        }
    }

    pub(super) fn wanted_output(&self) -> (OutputMode, Vec<Stream>) {
        let (may_flow, keep_cipher_running) = match &self.phase {
            _ if !self.cx.is_desired() => return (OutputMode::Clear, Vec::new()),
            Phase::V1(auth) => (auth.is_authenticated(), auth.is_keyed()),
            Phase::V2(auth) => (auth.may_encrypt(), self.output.0.encrypts()),
            Phase::Idle | Phase::Probe(_) | Phase::Pause => (false, false),
        };
        let barred = self.type1_bar().is_some();
        let allowed = |stream: &&Stream| may_flow && !(barred && stream.is_restricted());
        let streams: Vec<Stream> = self
            .cx
            .demand
            .streams()
            .iter()
            .filter(allowed)
            .copied()
            .collect();
        let mode = match (streams.is_empty(), keep_cipher_running) {
            (false, _) => OutputMode::Encrypted,
            (true, true) => OutputMode::EncryptedBlank,
            (true, false) => OutputMode::Blank,
        };
        (mode, streams)
    }

    /// The name of the state, with a repeater's letters on a repeater's output.
    fn state(&self) -> &'static str {
        const SOURCE: [&str; 12] = [
            "A0", "A1", "A2", "A3", "A4", "A5", "A6", "A7", "A8", "A9", "H0", "H1",
        ];
        const RELAY: [&str; 12] = [
            "F0", "F1", "F2", "F3", "F4", "F5", "F6", "F7", "F8", "F9", "P0", "P1",
        ];
        let index = match &self.phase {
            _ if !self.connected => 10,
            Phase::Pause if self.cx.is_desired() => 0,
            Phase::Idle | Phase::Probe(_) | Phase::Pause => 11,
            Phase::V1(auth) => auth.state_number(),
            Phase::V2(auth) => auth.state_number(),
        };
        if self.cx.config.relay {
            RELAY[index]
        } else {
            SOURCE[index]
        }
    }

    /// The state now. `Enabled` means that the engine has been told to encrypt all that is wanted.
    pub fn status(&self) -> Status {
        let (sink, wanted, desired) = (
            &self.cx.sink,
            self.cx.demand.streams(),
            self.cx.is_desired(),
        );
        let version = self.authenticated();
        let barred = self.type1_bar().filter(|_| strictest_type(wanted) == 1);
        let fault = match barred {
            Some(bar) => Some(Fault::new(
                Code::Type1Unmet,
                format!("Type 1 needs HDCP 2.2 throughout, but {bar}"),
            )),
            None if desired && !self.connected => self
                .fault
                .clone()
                .or_else(|| Some(Fault::new(Code::Unplugged, "hot plug is low"))),
            None => self.fault.clone(),
        };
        Status {
            state: self.state(),
            connected: self.connected,
            protection: match &self.output {
                (OutputMode::Encrypted, streams) if streams == wanted => Protection::Enabled,
                _ if desired => Protection::Desired,
                _ => Protection::Undesired,
            },
            version,
            sink_version: sink.best,
            version_reason: self
                .history
                .reason
                .clone()
                .filter(|_| version == Some(Version::V1)),
            content_type: strictest_type(wanted),
            streams: self.output.1.clone(),
            receiver: sink.id,
            repeater: sink.repeater,
            topology: sink.topology.clone(),
            hdmi: sink.hdmi,
            fault,
        }
    }

    /// What this output adds to its repeater's list.
    pub fn branch(&self) -> Branch {
        let sink = &self.cx.sink;
        let over_limit = self
            .fault
            .as_ref()
            .is_some_and(|fault| matches!(fault.code, Code::MaxDevices | Code::MaxDepth));
        match self.authenticated().zip(sink.id) {
            _ if !self.connected => Branch::Absent,
            Some((version, id)) => Branch::Known(sink.topology.below(id, version)),
            None if over_limit && sink.topology.exceeds_limits() => {
                Branch::Known(sink.topology.clone())
            }
            None if self.history.has_failed() => Branch::Failed,
            None => Branch::Pending,
        }
    }
}
