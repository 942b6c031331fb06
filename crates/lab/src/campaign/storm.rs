//! The things that happen to a tree, and when.

use std::time::Duration;

use hdcp_ports::output::VideoPath;
use hdcp_ports::{Leases, Policy};
use hdcp_protocol::{Time, Version};

use super::dice::Dice;
use super::noise::{Burst, Harm, random_aim};
use super::tree::{SOURCE, Socket, Tree};
use crate::device::{Proof, Quirk};
use crate::node::ms;

/// A number is a device's place in the tree's members.
#[derive(Clone, Debug)]
pub(super) enum Incident {
    /// In place of whatever has its socket.
    Plug(usize),
    Unplug(usize),
    Pulse(usize, Duration),
    Noise(usize, Burst),
    /// The device misbehaves so many times.
    Quirk(usize, Quirk, u32),
    /// The device asks for a new session.
    AskAgain(usize),
    /// The output above the device starts a new session.
    StartAgain(usize),
    Lease(Socket, Leases),
    /// A reload changes `protect`.
    Reload(Socket, Policy),
    /// A reload replaces all the ports of a device.
    Replace(usize),
    /// The ring closes, and one opens that holds so many pictures.
    Ring(Socket, Option<usize>),
    /// The device's lookups and writes of pairings wait.
    DiskStall(usize, Duration),
    OutputCardFails(Socket, Duration),
    InputCardFails(usize, Duration),
    /// A card's video stops, as for a change of mode.
    VideoStops(Socket, Duration),
    /// A new SRM, which revokes just these.
    Srm(Vec<usize>),
    /// Every passing fault ends.
    Calm,
}

/// At least one.
pub(super) fn leases(dice: &mut Dice) -> Leases {
    let type_1 = dice.one_in(3).into();
    Leases {
        type_0: (type_1 == 0 || dice.one_in(3)).into(),
        type_1,
    }
}

fn policy(dice: &mut Dice) -> Policy {
    dice.weighted(&[
        (3, Policy::OnDemand),
        (4, Policy::Ready),
        (2, Policy::Always(0)),
        (1, Policy::Always(1)),
    ])
}

fn quirk(dice: &mut Dice) -> Quirk {
    use Proof::{Certificate, H, L, List, M, PairingInfo, R0, Ri};
    let proof = dice.pick(&[Certificate, H, PairingInfo, L, List, M, R0, Ri]);
    let span = dice.span(ms(300));
    dice.pick(&[
        Quirk::Wrong(proof),
        Quirk::Late(proof, span),
        Quirk::Missing(proof),
        Quirk::Asleep(span),
        Quirk::Bounce(span),
        Quirk::ReadyBeforeSize(span),
        Quirk::DeniesHdcp2,
        Quirk::StalePairing,
        Quirk::Reauth,
        Quirk::InvalidBksv,
        Quirk::FrameAhead,
        Quirk::FrameBehind,
        Quirk::StretchLcInit(span),
        Quirk::Silent,
    ])
}

struct Storm<'a> {
    dice: &'a mut Dice,
    tree: &'a Tree,
    end: Time,
    incidents: Vec<(Time, Incident)>,
}

