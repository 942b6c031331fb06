//! The things that happen to a tree, and when.

use std::time::Duration;

use hdcp_protocol::{Demand, Link, MAX_STREAMS, Stream, Time};

use super::dice::Dice;
use super::noise::{Burst, Harm, random_aim};
use super::tree::Tree;
use crate::node::ms;
use crate::{Proof, Quirk};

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
    Lease(Demand),
    /// A new SRM, which revokes just these.
    Srm(Vec<usize>),
    /// Every passing fault ends.
    Calm,
}

fn demand(dice: &mut Dice, link: Link) -> Demand {
    let count = match link {
        Link::Gvif => dice.weighted(&[(20, 1), (10, 2), (3, 3), (1, MAX_STREAMS as u16)]),
        _ => 1,
    };
    let stream = |id| Stream::new(id, dice.one_in(3).into());
    Demand::Streams((0..count).map(stream).collect())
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
        match self.dice.below(20) {
            0..7 if sound => {
                let at = if self.dice.one_in(3) { Time::ZERO } else { at };
                let aim = self.dice.one_in(2).then(|| random_aim(self.dice));
                let burst = Burst {
                    harm: Harm::random(self.dice),
                    odds: self.dice.pick(&[1, 2, 4, 8, 8, 16, 16, 32]),
                    until: if aim.is_some() { self.end } else { later },
                    aim,
                };
                self.add(at, Incident::Noise(device, burst));
                self.provoke(at, device);
            }
            7 if sound => {
                let (quirk, times) = (quirk(self.dice), self.dice.pick(&[1, 1, 2, 6]));
                self.add(at, Incident::Quirk(device, quirk, times));
                self.provoke(at, device);
            }
            0..10 => self.bounce(at, device),
            10..13 => {
                let members = &self.tree.members;
                let spare = (device..members.len()).find(|&other| !members[other].plugged);
                self.add(at, Incident::Plug(spare.unwrap_or(device)));
            }
            13 => {
                self.add(at, Incident::Unplug(device));
                if !self.dice.one_in(4) {
                    self.add(later, Incident::Plug(device));
                }
            }
            14..17 => {
                let next = Incident::Lease(demand(self.dice, self.tree.link));
                if self.dice.one_in(2) {
                    self.add(at, Incident::Lease(Demand::None));
                }
                if !self.dice.one_in(8) {
                    self.add(later, next);
                }
            }
            17..19 => {
                let at = if self.dice.one_in(3) { Time::ZERO } else { at };
                let revoked = [device, self.device()][..self.dice.within(1..=2)].to_vec();
                self.add(at, Incident::Srm(revoked));
                if self.dice.one_in(2) {
                    self.add(later, Incident::Srm(Vec::new()));
                }
            }
            _ => self.add(at, Incident::AskAgain(device)),
        }
    }
}

/// A run's incidents in order, from the first lease to the calm.
pub(super) fn random(dice: &mut Dice, tree: &Tree) -> Vec<(Time, Incident)> {
    // A long storm reaches the watchdogs and the fall back to 1.4.
    let (length, most) = dice.weighted(&[(60, (500, 4)), (38, (1200, 7)), (2, (12_000, 20))]);
    let mut storm = Storm {
        incidents: vec![(Time::ZERO, Incident::Lease(demand(dice, tree.link)))],
        end: Time::ZERO + ms(length),
        dice,
        tree,
    };
    for _ in 0..storm.dice.within(1..=most) {
        let at = Time::ZERO + storm.dice.span(ms(length));
        storm.strike(at);
    }
    storm.add(storm.end, Incident::Calm);
    storm.incidents.sort_by_key(|(at, _)| *at);
    storm.incidents
}
