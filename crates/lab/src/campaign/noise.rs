//! What a bad cable does to the packets on it.

use std::time::Duration;

use hdcp_hardware::cable::Packet;
use hdcp_protocol::{Time, port};

use super::dice::Dice;
use crate::network::Fate;
use crate::node::ms;

const SKE_SEND_EKS: u8 = 11;
/// Keeps the offsets of registers apart from the ids of messages.
const REGISTER: u8 = 0x80;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Harm {
    /// One bit of a transfer or a message changes, the register's offset included.
    Flip,
    /// A transfer is refused, before or after it took effect. A GVIF message is lost.
    Nack,
    /// A packet takes up to this long.
    Stall(Duration),
    /// A transfer or a message ends early.
    Cut,
    /// A frame is lost, so the two ends count differently.
    LostFrame,
}

impl Harm {
    pub(super) fn random(dice: &mut Dice) -> Self {
        dice.weighted(&[
            (40, Self::Flip),
            (20, Self::Nack),
            (10, Self::Stall(ms(30))),
            (8, Self::Stall(ms(300))),
            (1, Self::Stall(ms(3000))),
            (15, Self::Cut),
            (3, Self::LostFrame),
        ])
    }
}

/// Harm to one packet in `odds`, for a while.
#[derive(Clone, Copy, Debug)]
pub(super) struct Burst {
    pub(super) harm: Harm,
    pub(super) odds: usize,
    pub(super) until: Time,
    /// In place of the odds, harm the first packet with this subject.
    pub(super) aim: Option<u8>,
}

/// A message's id, or else the register that is written.
fn subject(packet: &Packet) -> Option<u8> {
    match packet {
        Packet::Transfer { write, .. } => match write[..] {
            [port::offset::WRITE_MESSAGE, id, ..] => Some(id),
            [offset, _, ..] => Some(offset | REGISTER),
            _ => None,
        },
        Packet::Done(Some(bytes)) if bytes.len() <= 2 => None,
        Packet::Done(Some(bytes)) | Packet::Message(bytes) | Packet::Reply(bytes) => {
            bytes.first().copied()
        }
        _ => None,
    }
}

/// Status polls far outnumber messages, so noise with no aim would seldom meet one.
pub(super) fn random_aim(dice: &mut Dice) -> u8 {
    let registers = [port::offset::AKSV, port::offset::AINFO, port::offset::AN];
    if dice.one_in(6) {
        dice.pick(&registers) | REGISTER
    } else {
        dice.pick(&[
            2,
            3,
            5,
            7,
            9,
            10,
            SKE_SEND_EKS,
            12,
            12,
            15,
            15,
            16,
            16,
            16,
            17,
        ])
    }
}

/// The state of one cable.
#[derive(Default)]
pub(super) struct Noise {
    pub(super) bursts: Vec<Burst>,
    /// The outstanding transfer reads the EDID, which HDCP does not protect.
    edid: bool,
}

impl Noise {
    /// The packet's fate and its cause, if it comes to harm.
    pub(super) fn strike(
        &mut self,
        dice: &mut Dice,
        now: Time,
        packet: &mut Packet,
    ) -> Option<(Harm, Fate)> {
        if let Packet::Transfer { address, .. } = packet {
            self.edid = *address != port::ADDRESS;
        }
        self.bursts.retain(|burst| now < burst.until);
        if self.edid && matches!(packet, Packet::Transfer { .. } | Packet::Done(_)) {
            return None;
        }
        self.bursts.iter_mut().find_map(|burst| {
            if burst.aim.is_none() {
                dice.one_in(burst.odds).then_some(())?;
            } else {
                (burst.aim == subject(packet)).then_some(())?;
                burst.until = now;
            }
            Some((burst.harm, inflict(burst.harm, dice, packet)?))
        })
    }
}

fn inflict(harm: Harm, dice: &mut Dice, packet: &mut Packet) -> Option<Fate> {
    match (harm, packet) {
        (Harm::LostFrame, Packet::Frame(_) | Packet::Stream(_)) => return Some(Fate::Lose),
        (Harm::LostFrame, _) | (_, Packet::Frame(_) | Packet::Stream(_) | Packet::HotPlug(_)) => {
            return None;
        }
        (Harm::Stall(most), _) => return Some(Fate::Stall(dice.span(most))),
        (Harm::Nack, Packet::Transfer { .. }) => return Some(Fate::Answer(Packet::Done(None))),
        (Harm::Nack, Packet::Done(read)) => *read = None,
        (Harm::Nack, _) => return Some(Fate::Lose),
        (Harm::Cut, Packet::Transfer { read, .. }) if *read > 0 => {
            *read = dice.below(usize::from(*read)) as u16;
        }
        // Nothing in HDCP on GVIF would ever show that the two ends hold different session keys.
        (Harm::Flip, Packet::Message(bytes)) if bytes.first() == Some(&SKE_SEND_EKS) => {
            bytes[0] ^= 1 << dice.below(8);
        }
        (
            Harm::Flip | Harm::Cut,
            Packet::Transfer { write: bytes, .. }
            | Packet::Done(Some(bytes))
            | Packet::Message(bytes)
            | Packet::Reply(bytes),
        ) if !bytes.is_empty() => {
            let at = dice.below(bytes.len());
            if harm == Harm::Cut {
                bytes.truncate(at);
            } else {
                bytes[at] ^= 1 << dice.below(8);
            }
        }
        _ => return None,
    }
    Some(Fate::Pass)
}