impl Storm<'_> {
    fn add(&mut self, at: Time, incident: Incident) {
        self.incidents.push((at.min(self.end), incident));
    }

    fn device(&mut self) -> usize {
        self.dice.within(1..=self.tree.members.len() - 1)
    }

    /// The source's output, as often as all the others together.
    fn socket(&mut self) -> Socket {
        if self.dice.one_in(2) {
            return Socket::OF_SOURCE;
        }
        let device = self.device();
        self.tree.members[device].socket
    }

    /// HDCP 1 shows a slip of one frame only to an output that reads Ri' in the frame that changes
    /// it, and only the engine of a cable can.
    fn notices_slip(&self, device: usize) -> bool {
        let pinned = |device: usize| self.tree.members[device].only == Some(Version::V2);
        self.tree.video_to(device) == VideoPath::Cable
            || pinned(device)
            || pinned(self.tree.parent(device))
    }

    fn open_ring(&mut self, at: Time, socket: Socket) {
        let depth = self.dice.within(0..=2);
        self.add(at, Incident::Ring(socket, Some(depth)));
    }

    /// How each output starts.
    fn configure(&mut self) {
        let tree = self.tree;
        for socket in tree.sockets() {
            let of_source = socket == Socket::OF_SOURCE;
            // A large tree would otherwise always have an output that refuses its branch.
            let odds = if of_source { 2 } else { tree.members.len() + 2 };
            if self.dice.one_in(odds) {
                let policy = policy(self.dice);
                self.add(Time::ZERO, Incident::Reload(socket, policy));
            }
            if self.dice.one_in(if of_source { 4 } else { odds }) != of_source {
                let leases = leases(self.dice);
                self.add(Time::ZERO, Incident::Lease(socket, leases));
            }
            let has_ring = match tree.members[socket.device].video {
                VideoPath::Ring => !self.dice.one_in(4 * odds),
                VideoPath::Cable => of_source && self.dice.one_in(4),
                VideoPath::Card => false,
            };
            if has_ring {
                self.open_ring(Time::ZERO, socket);
            }
        }
    }

    fn change_leases(&mut self, at: Time, later: Time) {
        let socket = self.socket();
        if self.dice.one_in(2) {
            self.add(at, Incident::Lease(socket, Leases::default()));
        }
        if !self.dice.one_in(4) {
            let leases = leases(self.dice);
            self.add(later, Incident::Lease(socket, leases));
        }
    }

    fn reload(&mut self, at: Time, later: Time) {
        let (socket, tree) = (self.socket(), self.tree);
        if self.dice.one_in(2) {
            let policy = policy(self.dice);
            return self.add(at, Incident::Reload(socket, policy));
        }
        self.add(at, Incident::Replace(socket.device));
        if tree.members[socket.device].video == VideoPath::Ring {
            let its_own = tree.sockets().filter(|other| other.device == socket.device);
            its_own.for_each(|socket| self.open_ring(later, socket));
        }
    }

    fn disturb_engine(&mut self, at: Time, later: Time) {
        let (socket, span) = (self.socket(), self.dice.span(ms(400)));
        let video = self.tree.members[socket.device].video;
        let has_input = socket.device != SOURCE;
        if video != VideoPath::Cable && has_input && self.dice.one_in(3) {
            self.add(at, Incident::InputCardFails(socket.device, span));
        } else if video == VideoPath::Card && self.dice.one_in(2) {
            self.add(at, Incident::OutputCardFails(socket, span));
        } else if video == VideoPath::Card {
            self.add(at, Incident::VideoStops(socket, span));
        } else if video == VideoPath::Ring || !has_input {
            self.add(at, Incident::Ring(socket, None));
            if !self.dice.one_in(4) {
                self.open_ring(later, socket);
            }
        }
    }

    fn revoke(&mut self, at: Time, later: Time, device: usize) {
        let at = if self.dice.one_in(3) { Time::ZERO } else { at };
        let revoked = [device, self.device()][..self.dice.within(1..=2)].to_vec();
        let mut arrives = at;
        if self.dice.one_in(3) {
            let span = self.dice.span(ms(600));
            self.add(at, Incident::DiskStall(SOURCE, span));
            self.provoke(at, 1);
            arrives = later.min(at + self.dice.span(span));
        }
        self.add(arrives, Incident::Srm(revoked));
        if self.dice.one_in(2) {
            self.add(later, Incident::Srm(Vec::new()));
        }
    }

    /// Puts an authentication in the way of a fault, unless the first is still to come.
    fn provoke(&mut self, at: Time, device: usize) {
        if at > Time::ZERO && self.dice.one_in(2) {
            self.add(at, Incident::StartAgain(device));
        }
    }

    fn bounce(&mut self, mut at: Time, device: usize) {
        for _ in 0..self.dice.within(1..=4) {
            let most = self.dice.pick(&[ms(2), ms(150)]);
            let span = self.dice.span(most);
            self.add(at, Incident::Pulse(device, span));
            at = at + span + self.dice.span(most);
        }
    }

    fn strike(&mut self, at: Time) {
        let (device, later) = (self.device(), at + self.dice.span(self.end - at));
        // Noise could put right the one bit that a flawed device gets wrong.
        let sound = self.tree.members[device].flaw.is_none();
        match self.dice.below(27) {
            0..7 if sound => {
                let at = if self.dice.one_in(3) { Time::ZERO } else { at };
                let aim = self.dice.one_in(2).then(|| random_aim(self.dice));
                let burst = Burst {
                    harm: Harm::random(self.dice),
                    odds: self.dice.pick(&[1, 2, 4, 8, 8, 16, 16, 32]),
                    until: if aim.is_some() { self.end } else { later },
                    aim,
                };
                if burst.harm != Harm::LostFrame || self.notices_slip(device) {
                    self.add(at, Incident::Noise(device, burst));
                }
                self.provoke(at, device);
            }
            7..9 if sound => {
                let (quirk, times) = (quirk(self.dice), self.dice.pick(&[1, 1, 2, 6]));
                let slips = matches!(quirk, Quirk::FrameAhead | Quirk::FrameBehind);
                if !slips || self.notices_slip(device) {
                    self.add(at, Incident::Quirk(device, quirk, times));
                }
                self.provoke(at, device);
            }
            0..11 => self.bounce(at, device),
            11..14 => {
                let members = &self.tree.members;
                let spare = (device..members.len()).find(|&other| !members[other].plugged);
                self.add(at, Incident::Plug(spare.unwrap_or(device)));
            }
            14 => {
                self.add(at, Incident::Unplug(device));
                if !self.dice.one_in(4) {
                    self.add(later, Incident::Plug(device));
                }
            }
            15..19 => self.change_leases(at, later),
            19..21 => self.revoke(at, later, device),
            21..23 => self.reload(at, later),
            23..25 => self.disturb_engine(at, later),
            25 => {
                let parent = self.tree.parent(device);
                self.add(at, Incident::DiskStall(parent, later - at));
                self.provoke(at, device);
            }
            _ => self.add(at, Incident::AskAgain(device)),
        }
    }
}

/// A run's incidents in order, from its first settings to the calm.
pub(super) fn random(dice: &mut Dice, tree: &Tree) -> Vec<(Time, Incident)> {
    // A long storm reaches the watchdogs and the fall back to 1.4.
    let (length, most) = dice.weighted(&[(60, (500, 4)), (38, (1200, 7)), (2, (12_000, 20))]);
    let mut storm = Storm {
        incidents: Vec::new(),
        end: Time::ZERO + ms(length),
        dice,
        tree,
    };
    storm.configure();
    for _ in 0..storm.dice.within(1..=most) {
        let at = Time::ZERO + storm.dice.span(ms(length));
        storm.strike(at);
    }
    storm.add(storm.end, Incident::Calm);
    storm.incidents.sort_by_key(|(at, _)| *at);
    storm.incidents
}
