//! The true tree of a run, and what the specifications make of it.

use hdcp_protocol::{Link, Version};

use super::dice::Dice;
use crate::Proof;

/// The device at the root.
pub(super) const SOURCE: usize = 0;

/// What a device can never get right.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Flaw {
    /// It fails this proof in HDCP 2, and R0' in HDCP 1.
    Impostor(Proof),
    /// Its L' takes longer than 20 ms.
    Remote,
    /// As a repeater, it fails this proof.
    Liar(Proof),
}

#[derive(Clone, Debug)]
pub(super) struct Member {
    /// The device and the output that its cable comes from. A spare shares them with another.
    pub(super) socket: (usize, usize),
    /// The cables between it and the source.
    pub(super) level: usize,
    pub(super) outputs: usize,
    pub(super) only: Option<Version>,
    pub(super) flaw: Option<Flaw>,
    pub(super) plugged: bool,
}

/// A parent comes before its children.
#[derive(Clone, Debug)]
pub(super) struct Tree {
    pub(super) link: Link,
    pub(super) members: Vec<Member>,
}

/// The most devices and levels behind a repeater. The oracle keeps its own copy on purpose.
pub(super) fn limits(version: Version) -> (usize, usize) {
    if version == Version::V1 {
        (127, 7)
    } else {
        (31, 4)
    }
}

#[derive(Clone, Copy)]
enum Shape {
    Direct,
    Small,
    Deep,
    UpTo(usize),
    AroundLimit(usize),
}

/// Most trees are small, because a run costs as much as it has devices.
const SHAPES: [(usize, Shape); 7] = [
    (5000, Shape::Direct),
    (4600, Shape::Small),
    (340, Shape::Deep),
    (36, Shape::UpTo(31)),
    (16, Shape::AroundLimit(31)),
    (5, Shape::UpTo(127)),
    (3, Shape::AroundLimit(127)),
];

impl Tree {
    /// A random tree, with exactly `behind` devices behind its first repeater if that is given.
    pub(super) fn random(dice: &mut Dice, behind: Option<usize>) -> Self {
        let (count, levels) = match (behind, dice.weighted(&SHAPES)) {
            (Some(count), _) => (count, None),
            (_, Shape::Direct) => (0, None),
            (_, Shape::Small) => (dice.weighted(&[(8, 1), (6, 2), (2, 3), (1, 4)]), None),
            (_, Shape::Deep) => {
                let levels = dice.weighted(&[(6, 3), (6, 4), (3, 5), (1, 6), (2, 7), (2, 8)]);
                (levels + dice.below(3), Some(levels))
            }
            (_, Shape::UpTo(most)) => (dice.within(most / 6..=most), None),
            (_, Shape::AroundLimit(limit)) => (dice.within(limit - 1..=limit + 1), None),
        };
        // A tree that only HDCP 1 allows mostly gets a source that speaks it.
        let needs_hdcp1 = (count > 32 || levels > Some(5)) && !dice.one_in(8);
        let gvif = !needs_hdcp1 && dice.one_in(8);
        let mut tree = Self {
            link: if gvif { Link::Gvif } else { Link::Hdmi },
            members: Vec::new(),
        };
        let mix = match (needs_hdcp1, dice.below(8)) {
            _ if gvif => [1, 0, 0],
            (true, 0..6) | (false, 0) => [0, 1, 0],
            (true, _) | (false, 1..4) => [6, 3, 1],
            (false, _) => [3, 0, 1],
        };
        let mix = [
            (mix[0], None),
            (mix[1], Some(Version::V1)),
            (mix[2], Some(Version::V2)),
        ];
        tree.members.push(Member {
            socket: (SOURCE, 0),
            level: 0,
            outputs: 0,
            only: if needs_hdcp1 {
                Some(Version::V1)
            } else {
                dice.weighted(&mix)
            },
            flaw: None,
            plugged: true,
        });
        let (chain, deepest) = (levels.unwrap_or(0), levels.unwrap_or(4));
        for index in 0..=count {
            let parent = if index <= chain {
                index
            } else {
                // The lower of two draws, so that the upper repeaters get many outputs.
                std::iter::repeat_with(|| dice.within(1..=index).min(dice.within(1..=index)))
                    .find(|&parent| tree.members[parent].level <= deepest)
                    .unwrap_or(1)
            };
            let output = tree.add_output(parent);
            let only = dice.weighted(&mix);
            // In a tree built to meet a limit, every device must count.
            let apart = only
                .zip(tree.members[parent].only)
                .is_some_and(|(a, b)| a != b);
            tree.add((parent, output), only.filter(|_| !apart || count < 5), true);
        }
        tree.add_spares(dice, &mix);
        for device in 1..tree.members.len() {
            if dice.one_in(12 * tree.members.len().div_ceil(4)) {
                tree.spoil(dice, device);
            }
        }
        tree
    }

