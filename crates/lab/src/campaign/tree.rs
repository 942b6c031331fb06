//! The true tree of a run, and what the specifications make of it.

use hdcp_ports::output::VideoPath;
use hdcp_protocol::{Link, MAX_STREAMS, Stream, Version};

use super::dice::Dice;
use crate::device::{Proof, Quirk};
use crate::node::ms;

/// The device at the root.
pub(super) const SOURCE: usize = 0;

/// One output of one device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Socket {
    pub(super) device: usize,
    pub(super) output: usize,
}

impl Socket {
    pub(super) const OF_SOURCE: Self = Self {
        device: SOURCE,
        output: 0,
    };
}

/// What a device can never get right.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Flaw {
    /// It fails this proof in HDCP 2, and R0' in HDCP 1.
    Impostor(Proof),
    /// Its L' takes longer than 20 ms.
    Remote,
    /// It hides the same by stretching the write of LC_Init.
    Stretching,
    /// It has no HDCP port.
    Silent,
    /// As a repeater, it fails this proof.
    Liar(Proof),
}

impl Flaw {
    pub(super) fn quirks(self) -> Vec<Quirk> {
        match self {
            Self::Impostor(proof) => vec![Quirk::Wrong(proof), Quirk::Wrong(Proof::R0)],
            Self::Remote => vec![Quirk::Late(Proof::L, ms(21))],
            Self::Stretching => vec![Quirk::StretchLcInit(ms(21))],
            Self::Silent => vec![Quirk::Silent],
            Self::Liar(proof) => vec![Quirk::Wrong(proof)],
        }
    }

    /// Whether the device fails even with nothing behind it.
    pub(super) fn is_own(self) -> bool {
        !matches!(self, Self::Liar(_))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Member {
    /// Where its cable comes from. A spare shares that with another.
    pub(super) socket: Socket,
    /// The cables between it and the source.
    pub(super) level: usize,
    pub(super) outputs: usize,
    pub(super) only: Option<Version>,
    pub(super) flaw: Option<Flaw>,
    /// A lasting quirk of real devices, which must not cost it the picture.
    pub(super) habit: Option<Quirk>,
    pub(super) video: VideoPath,
    pub(super) dvi: bool,
    pub(super) plugged: bool,
}

impl Member {
    fn new(socket: Socket, level: usize, only: Option<Version>, plugged: bool) -> Self {
        Self {
            socket,
            level,
            outputs: 0,
            only,
            flaw: None,
            habit: None,
            video: VideoPath::Cable,
            dvi: false,
            plugged,
        }
    }
}

/// A parent comes before its children.
#[derive(Clone, Debug)]
pub(crate) struct Tree {
    pub(super) link: Link,
    /// The source's streams, each with its least type.
    pub(super) streams: Vec<Stream>,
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

fn streams(dice: &mut Dice, gvif: bool) -> Vec<Stream> {
    if !gvif {
        return vec![Stream::new(0, 0)];
    }
    let count = dice.weighted(&[(20, 1), (10, 2), (3, 3), (1, MAX_STREAMS as u16)]);
    let stream = |id| Stream::new(id, dice.one_in(4).into());
    (0..count).map(stream).collect()
}

fn habit(dice: &mut Dice) -> Quirk {
    let span = dice.span(ms(700));
    dice.pick(&[
        Quirk::EdidZeros(span),
        Quirk::EdidSilent(span),
        Quirk::EdidBlankExtension(span),
        Quirk::EdidShortCta,
        Quirk::EdidStaleChecksum,
        Quirk::EdidOddName,
        Quirk::RiLag(ms(12)),
        Quirk::WrongPj(2),
        Quirk::Polled(ms(8)),
        Quirk::Unsteady(span),
        Quirk::WrongSecondM,
    ])
}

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
            streams: streams(dice, gvif),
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
        let only = if needs_hdcp1 {
            Some(Version::V1)
        } else {
            dice.weighted(&mix)
        };
        let source = Member::new(Socket::OF_SOURCE, 0, only, true);
        tree.members.push(source);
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
            let socket = tree.add_output(parent);
            let only = dice.weighted(&mix);
            // In a tree built to meet a limit, every device must count.
            let apart = only
                .zip(tree.members[parent].only)
                .is_some_and(|(a, b)| a != b);
            tree.add(socket, only.filter(|_| !apart || count < 5), true);
        }
        tree.add_spares(dice, &mix);
        for device in 1..tree.members.len() {
            if dice.one_in(12 * tree.members.len().div_ceil(4)) {
                tree.spoil(dice, device);
            }
        }
        if !gvif {
            (0..tree.members.len()).for_each(|device| tree.equip(dice, device));
        }
        tree
    }

    fn add_output(&mut self, device: usize) -> Socket {
        let output = self.members[device].outputs;
        self.members[device].outputs += 1;
        Socket { device, output }
    }

