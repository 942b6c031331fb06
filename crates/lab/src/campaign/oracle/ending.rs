//! How a tree must end up once the faults stop, and how it falls short of that.

use hdcp_ports::Policy;
use hdcp_ports::output::VideoPath;
use hdcp_protocol::{Code, Link, Protection, Status, Time, Version};

use super::truth::{GAP, Objection, Truth, Verdict, object};
use crate::campaign::keys;
use crate::campaign::outcome::{Ending, Property};
use crate::campaign::tree::{SOURCE, Socket, limits};

/// How a tree stands against the ending that it must reach.
pub(crate) struct Standing {
    pub(crate) ending: Ending,
    pub(super) shortfall: Option<Objection>,
}

impl Standing {
    pub(crate) fn is_met(&self) -> bool {
        self.shortfall.is_none()
    }
}

/// A provable device with the provable devices behind it, as the output above it would find them.
#[derive(Clone, Copy, Default)]
pub(super) struct Branch {
    provable: bool,
    behind: usize,
    levels: usize,
    over_limit: bool,
    revoked: bool,
    pub(super) has_hdcp1: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Sight {
    Must,
    May,
    MustNot,
}

/// One reading of the truth, with a branch for each device.
pub(super) struct Prospect<'a> {
    truth: &'a Truth,
    pub(super) branches: Vec<Branch>,
}

impl Truth {
    /// HDCP 1 cannot tell a source that a device has left, so a repeater that has lost its last
    /// sink may stay or go.
    pub(super) fn standing(&self, now: Time, status: &Status) -> Standing {
        let lenient = self.prospect(|device| self.runs_hdcp1(device));
        let standing = lenient.standing(now, status);
        if standing.is_met() {
            return standing;
        }
        self.prospect(|_| false).standing(now, status)
    }

    /// A link that has fallen back to 1.4 has no cause to leave it, until Type 1 is wanted over it.
    fn version(&self, device: usize) -> Option<Version> {
        let wants_type_1 = |above| self.output_to(above).wanted() == Some(1);
        if self.runs_hdcp1(device) && !self.tree.path(device).any(wants_type_1) {
            Some(Version::V1)
        } else {
            self.tree.best_version(device)
        }
    }

    pub(super) fn prospect(&self, lingers: impl Fn(usize) -> bool) -> Prospect<'_> {
        let provable = self.tree.provable(lingers);
        let mut branches = vec![Branch::default(); provable.len()];
        for device in (1..provable.len()).rev().filter(|&at| provable[at]) {
            let version = self.version(device).unwrap_or(Version::V2);
            let (most_devices, most_levels) = limits(version);
            let own = &mut branches[device];
            own.provable = true;
            own.over_limit |= own.behind > most_devices || own.levels > most_levels;
            own.revoked |= self.devices[device].revoked_since.is_some();
            own.has_hdcp1 |= version == Version::V1;
            let own = *own;
            let parent = &mut branches[self.tree.parent(device)];
            parent.behind += own.behind + 1;
            parent.levels = parent.levels.max(own.levels + 1);
            parent.over_limit |= own.over_limit;
            parent.revoked |= own.revoked;
            parent.has_hdcp1 |= own.has_hdcp1;
        }
        Prospect {
            truth: self,
            branches,
        }
    }
}