    fn add_output(&mut self, device: usize) -> usize {
        self.members[device].outputs += 1;
        self.members[device].outputs - 1
    }

    fn add(&mut self, socket: (usize, usize), only: Option<Version>, plugged: bool) -> usize {
        self.members.push(Member {
            socket,
            level: self.members[socket.0].level + 1,
            outputs: 0,
            only,
            flaw: None,
            plugged,
        });
        self.members.len() - 1
    }

    /// Devices that may be plugged in later, in another's place or beside it.
    fn add_spares(&mut self, dice: &mut Dice, mix: &[(usize, Option<Version>)]) {
        for _ in 0..dice.below(3) {
            let (parent, mut output) = self.members[dice.within(1..=self.members.len() - 1)].socket;
            if parent != SOURCE && dice.one_in(2) {
                output = self.add_output(parent);
            }
            let old = self.link == Link::Hdmi && dice.one_in(4);
            let only = if old {
                Some(Version::V1)
            } else {
                dice.weighted(mix)
            };
            let spare = self.add((parent, output), only, false);
            if dice.one_in(6) {
                let output = self.add_output(spare);
                self.add((spare, output), dice.weighted(mix), true);
            }
        }
    }

    fn spoil(&mut self, dice: &mut Dice, device: usize) {
        let count = self.members.len();
        let member = &mut self.members[device];
        let flaw = match dice.below(if member.outputs > 0 { 7 } else { 4 }) {
            0..3 => Flaw::Impostor(dice.pick(&[Proof::Certificate, Proof::H, Proof::L])),
            3 => Flaw::Remote,
            // Further down, it would rightly come and go in the source's list: M follows the list.
            4 if member.level == 1 => Flaw::Liar(Proof::M),
            // No V' covers a broken limit, so even a liar could rightly stop the whole tree with one.
            _ if member.level > 1 && count > member.level + 5 => Flaw::Impostor(Proof::H),
            _ => Flaw::Liar(Proof::List),
        };
        // HDCP 1 has no locality check and no M, so it would rightly let these in.
        if matches!(flaw, Flaw::Remote | Flaw::Liar(Proof::M)) {
            member.only = Some(Version::V2);
        }
        member.flaw = Some(flaw);
    }

    pub(super) fn parent(&self, device: usize) -> usize {
        self.members[device].socket.0
    }

    /// The repeaters between a device and the source, nearest first.
    pub(super) fn above(&self, device: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(self.parent(device)), |&above| Some(self.parent(above)))
            .take_while(|&above| above != SOURCE)
    }

    /// The device that is plugged into an output.
    pub(super) fn occupant(&self, socket: (usize, usize)) -> Option<usize> {
        (1..self.members.len())
            .find(|&device| self.members[device].plugged && self.members[device].socket == socket)
    }

    /// The best version that both ends of a device's cable speak.
    pub(super) fn best_version(&self, device: usize) -> Option<Version> {
        match (
            self.members[self.parent(device)].only,
            self.members[device].only,
        ) {
            (Some(ours), Some(theirs)) => (ours == theirs).then_some(ours),
            (ours, theirs) => ours.or(theirs).or(Some(Version::V2)),
        }
    }

    /// The devices that can be authenticated all the way from the source. A repeater that
    /// `lingers` counts even if none of the devices behind it does.
    pub(super) fn provable(&self, lingers: impl Fn(usize) -> bool) -> Vec<usize> {
        let count = self.members.len();
        let (mut occupied, mut fruitful, mut sound) =
            (vec![false; count], vec![false; count], vec![false; count]);
        for (device, member) in self.members.iter().enumerate().skip(1).rev() {
            // A repeater with nothing attached is a plain receiver.
            sound[device] = member.plugged
                && self.best_version(device).is_some()
                && match member.flaw {
                    None => !occupied[device] || fruitful[device] || lingers(device),
                    Some(Flaw::Liar(_)) => !occupied[device],
                    Some(Flaw::Impostor(_) | Flaw::Remote) => false,
                };
            occupied[member.socket.0] |= member.plugged;
            fruitful[member.socket.0] |= sound[device];
        }
        (1..count)
            .filter(|&device| sound[device] && self.above(device).all(|above| sound[above]))
            .collect()
    }
}
