//! What a receiver says of itself, and what a repeater asks of its outputs.

use super::machine::{Phase, Receiver};
use crate::stream::strictest_type;
use crate::{Branch, Code, Demand, Fault, Protection, Status, Stream, Version};

impl Receiver {
    /// The streams that a repeater may pass on, with their types.
    pub fn streams(&self) -> Vec<Stream> {
        if self.authenticated().is_none() {
            return Vec::new();
        }
        match &self.phase {
            Phase::Idle => Vec::new(),
            Phase::V1(_) => vec![Stream::new(0, 0)],
            Phase::V2(auth) => auth.streams().to_vec(),
        }
    }

    /// How often a source has started to authenticate. When this changes, give each of a repeater's
    /// outputs [`crate::transmitter::Event::Refresh`].
    pub fn attempts(&self) -> u64 {
        self.attempts
    }

    /// What a repeater wants of the output that is in this state.
    ///
    /// A sink gets content only once the source has had the chance to refuse it.
    pub fn demand_for(&self, branch: &Branch) -> Demand {
        let streams = self.streams();
        if !self.wants_outputs {
            Demand::None
        } else if self.is_known_upstream(branch) && !streams.is_empty() {
            Demand::Streams(streams)
        } else {
            Demand::Link
        }
    }

    fn is_known_upstream(&self, branch: &Branch) -> bool {
        let (Branch::Known(part), Some((_, tree))) = (branch, self.authenticated()) else {
            return false;
        };
        let listed = |sink| tree.devices.contains(sink);
        !part.exceeds_limits() && part.devices.first().is_some_and(listed)
    }

    /// A source that has seen an old device in our list sends no Type 1, and does not say so.
    fn type1_withheld(&self, streams: &[Stream]) -> Option<Fault> {
        let (_, tree) = self.authenticated()?;
        let facts = "the source wants Type 1 and sends nothing, since a device older than HDCP 2.2 is behind this repeater";
        (tree.has_old_device() && strictest_type(streams) == 1 && !self.decrypting)
            .then(|| Fault::new(Code::Type1Unmet, facts))
    }

    /// The state now.
    pub fn status(&self) -> Status {
        let (authenticated, streams) = (self.authenticated(), self.streams());
        let keys = &self.cx.config.keys;
        let (state, receiver) = match &self.phase {
            Phase::V1(auth) => (
                auth.state(),
                keys.hdcp1_receiver.as_ref().map(|keys| keys.ksv()),
            ),
            Phase::V2(auth) => (
                auth.state(),
                keys.receiver.as_ref().map(|key| key.certificate().id()),
            ),
            Phase::Idle => (if self.cx.repeater { "C0" } else { "B0" }, None),
        };
        let typed = !self.cx.repeater || !streams.is_empty();
        let protection = if authenticated.is_some() && self.decrypting && typed {
            Protection::Enabled
        } else if receiver.is_some() || self.asked && self.fault.is_some() {
            Protection::Desired
        } else {
            Protection::Undesired
        };
        Status {
            state,
            connected: self.connected,
            protection,
            version: authenticated.map(|(version, _)| version),
            sink_version: [Version::V2, Version::V1]
                .into_iter()
                .find(|&version| self.cx.config.speaks(version)),
            version_reason: (matches!(self.phase, Phase::V1(_))
                && self.cx.config.speaks(Version::V2))
            .then(|| "the source started HDCP 1.4".to_owned()),
            content_type: strictest_type(&streams),
            fault: (self.fault.clone()).or_else(|| self.type1_withheld(&streams)),
            streams,
            receiver,
            repeater: self.cx.repeater,
            topology: authenticated
                .map(|(_, tree)| tree.clone())
                .unwrap_or_default(),
            hdmi: Some(self.cx.hdmi_mode),
        }
    }
}