    fn add(&mut self, socket: Socket, only: Option<Version>, plugged: bool) -> usize {
        let level = self.members[socket.device].level + 1;
        self.members.push(Member::new(socket, level, only, plugged));
        self.members.len() - 1
    }

    /// Chooses an HDMI device's engine, its mode and its habit.
    fn equip(&mut self, dice: &mut Dice, device: usize) {
        use VideoPath::{Cable, Card, Ring};
        let member = &mut self.members[device];
        if member.outputs > 0 {
            member.video = dice.weighted(&[(4, Cable), (3, Card), (1, Ring)]);
        } else {
            member.video = dice.weighted(&[(7, Cable), (1, Card)]);
            member.dvi = member.only == Some(Version::V1) && dice.one_in(4);
        }
        if device != SOURCE && dice.one_in(5) {
            // A DVI monitor has only a base block, and that must have its checksum.
            let fits = |habit: &Quirk| !member.dvi || *habit != Quirk::EdidStaleChecksum;
            member.habit = Some(habit(dice)).filter(fits);
        }
    }

    /// Devices that may be plugged in later, in another's place or beside it.
    fn add_spares(&mut self, dice: &mut Dice, mix: &[(usize, Option<Version>)]) {
        for _ in 0..dice.below(3) {
            let mut socket = self.members[dice.within(1..=self.members.len() - 1)].socket;
            if socket.device != SOURCE && dice.one_in(2) {
                socket = self.add_output(socket.device);
            }
            let old = self.link == Link::Hdmi && dice.one_in(4);
            let only = if old {
                Some(Version::V1)
            } else {
                dice.weighted(mix)
            };
            let spare = self.add(socket, only, false);
            if dice.one_in(6) {
                let socket = self.add_output(spare);
                self.add(socket, dice.weighted(mix), true);
            }
        }
    }

    fn spoil(&mut self, dice: &mut Dice, device: usize) {
        let (count, gvif) = (self.members.len(), self.link == Link::Gvif);
        let member = &mut self.members[device];
        let flaw = match dice.below(if member.outputs > 0 { 7 } else { 4 }) {
            0..3 => Flaw::Impostor(dice.pick(&[Proof::Certificate, Proof::H, Proof::L])),
            3 if gvif => Flaw::Remote,
            3 => dice.pick(&[Flaw::Remote, Flaw::Stretching, Flaw::Silent, Flaw::Silent]),
            // Further down, it would rightly come and go in the source's list: M follows the list.
            4 if member.level == 1 => Flaw::Liar(Proof::M),
            // No V' covers a broken limit, so even a liar could rightly stop the whole tree with one.
            _ if member.level > 1 && count > member.level + 5 => Flaw::Impostor(Proof::H),
            _ => Flaw::Liar(Proof::List),
        };
        // HDCP 1 has no locality check and no M, so it would rightly let these in.
        if matches!(flaw, Flaw::Remote | Flaw::Stretching | Flaw::Liar(Proof::M)) {
            member.only = Some(Version::V2);
        }
        member.flaw = Some(flaw);
    }

    pub(super) fn parent(&self, device: usize) -> usize {
        self.members[device].socket.device
    }

    /// A device, then the repeaters between it and the source.
    pub(super) fn path(&self, device: usize) -> impl Iterator<Item = usize> + Clone {
        std::iter::successors(Some(device), |&below| Some(self.parent(below)))
            .take_while(|&device| device != SOURCE)
    }

    /// Every output of every device.
    pub(super) fn sockets(&self) -> impl Iterator<Item = Socket> {
        let members = self.members.iter().enumerate();
        members
            .flat_map(|(device, it)| (0..it.outputs).map(move |output| Socket { device, output }))
    }

    /// The path of the video that a device is sent.
    pub(super) fn video_to(&self, device: usize) -> VideoPath {
        self.members[self.parent(device)].video
    }

    /// The device that is plugged into an output.
    pub(super) fn occupant(&self, socket: Socket) -> Option<usize> {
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

    /// Whether each device can be authenticated by the output above it. A repeater that `lingers`
    /// can, even if none of the devices behind it can.
    pub(super) fn provable(&self, lingers: impl Fn(usize) -> bool) -> Vec<bool> {
        let count = self.members.len();
        let mut has_active = vec![false; count];
        let mut has_provable = vec![false; count];
        let mut provable = vec![false; count];
        for (device, member) in self.members.iter().enumerate().skip(1).rev() {
            // A repeater with no active device attached is a plain receiver.
            provable[device] = member.plugged
                && self.best_version(device).is_some()
                && match member.flaw {
                    None => !has_active[device] || has_provable[device] || lingers(device),
                    Some(flaw) => !flaw.is_own() && !has_active[device],
                };
            let parent = member.socket.device;
            has_active[parent] |= member.plugged && member.flaw != Some(Flaw::Silent);
            has_provable[parent] |= provable[device];
        }
        provable
    }
}
