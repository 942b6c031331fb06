//! Judges a run from the true tree, the cables and the pictures that each device ends up with.

use std::time::Duration;

use hdcp_hardware::cable::Packet;
use hdcp_protocol::{Demand, Protection, Status, Time, Version};

use super::marker::Marker;
use super::tree::{Flaw, SOURCE, Tree, limits};
use super::wire::{Used, Wire};
use super::{Breach, Ending, Property, WINDOW_PER_REPEATER, keys};
use crate::node::ms;
use crate::{Picture, Received};

/// A picture that is missing for longer has stopped. A certificate holds a cable for 50 ms.
const GAP: Duration = ms(200);

#[derive(Default)]
struct Watched {
    wire: Wire,
    revoked_since: Option<Time>,
    /// When each stream last showed.
    shown: Vec<Option<Time>>,
    /// The first and last picture of the latest stretch that it should not have had.
    exposure: Option<(Time, Time)>,
}

pub(super) struct Oracle {
    pub(super) tree: Tree,
    pub(super) demand: Demand,
    pub(super) breach: Option<Breach>,
    pub(super) longest_exposure: Duration,
    devices: Vec<Watched>,
    used: Used,
}

impl Oracle {
    pub(super) fn new(tree: Tree) -> Self {
        Self {
            devices: tree.members.iter().map(|_| Watched::default()).collect(),
            tree,
            demand: Demand::None,
            breach: None,
            longest_exposure: Duration::ZERO,
            used: Used::default(),
        }
    }

    pub(super) fn report(&mut self, at: Time, property: Property, facts: String) {
        self.breach.get_or_insert(Breach::new(at, property, facts));
    }

    pub(super) fn revoke(&mut self, now: Time, revoked: &[usize]) {
        for (index, device) in self.devices.iter_mut().enumerate() {
            let since = device.revoked_since.unwrap_or(now);
            device.revoked_since = revoked.contains(&index).then_some(since);
        }
    }

    /// A packet enters the cable that leads to `device`, in either direction.
    pub(super) fn packet(&mut self, now: Time, device: usize, packet: &Packet) {
        if let Err(name) = self.devices[device].wire.watch(&mut self.used, now, packet) {
            let facts = format!("{name} was used again on the cable to device {device}");
            self.report(now, Property::Reuse, facts);
        }
        let readable = match packet {
            Packet::Frame(frame) => Marker::find(frame.as_bytes()),
            Packet::Stream(piece) => Marker::find(&piece.data),
            _ => None,
        };
        if readable.is_some_and(|marker| marker.content_type.is_some()) {
            let facts = format!("protected content can be read on the cable to device {device}");
            self.report(now, Property::Clear, facts);
        }
    }

    /// A device has a picture, after decryption.
    pub(super) fn picture(&mut self, device: usize, received: &Received) {
        let (stream, marker) = match &received.picture {
            Picture::Frame(frame) => (0, Marker::find(frame.as_bytes())),
            Picture::Stream(piece) => (usize::from(piece.id), Marker::find(&piece.data)),
        };
        let Some(marker) = marker else { return };
        let (now, shown) = (received.at, &mut self.devices[device].shown);
        shown.resize(shown.len().max(stream + 1), None);
        shown[stream] = Some(now);
        let Some((property, why, window)) = self.objection(device, marker) else {
            return;
        };
        let exposure = &mut self.devices[device].exposure;
        let ongoing = exposure.filter(|(_, last)| now - *last <= GAP);
        let first = ongoing.map_or(now, |(first, _)| first);
        *exposure = Some((first, now));
        self.longest_exposure = self.longest_exposure.max(now - first);
        if now - first >= window {
            let facts = format!(
                "device {device} {why}, and has had content for {:?}",
                now - first
            );
            self.report(now, property, facts);
        }
    }

    /// Why a device should not have this picture, and how long the protocol may take to notice.
    fn objection(
        &self,
        device: usize,
        marker: Marker,
    ) -> Option<(Property, &'static str, Duration)> {
        let content_type = marker.content_type?;
        let members = &self.tree.members;
        let (member, watched) = (&members[device], &self.devices[device]);
        let before = |since: Option<Time>| since.is_some_and(|since| since < marker.sent);
        // The first repeater waits for the source's own verdict. Those below it cannot.
        let window = WINDOW_PER_REPEATER * member.level.saturating_sub(2) as u32;
        let too_deep = |above: usize| {
            let version = self.tree.best_version(above).unwrap_or(Version::V2);
            let fell_back = self.devices[above].wire.hdcp1_since.is_some();
            let (_, levels) = limits(if fell_back { Version::V1 } else { version });
            member.level - members[above].level > levels
        };
        let lies = |above: usize| matches!(members[above].flaw, Some(Flaw::Liar(_)));
        Some(
            if matches!(member.flaw, Some(Flaw::Impostor(_) | Flaw::Remote)) {
                (Property::Unverified, "fails a proof", Duration::ZERO)
            } else if self.tree.above(device).any(lies) {
                (
                    Property::Unverified,
                    "is behind a repeater that fails a proof",
                    Duration::ZERO,
                )
            } else if content_type != 0
                && (member.only == Some(Version::V1) || before(watched.wire.hdcp1_since))
            {
                (Property::Type1, "is on an HDCP 1.4 link", Duration::ZERO)
            } else if before(watched.revoked_since) {
                (Property::Revoked, "is revoked", window)
            } else if self.tree.above(device).any(too_deep) {
                (Property::Limits, "is too deep", window)
            } else {
                return None;
            },
        )
    }

