//! What every phase of a transmitter works with.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use super::edid::Edid;
use super::interface::{Action, Config, Request};
use crate::port::TransferError;
use crate::srm::Revocations;
use crate::stream::strictest_type;
use crate::time::ms;
use crate::{
    Code, Demand, Fault, Link, Note, Random, ReceiverId, Session, Time, Topology, Version,
};

/// The bytes read, of the length asked for, or why there are none.
pub(super) type Reply = Result<Vec<u8>, Fault>;

/// Room for an EDID of two blocks at 100 kHz.
const GAP: Duration = ms(30);
/// A port that has answered before counts as silent after so many probes in a row.
const SILENT_PROBES: u8 = 3;

/// What is known of the sink since it was plugged in.
#[derive(Default)]
pub(super) struct Sink {
    pub(super) edid: Edid,
    pub(super) best: Option<Version>,
    pub(super) id: Option<ReceiverId>,
    pub(super) repeater: bool,
    pub(super) topology: Topology,
    /// Its Ri' has lagged by over a frame for a whole session.
    pub(super) ri_lags: bool,
    /// How many sessions in a row have had a wrong M'.
    pub(super) doubtful_sessions: u8,
    /// How many more probes may go unanswered before it counts as silent.
    probes_left: u8,
}

impl Sink {
    /// It counts as active until its first probe.
    pub(super) fn note_hot_plug(&mut self) {
        self.probes_left = 1;
    }

    pub(super) fn note_answer(&mut self) {
        self.probes_left = SILENT_PROBES;
    }

    pub(super) fn note_silence(&mut self) {
        self.probes_left = self.probes_left.saturating_sub(1);
    }

    /// Hot plug alone does not make an active device: a TV in standby may hold it high.
    pub(super) fn is_active(&self) -> bool {
        self.probes_left > 0
    }
}

pub(super) struct Context {
    pub(super) config: Config,
    pub(super) rng: Random,
    pub(super) now: Time,
    pub(super) demand: Demand,
    pub(super) revocations: Arc<Revocations>,
    pub(super) sink: Sink,
    pub(super) alarm: Option<Time>,
    pub(super) actions: VecDeque<Action>,
    /// This attempt has learnt the sink's ID, and its list. Until then `sink` shows the last attempt's.
    identified: bool,
    pub(super) listed_at: Option<Time>,
    pub(super) lists_received: u64,
    /// This attempt used a stored km.
    pub(super) paired: bool,
    /// When the last planned request went to the bus.
    pub(super) request_began: Time,
    planned: Option<(Time, Request)>,
    expected: usize,
    loaded: bool,
}

impl Context {
    pub(super) fn new(mut config: Config, rng: Random) -> Self {
        config.link_poll = config.link_poll.clamp(ms(1), ms(900));
        Self {
            config,
            rng,
            now: Time::ZERO,
            demand: Demand::None,
            revocations: Arc::default(),
            sink: Sink::default(),
            alarm: None,
            actions: VecDeque::new(),
            identified: false,
            listed_at: None,
            lists_received: 0,
            paired: false,
            request_began: Time::ZERO,
            planned: None,
            expected: 0,
            loaded: false,
        }
    }

    pub(super) fn wants_session(&self) -> bool {
        self.demand != Demand::None
    }

    pub(super) fn wants_protection(&self) -> bool {
        match self.demand {
            Demand::None | Demand::Ready => false,
            Demand::Link | Demand::Streams(_) => true,
        }
    }

    pub(super) fn wants_type_1(&self) -> bool {
        strictest_type(self.demand.streams()) == 1
    }

    pub(super) fn want_edid(&mut self) {
        if self.config.link == Link::Hdmi {
            self.sink.edid.want();
        }
    }

    pub(super) fn refresh_edid(&mut self) {
        if self.config.link == Link::Hdmi {
            self.sink.edid.refresh(self.now);
        }
    }

    /// When a read that is wanted `from` then on can begin, if it then delays nothing that is planned.
    pub(super) fn gap_from(&self, from: Time) -> Option<Time> {
        let at = from.max(self.now);
        let mut planned = self.request_due().into_iter().chain(self.alarm);
        planned.all(|next| at + GAP <= next).then_some(at)
    }

    pub(super) fn note(&mut self, note: Note) {
        self.actions.push_back(Action::Note(note));
    }

    pub(super) fn plan(&mut self, at: Time, request: Request) {
        self.planned = Some((at, request));
    }

