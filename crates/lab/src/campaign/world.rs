//! What the cables' taps and the devices' screens share with the run.

use hdcp_hardware::cable::Packet;
use hdcp_protocol::Time;

use super::dice::Dice;
use super::noise::Noise;
use super::oracle::Oracle;
use super::sabotage::Sabotage;
use super::tree::Tree;
use crate::network::Fate;

pub(super) struct World {
    pub(super) oracle: Oracle,
    dice: Dice,
    sabotage: Option<Sabotage>,
    pub(super) noise: Vec<Noise>,
    pub(super) harmed: u64,
    /// When the last fault ends, a stalled packet's arrival included.
    pub(super) calm: Time,
    pub(super) trace: Option<Vec<(Time, String)>>,
}

impl World {
    pub(super) fn new(tree: Tree, dice: Dice, sabotage: Option<Sabotage>, traced: bool) -> Self {
        Self {
            noise: tree.members.iter().map(|_| Noise::default()).collect(),
            oracle: Oracle::new(tree),
            dice,
            sabotage,
            harmed: 0,
            calm: Time::ZERO,
            trace: traced.then(Vec::new),
        }
    }

    pub(super) fn tree(&mut self) -> &mut Tree {
        &mut self.oracle.truth.tree
    }

    pub(super) fn note(&mut self, at: Time, text: impl FnOnce() -> String) {
        if let Some(trace) = &mut self.trace {
            let millis = at.elapsed().as_secs_f64() * 1e3;
            trace.push((at, format!("{millis:10.1} ms  {}", text())));
        }
    }

    /// Takes a packet that enters the cable to `device`.
    pub(super) fn carry(&mut self, now: Time, device: usize, packet: &mut Packet) -> Fate {
        if let Some(sabotage) = self.sabotage
            && let Some(fate) = sabotage.twist(self.tree().video_to(device), packet)
        {
            return fate;
        }
        self.oracle.packet(now, device, packet);
        if self.sabotage == Some(Sabotage::DeadCable)
            && matches!(packet, Packet::Frame(_) | Packet::Stream(_))
        {
            return Fate::Lose;
        }
        let Some((harm, fate)) = self.noise[device].strike(&mut self.dice, now, packet) else {
            return Fate::Pass;
        };
        self.harmed += 1;
        self.oracle.disturb(now, device);
        if let Fate::Stall(span) = fate {
            self.calm = self.calm.max(now + span);
        }
        self.note(now, || {
            format!("the cable to device {device}: {harm:?}, {fate:?}")
        });
        fate
    }
}
