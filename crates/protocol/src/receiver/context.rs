//! What both versions of a receiver work with.

use std::collections::VecDeque;
use std::time::Duration;

use super::interface::{Action, Config};
use crate::port::{PortUpdate, offset};
use crate::v1::{self, Bstatus, LinkValues};
use crate::{Branch, M0, Note, Random, Session, Time, Topology, Version};

pub(super) struct Context {
    pub(super) config: Config,
    pub(super) rng: Random,
    pub(super) now: Time,
    pub(super) alarm: Option<Time>,
    pub(super) actions: VecDeque<Action>,
    pub(super) branches: Vec<Branch>,
    /// The REPEATER bit that the source sees.
    pub(super) repeater: bool,
    pub(super) hdmi_mode: bool,
    pub(super) loaded: bool,
}

impl Context {
    pub(super) fn new(config: Config, rng: Random) -> Self {
        Self {
            config,
            rng,
            now: Time::ZERO,
            alarm: None,
            actions: VecDeque::new(),
            branches: Vec::new(),
            repeater: false,
            hdmi_mode: false,
            loaded: false,
        }
    }

    pub(super) fn has_sink(&self) -> bool {
        self.branches.iter().any(|branch| *branch != Branch::Absent)
    }

    pub(super) fn has_pending(&self) -> bool {
        self.branches.contains(&Branch::Pending)
    }

    /// The tree to report, once every output has passed or failed, or has had `patience` to.
    pub(super) fn settled_tree(
        &mut self,
        version: Version,
        since: Time,
        patience: Duration,
    ) -> Option<Topology> {
        if self.has_pending() && !self.has_passed(since + patience) {
            return None;
        }
        Some(Topology::merge(&self.branches, version))
    }

    /// Whether `deadline` is past. If not, the machine is woken when it is.
    pub(super) fn has_passed(&mut self, deadline: Time) -> bool {
        if self.now <= deadline {
            let just_after = deadline + Duration::from_micros(1);
            self.alarm = Some(self.alarm.map_or(just_after, |alarm| alarm.min(just_after)));
        }
        self.now > deadline
    }

    pub(super) fn note(&mut self, note: Note) {
        self.actions.push_back(Action::Note(note));
    }

    pub(super) fn port(&mut self, update: PortUpdate) {
        self.actions.push_back(Action::Port(update));
    }

    fn registers(&mut self, offset: u8, bytes: &[u8]) {
        self.port(PortUpdate::Registers {
            offset,
            bytes: bytes.to_vec(),
        });
    }

    pub(super) fn load(&mut self, session: Session) {
        self.loaded = true;
        self.actions.push_back(Action::Load(session));
    }

    /// What a source may read before it starts.
    pub(super) fn publish_identity(&mut self) {
        self.registers(
            offset::HDCP2_VERSION,
            &[if self.config.speaks(Version::V2) {
                4
            } else {
                0
            }],
        );
        if let Some(keys) = self
            .config
            .keys
            .hdcp1_receiver
            .as_ref()
            .filter(|_| self.config.speaks(Version::V1))
        {
            self.registers(offset::BKSV, &keys.ksv().to_le_bytes());
        }
        self.publish_hdcp1_status(None);
    }

    /// Bstatus, the KSV list and V', and last of all Bcaps, which has READY if there is a list.
    pub(super) fn publish_hdcp1_status(&mut self, list: Option<(&Topology, &M0)>) {
        if !self.config.speaks(Version::V1) {
            return;
        }
        let bstatus = Bstatus::new(
            list.map_or(&Topology::default(), |(tree, _)| tree),
            self.hdmi_mode,
        );
        let listed = list.filter(|(tree, _)| !tree.exceeds_limits());
        let fifo: Vec<u8> = listed
            .iter()
            .flat_map(|(tree, _)| &tree.devices)
            .flat_map(|id| id.to_le_bytes())
            .collect();
        self.registers(offset::BSTATUS, &bstatus.0.to_le_bytes());
        self.registers(
            offset::V_PRIME,
            &listed.map_or([0; 20], |(_, m0)| v1::v(&fifo, bstatus, m0)),
        );
        self.port(PortUpdate::KsvFifo(fifo));
        let bit = |set: bool, bit: u8| if set { bit } else { 0 };
        let bcaps = bit(self.config.hdmi, v1::BCAPS_HDMI)
            | bit(self.repeater, v1::BCAPS_REPEATER)
            | bit(list.is_some(), v1::BCAPS_READY)
            | bit(self.config.features_1_1, v1::FEATURES_1_1)
            | v1::BCAPS_FAST_REAUTHENTICATION;
        self.registers(offset::BCAPS, &[bcaps]);
    }

    pub(super) fn publish_link_values(&mut self, values: LinkValues) {
        let bytes: Vec<u8> = values
            .ri
            .to_le_bytes()
            .into_iter()
            .chain(values.pj)
            .collect();
        self.registers(offset::RI, &bytes);
    }
}