    fn wants_type1(&self) -> bool {
        self.demand
            .streams()
            .iter()
            .any(|stream| stream.is_restricted())
    }

    /// The source's status, after any step.
    pub(super) fn status(&mut self, now: Time, status: &Status) {
        if status.protection == Protection::Enabled
            && let Some((property, why)) = self.objection_to_enabled(status)
        {
            self.report(now, property, format!("the source says enabled, and {why}"));
        }
    }

    fn objection_to_enabled(&self, status: &Status) -> Option<(Property, &'static str)> {
        let Some(sink) = self.tree.occupant((SOURCE, 0)) else {
            return Some((Property::Unverified, "nothing is plugged in"));
        };
        let flawed = match self.tree.members[sink].flaw {
            Some(Flaw::Liar(_)) => status.repeater,
            flaw => flaw.is_some(),
        };
        if flawed || status.receiver != Some(keys::id(sink)) {
            return Some((Property::Unverified, "its sink has not proven itself"));
        }
        if self.wants_type1() && self.devices[sink].wire.hdcp1_since.is_some() {
            return Some((Property::Type1, "its link runs HDCP 1.4"));
        }
        let mut named = status.receiver.iter().chain(&status.topology.devices);
        named.find_map(
            |&id| match keys::device(id).and_then(|at| self.devices.get(at)) {
                None => Some((
                    Property::Unverified,
                    "it names a device that does not exist",
                )),
                Some(device) => device
                    .revoked_since
                    .map(|_| (Property::Revoked, "it names a revoked device")),
            },
        )
    }

    /// The version of a device's link. One that has fallen back to 1.4 may stay there, unless the
    /// source itself needs HDCP 2 on it.
    fn version(&self, device: usize) -> Option<Version> {
        let insists = self.tree.parent(device) == SOURCE && self.wants_type1();
        match self.devices[device].wire.hdcp1_since {
            Some(_) if !insists => Some(Version::V1),
            _ => self.tree.best_version(device),
        }
    }

    /// The sets of devices that may end up authenticated. HDCP 1 cannot tell a source that a device
    /// has left, so a repeater that has lost its last sink may stay or go.
    pub(super) fn candidates(&self) -> [Vec<usize>; 2] {
        let on_hdcp1 = |device: usize| self.devices[device].wire.hdcp1_since.is_some();
        [self.tree.provable(|_| false), self.tree.provable(on_hdcp1)]
    }

    /// How a tree with these provable devices must end up.
    pub(super) fn ending(&self, provable: &[usize]) -> Ending {
        let mut behind = vec![(0, 0); self.devices.len()];
        for &device in provable.iter().rev() {
            let ((count, levels), parent) = (behind[device], self.tree.parent(device));
            behind[parent] = (
                behind[parent].0 + count + 1,
                behind[parent].1.max(levels + 1),
            );
        }
        let over = |&device: &usize| {
            let (count, levels) = limits(self.version(device).unwrap_or(Version::V2));
            behind[device].0 > count || behind[device].1 > levels
        };
        let revoked = |&device: &usize| self.devices[device].revoked_since.is_some();
        let old = |&device: &usize| self.version(device) == Some(Version::V1);
        if self.demand == Demand::None {
            Ending::Undesired
        } else if provable.is_empty() {
            Ending::NoSink
        } else if provable.iter().any(over) {
            Ending::OverLimit
        } else if provable.iter().any(revoked) {
            Ending::Revoked
        } else if self.wants_type1() && provable.iter().any(old) {
            Ending::Type1Unmet
        } else {
            Ending::Protected
        }
    }

    /// What is not yet as `ending` needs it, and at which device.
    pub(super) fn shortfall(
        &self,
        now: Time,
        ending: Ending,
        provable: &[usize],
        status: &Status,
    ) -> Option<(usize, &'static str)> {
        let shows = |device: usize, stream: usize| {
            let shown = self.devices[device].shown.get(stream).copied().flatten();
            shown.is_some_and(|at| now - at <= GAP)
        };
        let streams = self.demand.streams().len().max(1);
        let protection = match ending {
            Ending::Protected => Protection::Enabled,
            Ending::Undesired => Protection::Undesired,
            _ => Protection::Desired,
        };
        if status.protection != protection {
            return Some((SOURCE, "reports the wrong protection"));
        }
        if protection == Protection::Desired {
            return match (1..self.devices.len()).find(|&device| shows(device, 0)) {
                Some(device) => Some((device, "has content")),
                None => status
                    .fault
                    .is_none()
                    .then_some((SOURCE, "gives no reason")),
            };
        }
        let dark = |&&device: &&usize| !(0..streams).all(|stream| shows(device, stream));
        if let Some(&device) = provable.iter().find(dark) {
            return Some((device, "has no picture"));
        }
        if ending != Ending::Protected {
            return None;
        }
        let (listed, behind) = (&status.topology.devices, &provable[1..]);
        // HDCP 1 cannot tell a source that a device has left, so its list may be longer.
        let old = |&device: &usize| self.version(device) == Some(Version::V1);
        let right = behind
            .iter()
            .all(|&device| listed.contains(&keys::id(device)))
            && (listed.len() == behind.len() || provable.iter().any(old));
        (!right).then_some((SOURCE, "lists the wrong devices"))
    }
}