impl Prospect<'_> {
    /// What the output above `top` comes to, if its own box wants this type.
    pub(super) fn ending_at(&self, top: usize, content_type: u8) -> Ending {
        let (branch, socket) = (self.branches[top], self.truth.tree.members[top].socket);
        if !branch.provable {
            Ending::NoSink
        } else if branch.over_limit {
            Ending::OverLimit
        } else if branch.revoked && socket.device == SOURCE {
            Ending::Revoked
        } else if branch.has_hdcp1 && content_type != 0 {
            Ending::Type1Unmet
        } else if !self.truth.has_video(socket) {
            Ending::NoVideo
        } else {
            Ending::Protected
        }
    }

    /// Whether a device is to have the source's picture.
    fn sight(&self, device: usize) -> Sight {
        let (truth, tree) = (self.truth, &self.truth.tree);
        let on_cards = |device: usize| tree.members[device].video != VideoPath::Cable;
        let is_asked = |top| (tree.path(top)).any(|at| truth.output_to(at).wanted().is_some());
        let (mut sight, mut provable, mut behind_cards) = (Sight::Must, true, false);
        for top in tree.path(device) {
            let (member, output) = (&tree.members[top], truth.output_to(top));
            if !member.plugged || !truth.has_video(member.socket) {
                return Sight::MustNot;
            }
            provable &= self.branches[top].provable;
            // A repeater whose source has named no type keeps the cards below it waiting for one.
            if behind_cards && truth.devices[top].wire.is_untyped && !is_asked(top) {
                sight = Sight::May;
            }
            behind_cards |= top != device && on_cards(top);
            let gets = |kind| provable && self.ending_at(top, kind) == Ending::Protected;
            if let Some(content_type) = output.wanted()
                && self.ending_at(top, content_type) != Ending::Protected
            {
                return Sight::MustNot;
            }
            // Cards protect all video while their input has a key. A ready port keeps giving them
            // one, and they do not learn of a device that fails behind the next repeater.
            let parent = member.socket.device;
            let may_be_protected = output.wanted().is_some()
                || output.policy == Policy::Ready && behind_cards
                || top != device && parent != SOURCE && on_cards(parent);
            if may_be_protected && !gets(0) {
                sight = Sight::May;
            }
        }
        sight
    }

    pub(super) fn must_show(&self, device: usize) -> bool {
        self.sight(device) == Sight::Must
    }

    fn standing(&self, now: Time, status: &Status) -> Standing {
        let sink = self.truth.tree.occupant(Socket::OF_SOURCE);
        let ending = match (self.truth.output(Socket::OF_SOURCE).wanted(), sink) {
            (None, _) => Ending::Undesired,
            (Some(_), None) => Ending::NoSink,
            (Some(content_type), Some(sink)) => self.ending_at(sink, content_type),
        };
        let mut devices = 1..self.branches.len();
        let verdict = (self.judge_source(ending, status))
            .and_then(|()| devices.try_for_each(|device| self.judge_device(now, device)));
        Standing {
            ending,
            shortfall: verdict.err(),
        }
    }

    fn judge_source(&self, ending: Ending, status: &Status) -> Verdict {
        let short = |what| object(Property::Recovery, format!("the source {what}"));
        let protection = match ending {
            Ending::Protected => Protection::Enabled,
            Ending::Undesired => Protection::Undesired,
            Ending::NoSink
            | Ending::OverLimit
            | Ending::Revoked
            | Ending::Type1Unmet
            | Ending::NoVideo => Protection::Desired,
        };
        if status.protection != protection {
            short("reports the wrong protection")
        } else if protection == Protection::Desired && status.fault.is_none() {
            short("gives no reason")
        } else if ending == Ending::Protected && !self.is_listed_rightly(status) {
            short("lists the wrong devices")
        } else if ending == Ending::Undesired && self.could_be_readier(status) {
            short("is not ready")
        } else {
            Ok(())
        }
    }

    /// A sink that has broken off several idle sessions may be left alone.
    fn could_be_readier(&self, status: &Status) -> bool {
        let output = self.truth.output(Socket::OF_SOURCE);
        let sink = self.truth.tree.occupant(Socket::OF_SOURCE);
        output.policy == Policy::Ready
            && !output.claim.ready
            && sink.is_some_and(|sink| self.ending_at(sink, 0) == Ending::Protected)
            && (status.fault.as_ref()).is_none_or(|fault| fault.code != Code::NotKeptReady)
    }

    fn is_listed_rightly(&self, status: &Status) -> bool {
        let (tree, listed) = (&self.truth.tree, &status.topology.devices);
        let is_due = |&device: &usize| {
            tree.parent(device) != SOURCE && tree.path(device).all(|at| self.branches[at].provable)
        };
        let mut due = (1..self.branches.len()).filter(is_due);
        // HDCP 1 cannot tell a source that a device has left, so its list may be longer.
        (listed.len() == due.clone().count() || self.branches[SOURCE].has_hdcp1)
            && due.all(|device| listed.contains(&keys::id(device)))
    }

    fn judge_device(&self, now: Time, device: usize) -> Verdict {
        let (truth, tree) = (self.truth, &self.truth.tree);
        let (facts, output) = (&truth.devices[device], truth.output_to(device));
        let short = |property, what| object(property, format!("device {device} {what}"));
        let is_recent = |at: &Option<Time>| at.is_some_and(|at| now - at <= GAP);
        let shown = facts.shown.iter().filter(|at| is_recent(at)).count();
        match self.sight(device) {
            Sight::MustNot if shown > 0 => return short(Property::Recovery, "has content"),
            Sight::MustNot | Sight::May => return Ok(()),
            Sight::Must => {}
        }
        // Such a repeater cannot know what type its outputs must meet.
        let is_in_suspense = |above: usize| {
            truth.devices[above].wire.is_untyped
                || truth.output_to(above).policy == Policy::Ready
                    && self.ending_at(above, 0) != Ending::Protected
        };
        if shown < tree.streams.len() && is_recent(&facts.had_black) {
            short(Property::Black, "gets black that nothing calls for")
        } else if shown < tree.streams.len() {
            short(Property::Recovery, "has no picture")
        } else if tree.link == Link::Hdmi && facts.sent_hdmi == tree.members[device].dvi {
            short(Property::Recovery, "is sent the wrong one of HDMI and DVI")
        } else if output.wanted().is_some()
            && output.claim.protection != Protection::Enabled
            && !tree.path(device).skip(1).any(is_in_suspense)
        {
            short(Property::Recovery, "is on an output that is not enabled")
        } else {
            Ok(())
        }
    }
}
