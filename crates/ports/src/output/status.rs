//! Whether an output is `enabled`, and if not, why.

use hdcp_protocol::{Code, Demand, Fault, OutputMode, Protection, Stream};

use super::interface::VideoPath;
use super::state::OutputState;
use crate::show::{Need, Needs, may_show};

impl OutputState {
    fn is_wanted(&self, stream: &Stream) -> bool {
        self.demands.needs(stream.id) != Needs::NOTHING
    }

    /// Whether something is there to encrypt the picture, and does.
    fn engine_encrypts(&self) -> bool {
        match self.video {
            VideoPath::Cable => true,
            VideoPath::Ring => !self.rings.is_empty(),
            VideoPath::Card => self.card.as_ref().is_some_and(|card| card.encrypting),
        }
    }

    /// A repeater's source can stop encrypting, and leave its session standing.
    fn is_passing_clear(&self, id: u16) -> bool {
        self.passing_clear.contains(&id) && self.demands.own() == Need::Nothing
    }

    /// Whether the stream's picture is on the wire, encrypted.
    pub(super) fn is_encrypted(&self, id: u16) -> bool {
        self.mode(id) == OutputMode::Encrypted
            && self.engine_encrypts()
            && !self.is_passing_clear(id)
    }

    /// `Enabled` means that the picture on the wire is encrypted, with all that is wanted of it.
    pub(crate) fn protection(&self) -> Protection {
        let streams = self.demands.streams();
        let wanted = || streams.iter().filter(|stream| self.is_wanted(stream));
        // A stream that is switched off waits for nothing.
        let is_met = |stream: &Stream| {
            let needs = self.demands.needs(stream.id);
            may_show(needs, self.chain(stream.id)) == OutputMode::Encrypted
        };
        if wanted().next().is_none() {
            Protection::Undesired
        } else if !wanted().all(is_met) || !self.engine_encrypts() {
            Protection::Desired
        } else if wanted().all(|stream| self.is_passing_clear(stream.id)) {
            Protection::Undesired
        } else {
            Protection::Enabled
        }
    }

    /// The strictest type that is wanted.
    pub(crate) fn content_type(&self) -> u8 {
        let needs = self.demands.streams().iter();
        let needs = needs.map(|stream| self.demands.needs(stream.id));
        let types = needs.flat_map(|needs| [needs.own.content_type(), needs.source.content_type()]);
        types.flatten().max().unwrap_or(0)
    }

    /// Why protection is missing, given what the `transmitter` says. The nearest cause comes first.
    pub(super) fn fault(&self, transmitter: Option<Fault>) -> Option<Fault> {
        if let Some(fault) = self.card.as_ref().and_then(|card| card.fault.clone()) {
            return Some(fault);
        }
        if self.protection() != Protection::Desired {
            return transmitter;
        }
        if !self.link.connected {
            let unplugged = || Fault::new(Code::Unplugged, "hot plug is low");
            return transmitter.or_else(|| self.is_asked().then(unplugged));
        }
        if self.card.as_ref().is_some_and(|card| card.no_stream) {
            return Some(Fault::new(Code::NoStream, "the card's output has no video"));
        }
        transmitter
            .or_else(|| self.unfit_tree())
            .or_else(|| self.no_video())
    }

    /// An idle repeater's output with no sink is no fault.
    fn is_asked(&self) -> bool {
        self.demands.joined(Need::Nothing) != Demand::None
    }

    /// What a repeater's transmitter lets pass for its source to judge, and our own demand does not.
    fn unfit_tree(&self) -> Option<Fault> {
        let own = self.demands.streams().iter();
        let own = own.map(|stream| self.demands.needs(stream.id).own).max()?;
        if !self.link.authenticated || own == Need::Nothing {
            None
        } else if !self.link.has_display {
            let facts = "the repeater reports no devices behind it";
            Some(Fault::new(Code::NoDownstream, facts))
        } else if own == Need::Type1 && self.link.has_old_device {
            let facts =
                "Type 1 needs HDCP 2.2 throughout, but an older device is behind the repeater";
            Some(Fault::new(Code::Type1Unmet, facts))
        } else {
            None
        }
    }

    fn no_video(&self) -> Option<Fault> {
        (self.video == VideoPath::Ring && self.rings.is_empty()).then(|| {
            let facts = "no frame ring is open, so nothing encrypts this output's picture";
            Fault::new(Code::NoVideo, facts)
        })
    }
}
