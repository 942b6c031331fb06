//! A transmitter with no cryptography, which moves on one step for each transfer. It guards
//! nothing that the core should: any type flows to any sink that has been verified.

use std::collections::VecDeque;
use std::sync::{Arc, LazyLock};

use hdcp_protocol::keys::facsimile;
use hdcp_protocol::port::TransferError;
use hdcp_protocol::srm::Revocations;
use hdcp_protocol::transmitter::{Action, Config, Event, Request};
use hdcp_protocol::video::{self, StreamTreatment, Treatment};
use hdcp_protocol::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sink {
    Display,
    OldDisplay,
    AvReceiver,
    AvReceiverWithOldDisplay,
    AvReceiverAlone,
}

impl Sink {
    pub(super) const ALL: [Self; 5] = [
        Self::Display,
        Self::OldDisplay,
        Self::AvReceiver,
        Self::AvReceiverWithOldDisplay,
        Self::AvReceiverAlone,
    ];

    pub(super) fn id(self, output: usize) -> ReceiverId {
        ReceiverId::from_be_bytes([0, 0, 0, output as u8, self as u8])
    }

    fn is_repeater(self) -> bool {
        !matches!(self, Self::Display | Self::OldDisplay)
    }

    fn behind(self) -> Topology {
        let has_display = self.is_repeater() && self != Self::AvReceiverAlone;
        let display = has_display.then_some(ReceiverId::from_be_bytes([1; 5]));
        let mut tree = Topology::new(display.into_iter().collect(), u8::from(has_display));
        tree.hdcp1 = self == Self::AvReceiverWithOldDisplay;
        tree
    }
}

pub(super) fn session(version: Version) -> Session {
    static OLD: LazyLock<Session1> = LazyLock::new(|| {
        v1::session(
            &facsimile::a1(),
            facsimile::b1().ksv(),
            An([1; 8]),
            false,
            false,
        )
    });
    if version == Version::V1 {
        return Session::V1(OLD.clone());
    }
    Session::V2(Session2::new(
        Ks::new([1; 16]),
        Riv([2; 8]),
        Lc128::new([3; 16]),
    ))
}

/// A sink that has been given keys.
#[derive(Clone, Debug)]
pub(super) struct Keyed {
    pub(super) sink: Sink,
    pub(super) id: ReceiverId,
    pub(super) verified: bool,
    /// A repeater's type lags behind the demand until the next transfer.
    pub(super) in_force: Vec<Stream>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Transmitter {
    connected: bool,
    pub(super) demand: Demand,
    pub(super) keyed: Option<Keyed>,
    revocations: Arc<Revocations>,
    actions: VecDeque<Action>,
}

impl Transmitter {
    pub(crate) fn new(_: Config, _: Random) -> Self {
        Self::default()
    }

    pub(crate) fn handle_event(&mut self, _: Time, event: Event) {
        let mut ends = matches!(event, Event::Reauthenticate | Event::Failed(_));
        match event {
            Event::HotPlug(high) => self.connected = high,
            Event::Demand(demand) => self.demand = demand,
            Event::Revocations(revocations) => self.revocations = revocations,
            _ => {}
        }
        ends |= !self.connected || self.demand == Demand::None;
        ends |= self
            .keyed
            .as_ref()
            .is_some_and(|keyed| self.refuses(keyed.id));
        self.revise(ends);
    }

    /// The two bytes read are the output's number and its sink.
    pub(crate) fn handle_transfer(&mut self, _: Time, result: Result<Vec<u8>, TransferError>) {
        let Ok(&[output, sink]) = result.as_deref() else {
            return self.revise(true);
        };
        let sink = Sink::ALL[usize::from(sink)];
        let id = sink.id(output.into());
        if let Some(keyed) = &mut self.keyed {
            keyed.verified = true;
            keyed.in_force = self.demand.streams().to_vec();
        } else if self.connected && self.demand != Demand::None && !self.refuses(id) {
            self.actions
                .push_back(Action::Load(session(version_of(sink))));
            self.keyed = Some(Keyed {
                sink,
                id,
                verified: !sink.is_repeater(),
                in_force: Vec::new(),
            });
        }
        self.revise(false);
    }

    fn refuses(&self, id: ReceiverId) -> bool {
        self.revocations.check(id, &[]).is_err()
    }

    fn revise(&mut self, ends: bool) {
        let ended = self.keyed.take_if(|_| ends).is_some();
        if let Some(keyed) = self
            .keyed
            .as_mut()
            .filter(|keyed| !keyed.sink.is_repeater())
        {
            keyed.in_force = self.demand.streams().to_vec();
        }
        let running = self.keyed.as_ref().filter(|_| self.demand != Demand::Ready);
        self.actions.push_back(Action::Output {
            mode: running.map_or(OutputMode::Blank, |_| OutputMode::Encrypted),
            streams: running.map_or(Vec::new(), |keyed| keyed.in_force.clone()),
        });
        self.actions.extend(ended.then_some(Action::Unload));
    }

    pub(crate) fn status(&self) -> Status {
        let mut status = Status::default();
        status.connected = self.connected;
        if let Some(keyed) = &self.keyed {
            status.receiver = Some(keyed.id);
            status.repeater = keyed.sink.is_repeater();
            status.version = keyed.verified.then(|| version_of(keyed.sink));
            if keyed.verified {
                status.topology = keyed.sink.behind();
            }
        }
        status
    }

    pub(crate) fn branch(&self) -> Branch {
        match &self.keyed {
            Some(keyed) if keyed.verified => Branch::Known(Topology::new(vec![keyed.id], 1)),
            Some(_) | None if self.connected => Branch::Pending,
            Some(_) | None => Branch::Absent,
        }
    }

    pub(crate) fn poll_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    pub(crate) fn lists_received(&self) -> u64 {
        0
    }

    pub(crate) fn handle_timeout(&mut self, _: Time) {}

    pub(crate) fn handle_edid_read(&mut self, _: Time, _: Option<bool>) {}

    pub(crate) fn poll_request(&mut self, _: Time) -> Option<Request> {
        None
    }

    pub(crate) fn poll_timeout(&self) -> Option<Time> {
        None
    }
}

fn version_of(sink: Sink) -> Version {
    if sink == Sink::OldDisplay {
        Version::V1
    } else {
        Version::V2
    }
}

/// Begins each frame on a real cipher of its own, so that it can be copied.
#[derive(Clone, Debug, Default)]
pub(crate) struct SessionCipher {
    has_keys: bool,
}

impl SessionCipher {
    pub(crate) fn new(_: &Session, _: Link) -> Self {
        Self { has_keys: true }
    }

    fn real(&self) -> video::SessionCipher {
        let keyed = || video::SessionCipher::new(&session(Version::V2), Link::Hdmi);
        self.has_keys.then(keyed).unwrap_or_default()
    }

    pub(crate) fn link_values(&self) -> Option<v1::LinkValues> {
        None
    }

    pub(crate) fn begin_frame(
        &mut self,
        mode: OutputMode,
        avmute: bool,
        first_pixel: u8,
    ) -> Result<Treatment, Fault> {
        self.real().begin_frame(mode, avmute, first_pixel)
    }

    pub(crate) fn begin_stream(
        &mut self,
        mode: OutputMode,
        id: u16,
        size: usize,
    ) -> Result<StreamTreatment, Fault> {
        self.real().begin_stream(mode, id, size)
    }
}
