//! What every phase of a transmitter works with.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use super::{Action, Config, Request};
use crate::port::TransferError;
use crate::srm::Revocations;
use crate::time::ms;
use crate::{
    Code, Demand, Fault, Link, Note, Random, ReceiverId, Session, Time, Topology, Version,
};

/// The bytes read, of the length asked for, or why there are none.
pub(super) type Reply = Result<Vec<u8>, Fault>;

/// What is known of the sink since it was plugged in.
#[derive(Default)]
pub(super) struct Sink {
    edid_wanted: bool,
    pub(super) edid_read: bool,
    pub(super) hdmi: Option<bool>,
    pub(super) best: Option<Version>,
    pub(super) id: Option<ReceiverId>,
    pub(super) repeater: bool,
    pub(super) topology: Topology,
}

impl Sink {
    pub(super) fn edid_due(&self) -> bool {
        self.edid_wanted && !self.edid_read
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
            planned: None,
            expected: 0,
            loaded: false,
        }
    }

    pub(super) fn is_desired(&self) -> bool {
        self.demand != Demand::None
    }

    /// A source never speaks HDCP 1 for Type 1. A repeater does, to report the device.
    pub(super) fn refuses_hdcp1(&self) -> bool {
        !self.config.relay
            && self
                .demand
                .streams()
                .iter()
                .any(|stream| stream.is_restricted())
    }

    pub(super) fn want_edid(&mut self) {
        self.sink.edid_wanted = self.config.link == Link::Hdmi;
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
        (self.sink.id, self.sink.repeater, self.identified) = (Some(id), repeater, true);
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
        (self.sink.topology, self.listed_at) = (topology, Some(self.now));
        self.lists_received += 1;
        // A repeater still reports an empty repeater behind it; a source has nobody to show to.
        if self.sink.topology.devices.is_empty() && !self.config.relay {
            return Err(Fault::new(
                Code::NoDownstream,
                "the repeater reports no devices behind it",
            ));
        }
        self.check_revocations()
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

    pub(super) fn end_attempt(&mut self) {
        (self.planned, self.alarm) = (None, None);
        (self.identified, self.listed_at) = (false, None);
        if std::mem::take(&mut self.loaded) {
            self.actions.push_back(Action::Unload);
        }
    }
}

/// Whether a failed read of a plain register is worth repeating.
pub(super) fn is_transient(fault: &Fault) -> bool {
    matches!(fault.code, Code::NoResponse | Code::BusError)
}
