//! What a transmitter says of itself: its status, and its branch of a repeater's tree.

use super::machine::Transmitter;
use super::phase::Phase;
use crate::stream::strictest_type;
use crate::{Branch, Code, Demand, Fault, OutputMode, Protection, Status, Version};

impl Transmitter {
    /// The name of the state, with a repeater's letters on a repeater's output.
    fn state(&self) -> &'static str {
        const SOURCE: [&str; 12] = [
            "A0", "A1", "A2", "A3", "A4", "A5", "A6", "A7", "A8", "A9", "H0", "H1",
        ];
        const RELAY: [&str; 12] = [
            "F0", "F1", "F2", "F3", "F4", "F5", "F6", "F7", "F8", "F9", "P0", "P1",
        ];
        let index = match &self.phase {
            Phase::Idle if !self.connected => 10,
            Phase::Pause if self.cx.wants_session() => 0,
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

    fn shown_fault(&self) -> Option<Fault> {
        if let Some(bar) = self.phase.type1_bar(&self.cx)
            && self.cx.wants_type_1()
        {
            let reason = self.history.reason.as_ref();
            let reason = reason.map_or(String::new(), |reason| format!(": {reason}"));
            let facts = format!("Type 1 needs HDCP 2.2 throughout, but {bar}{reason}");
            return Some(Fault::new(Code::Type1Unmet, facts));
        }
        let implied = if self.cx.wants_protection() && !self.connected {
            Some(Fault::new(Code::Unplugged, "hot plug is low"))
        } else if self.asked == Demand::Ready && self.connected {
            self.readiness.fault()
        } else {
            None
        };
        self.fault.clone().or(implied)
    }

    fn protection(&self) -> Protection {
        let all_flow = self.output.streams == self.cx.demand.streams();
        if self.output.mode == OutputMode::Encrypted && all_flow {
            Protection::Enabled
        } else if self.cx.wants_protection() {
            Protection::Desired
        } else {
            Protection::Undesired
        }
    }

    /// The state now. `Enabled` means that the engine has been told to encrypt all that is wanted.
    pub fn status(&self) -> Status {
        let sink = &self.cx.sink;
        let version = self.phase.authenticated(&self.cx);
        Status {
            state: self.state(),
            connected: self.connected,
            protection: self.protection(),
            version,
            sink_version: sink.best,
            version_reason: self
                .history
                .reason
                .clone()
                .filter(|_| version == Some(Version::V1)),
            content_type: strictest_type(self.cx.demand.streams()),
            streams: self.output.streams.clone(),
            receiver: sink.id,
            repeater: sink.repeater,
            topology: sink.topology.clone(),
            hdmi: sink.edid.hdmi,
            fault: self.shown_fault(),
        }
    }

    /// What this output adds to its repeater's list.
    pub fn branch(&self) -> Branch {
        let sink = &self.cx.sink;
        let over_limit = self
            .fault
            .as_ref()
            .is_some_and(|fault| matches!(fault.code, Code::MaxDevices | Code::MaxDepth));
        if !sink.is_active() {
            Branch::Absent
        } else if let Some((version, id)) = self.phase.authenticated(&self.cx).zip(sink.id) {
            Branch::Known(sink.topology.below(id, version))
        } else if over_limit && sink.topology.exceeds_limits() {
            Branch::Known(sink.topology.clone())
        } else if self.history.has_failed() {
            Branch::Failed
        } else {
            Branch::Pending
        }
    }
}