    pub(super) fn read_after(&mut self, delay: Duration, offset: u8, read: usize) {
        self.plan(
            self.now + delay,
            Request::Transfer {
                write: vec![offset],
                read,
            },
        );
    }

    pub(super) fn read(&mut self, offset: u8, read: usize) {
        self.read_after(Duration::ZERO, offset, read);
    }

    pub(super) fn write(&mut self, offset: u8, data: &[u8]) {
        self.plan(
            self.now,
            Request::Transfer {
                write: [&[offset], data].concat(),
                read: 0,
            },
        );
    }

    /// Brings a planned transfer or alarm forward to within `delay`.
    pub(super) fn hurry(&mut self, delay: Duration) {
        for at in self
            .planned
            .iter_mut()
            .map(|(at, _)| at)
            .chain(&mut self.alarm)
        {
            *at = (self.now + delay).min(*at);
        }
    }

    pub(super) fn request_due(&self) -> Option<Time> {
        self.planned.as_ref().map(|(at, _)| *at)
    }

    pub(super) fn take_request(&mut self, now: Time) -> Option<Request> {
        let (_, request) = self.planned.take_if(|(at, _)| *at <= now)?;
        self.request_began = now;
        self.expected = if let Request::Transfer { read, .. } = request {
            read
        } else {
            0
        };
        Some(request)
    }

    pub(super) fn checked(&self, result: Result<Vec<u8>, TransferError>) -> Reply {
        match result {
            Ok(bytes) if bytes.len() == self.expected => Ok(bytes),
            Ok(bytes) => Err(Fault::new(
                Code::BusError,
                format!("a read of {} bytes gave {}", self.expected, bytes.len()),
            )),
            Err(TransferError::Nack) => Err(Fault::new(
                Code::NoResponse,
                "the sink did not acknowledge its HDCP port (0x3A)",
            )),
            Err(TransferError::Bus(fault)) => Err(fault),
        }
    }

    /// Records the sink's proven identity, and refuses a revoked one.
    pub(super) fn identify(&mut self, id: ReceiverId, repeater: bool) -> Result<(), Fault> {
        if self.sink.id != Some(id) || !repeater {
            self.sink.topology = Topology::default();
        }
        self.sink.id = Some(id);
        self.sink.repeater = repeater;
        self.identified = true;
        self.check_revocations()
    }

    /// Refuses a tree past the limits. A repeater passes the flags on, so they are kept.
    pub(super) fn check_limits(
        &mut self,
        topology: &Topology,
        version: Version,
    ) -> Result<(), Fault> {
        let mut topology = topology.clone();
        topology.flag_limits(version);
        topology
            .check_limits(version)
            .inspect_err(|_| self.sink.topology = topology.clone())
    }

    /// Records a list whose V has been verified, and refuses an empty or revoked one.
    pub(super) fn list(&mut self, topology: Topology) -> Result<(), Fault> {
        self.sink.topology = topology;
        self.listed_at = Some(self.now);
        // A repeater still reports an empty repeater behind it; a source has nobody to show to.
        if self.sink.topology.devices.is_empty() && !self.config.relay {
            return Err(Fault::new(
                Code::NoDownstream,
                "the repeater reports no devices behind it",
            ));
        }
        self.check_revocations()?;
        self.lists_received += 1;
        self.refresh_edid();
        Ok(())
    }

    pub(super) fn check_revocations(&self) -> Result<(), Fault> {
        let behind = if self.listed_at.is_some() {
            &self.sink.topology.devices[..]
        } else {
            &[]
        };
        self.sink
            .id
            .filter(|_| self.identified)
            .map_or(Ok(()), |id| self.revocations.check(id, behind))
    }

    pub(super) fn load(&mut self, session: Session) {
        self.loaded = true;
        self.actions.push_back(Action::Load(session));
    }

    pub(super) fn is_loaded(&self) -> bool {
        self.loaded
    }

    pub(super) fn end_attempt(&mut self) {
        self.planned = None;
        self.alarm = None;
        self.identified = false;
        self.listed_at = None;
        if std::mem::take(&mut self.loaded) {
            self.actions.push_back(Action::Unload);
        }
    }
}

/// A repeater with nothing behind it need not say so: many just give no list.
pub(super) const NO_LIST_HINT: &str = "Switch on the display behind the repeater, and set it to this input. If it is on, it fails to authenticate with the repeater.";

/// Whether a failed read of a plain register is worth repeating.
pub(super) fn is_transient(fault: &Fault) -> bool {
    matches!(fault.code, Code::NoResponse | Code::BusError)
}
