//! One run: builds the tree of real machines, plays the storm, and waits for the recovery.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use hdcp_hardware::cable::Packet;
use hdcp_protocol::srm::Revocations;
use hdcp_protocol::video::StreamPacket;
use hdcp_protocol::{Demand, Link, Stream, Time, Version};
use parking_lot::Mutex;

use super::dice::Dice;
use super::marker::Marker;
use super::noise::Noise;
use super::oracle::Oracle;
use super::storm::{self, Incident};
use super::tree::{Flaw, Member, SOURCE, Tree};
use super::{Campaign, Ending, Outcome, Property, RECOVERY_LIMIT, Sabotage, keys};
use crate::node::ms;
use crate::{
    CableId, Device, FRAME_TIME, Fate, Handle, Network, PACE_100_KHZ, Picture, PortId, Proof,
    Quirk, Setup,
};

/// More steps than this for each device in one frame's time are a busy loop.
const MOST_STEPS: usize = 1000;

/// What the cables' taps and the devices' screens share with the run.
struct World {
    oracle: Oracle,
    dice: Dice,
    noise: Vec<Noise>,
    harmed: u64,
    /// When the last fault ends, a stalled packet's arrival included.
    calm: Time,
    trace: Option<Vec<(Time, String)>>,
}

impl World {
    fn note(&mut self, at: Time, text: impl FnOnce() -> String) {
        if let Some(trace) = &mut self.trace {
            trace.push((
                at,
                format!("{:10.1} ms  {}", at.elapsed().as_secs_f64() * 1e3, text()),
            ));
        }
    }

    fn carry(&mut self, now: Time, device: usize, packet: &mut Packet) -> Fate {
        self.oracle.packet(now, device, packet);
        let Some((harm, fate)) = self.noise[device].strike(&mut self.dice, now, packet) else {
            return Fate::Pass;
        };
        self.harmed += 1;
        if let Fate::Stall(span) = fate {
            self.calm = self.calm.max(now + span);
        }
        self.note(now, || {
            format!("the cable to device {device}: {harm:?}, {fate:?}")
        });
        fate
    }
}

pub(super) struct Run {
    sabotage: Option<Sabotage>,
    network: Network,
    devices: Vec<(Handle<Device>, Option<CableId>)>,
    world: Arc<Mutex<World>>,
    dice: Dice,
    null_packet: [u8; hdcp_cipher::packet::BYTES],
    frame_time: Duration,
    next_frame: Time,
}

fn setup(dice: &mut Dice, link: Link, device: usize, member: &Member) -> Setup {
    // Making a new one would parse the facsimile keys each time.
    static BLANK: LazyLock<Setup> = LazyLock::new(Setup::display);
    let mut setup = BLANK.clone();
    (setup.input, setup.outputs) = (device != SOURCE, member.outputs);
    (setup.link, setup.pinned, setup.features_1_1) = (link, member.only, dice.one_in(3));
    setup.hdmi = member.outputs > 0 || member.only != Some(Version::V1) || !dice.one_in(4);
    setup.keys(keys::keys(device).clone()).seed(dice.any())
}

fn quirks(flaw: Flaw) -> Vec<Quirk> {
    match flaw {
        Flaw::Impostor(proof) => vec![Quirk::Wrong(proof), Quirk::Wrong(Proof::R0)],
        Flaw::Remote => vec![Quirk::Late(Proof::L, ms(21))],
        Flaw::Liar(proof) => vec![Quirk::Wrong(proof)],
    }
}

impl Run {
    pub(super) fn new(campaign: &Campaign, seed: u64) -> Self {
        let mut dice = Dice::new(seed);
        let tree = Tree::random(
            &mut dice,
            campaign
                .behind
                .map(|count| count.min(Campaign::MOST_BEHIND)),
        );
        let world = World {
            oracle: Oracle::new(tree.clone()),
            dice: Dice::new(dice.any()),
            noise: tree.members.iter().map(|_| Noise::default()).collect(),
            harmed: 0,
            calm: Time::ZERO,
            trace: campaign.trace.then(Vec::new),
        };
        let mut run = Self {
            sabotage: campaign.sabotage,
            network: Network::default(),
            devices: Vec::new(),
            world: Arc::new(Mutex::new(world)),
            // Film's 24 Hz mostly, because HDCP 1's frames take most of the time.
            frame_time: dice.weighted(&[(15, FRAME_TIME * 5 / 2), (1, FRAME_TIME)]),
            next_frame: Time::ZERO + dice.span(FRAME_TIME),
            dice,
            null_packet: hdcp_cipher::packet::null(),
        };
        for (index, member) in tree.members.iter().enumerate() {
            run.add(tree.link, index, member);
        }
        run
    }

    fn add(&mut self, link: Link, index: usize, member: &Member) {
        let mut setup = setup(&mut self.dice, link, index, member);
        if self.sabotage == Some(Sabotage::SameRandomness) {
            setup = setup.seed(0);
        }
        let flaw = member
            .flaw
            .filter(|_| self.sabotage != Some(Sabotage::AcceptFlawed));
        for quirk in flaw.into_iter().flat_map(quirks) {
            setup = setup.quirk(quirk, None);
        }
        let (mut device, world) = (Device::new(setup), self.world.clone());
        device.on_picture(move |received| world.lock().oracle.picture(index, received));
        self.devices.push((self.network.add(device), None));
        let text = || {
            format!(
                "device {index} is {}, on {link:?}: {member:?}",
                keys::id(index)
            )
        };
        self.world.lock().note(Time::ZERO, text);
        if index == SOURCE {
            return;
        }
        // Most have met before, because RSA would take most of the time.
        if !self.dice.one_in(32) {
            let (parent, output) = member.socket;
            let pairing = keys::pairing(index, self.dice.any());
            self.with(parent, |parent, _| parent.add_pairing(output, pairing));
        }
        if member.plugged {
            self.plug(index);
        }
    }

    fn with<T>(&mut self, device: usize, act: impl FnOnce(&mut Device, Time) -> T) -> T {
        self.network.with(self.devices[device].0, act)
    }

    fn member(&self, device: usize) -> Member {
        self.world.lock().oracle.tree.members[device].clone()
    }

    fn plug(&mut self, device: usize) {
        let socket @ (parent, output) = self.member(device).socket;
        let occupant = self.world.lock().oracle.tree.occupant(socket);
        occupant.into_iter().for_each(|old| self.unplug(old));
        self.world.lock().oracle.tree.members[device].plugged = true;
        let cable = self
            .network
            .connect(self.devices[parent].0, output, self.devices[device].0);
        let pace = self
            .dice
            .weighted(&[(5, PACE_100_KHZ), (1, PACE_100_KHZ / 4), (1, ms(0))]);
        self.network.set_pace(cable, pace);
        let (world, sabotage) = (self.world.clone(), self.sabotage);
        self.network
            .set_tap(cable, move |now, packet| match (sabotage, &*packet) {
                (Some(Sabotage::DeadCable), Packet::Frame(_) | Packet::Stream(_)) => Fate::Lose,
                (Some(Sabotage::Panic), _) => panic!("a sabotaged cable"),
                (Some(Sabotage::BusyLoop), Packet::Done(_)) => Fate::Answer(Packet::Transfer {
                    address: 0,
                    write: Vec::new(),
                    read: 0,
                }),
                _ => world.lock().carry(now, device, packet),
            });
        self.devices[device].1 = Some(cable);
    }

    fn unplug(&mut self, device: usize) {
        self.world.lock().oracle.tree.members[device].plugged = false;
        if let Some(cable) = self.devices[device].1.take() {
            self.network.unplug(cable);
        }
    }

    fn lease(&mut self, demand: Demand) {
        let as_type0 = |stream: &Stream| Stream::new(stream.id, 0);
        let told = match (self.sabotage, &demand) {
            (Some(Sabotage::IgnoreLease), _) => Demand::None,
            (Some(Sabotage::IgnoreType), Demand::Streams(streams)) => {
                Demand::Streams(streams.iter().map(as_type0).collect())
            }
            _ => demand.clone(),
        };
        self.world.lock().oracle.demand = demand;
        self.with(SOURCE, |source, now| source.set_demand(now, told));
    }

    fn apply(&mut self, incident: Incident) {
        let now = self.network.now();
        let mut world = self.world.lock();
        world.note(now, || format!("{incident:?}"));
        let lasts = if let Incident::Pulse(_, span) = incident {
            span
        } else {
            ms(0)
        };
        world.calm = world.calm.max(now + lasts);
        drop(world);
        match incident {
            Incident::Plug(device) => self.plug(device),
            Incident::Unplug(device) => self.unplug(device),
            Incident::Pulse(device, span) => self.with(device, |sink, now| sink.pulse(now, span)),
            Incident::Noise(device, burst) => self.world.lock().noise[device].bursts.push(burst),
            Incident::Quirk(device, quirk, times) => {
                self.with(device, |sink, _| sink.add_quirk(quirk, Some(times)));
            }
            Incident::AskAgain(device) => {
                self.with(device, |sink, now| sink.reauthenticate(now, PortId::Input));
            }
            Incident::StartAgain(device) => {
                let (parent, output) = self.member(device).socket;
                self.with(parent, |parent, now| {
                    parent.reauthenticate(now, PortId::Output(output))
                });
            }
            Incident::Lease(demand) => self.lease(demand),
            Incident::Srm(revoked) => {
                self.world.lock().oracle.revoke(now, &revoked);
                let list = Arc::new(Revocations::new(revoked.into_iter().map(keys::id)));
                if self.sabotage != Some(Sabotage::IgnoreSrm) {
                    self.with(SOURCE, |source, now| source.set_revocations(now, list));
                }
            }
            Incident::Calm => {
                for device in 0..self.devices.len() {
                    if self.member(device).flaw.is_none() {
                        self.with(device, |device, _| device.clear_quirks());
                    }
                }
            }
        }
        self.judge_status();
    }

    fn status(&self) -> hdcp_protocol::Status {
        self.network
            .get(self.devices[SOURCE].0)
            .status(PortId::Output(0))
    }

    fn judge_status(&self) {
        self.world
            .lock()
            .oracle
            .status(self.network.now(), &self.status());
    }

    fn send_pictures(&mut self) {
        let (sent, world) = (self.network.now(), self.world.lock());
        let (link, demand) = (world.oracle.tree.link, world.oracle.demand.clone());
        drop(world);
        let leased = demand
            .streams()
            .iter()
            .map(|stream| (stream.id, Some(stream.content_type)));
        for (id, content_type) in leased.chain((demand == Demand::None).then_some((0, None))) {
            let marker = Marker { sent, content_type };
            let picture = match link {
                Link::Gvif => Picture::Stream(StreamPacket::new(id, Vec::new(), marker.pixels())),
                _ => Picture::Frame(marker.frame(&self.null_packet)),
            };
            self.with(SOURCE, |source, now| source.send(now, picture));
        }
    }

    fn collect_logs(&mut self) {
        for index in 0..self.devices.len() {
            let log = self.with(index, |device, _| device.take_log());
            let worthy = log.into_iter().filter(|entry| !entry.is_poll());
            let lines = worthy.map(|entry| (entry.at, format!("{entry}  (device {index})")));
            self.world
                .lock()
                .trace
                .get_or_insert_default()
                .extend(lines);
        }
    }

    /// Lets time pass, with the source's pictures. `false` once a property is broken.
    fn advance(&mut self, until: Time) -> bool {
        while self.world.lock().oracle.breach.is_none() {
            let (limit, mut steps) = (until.min(self.next_frame), 0);
            while self.network.step(limit) {
                self.judge_status();
                steps += 1;
                if steps > MOST_STEPS * self.devices.len() {
                    let facts = format!("{steps} steps were taken in one frame's time");
                    self.world
                        .lock()
                        .oracle
                        .report(self.network.now(), Property::Hang, facts);
                    return false;
                }
            }
            if limit == self.next_frame {
                self.send_pictures();
                self.next_frame = limit + self.frame_time;
            }
            if limit == until {
                return true;
            }
        }
        false
    }

    /// Waits until the tree has been as it must be for a while. Gives the time it took to get there.
    fn recover(&mut self) -> Option<(Ending, Duration)> {
        // The short wait covers a link poll, and the long one every watchdog and three Ri.
        let hold = self.dice.weighted(&[(31, ms(900)), (1, ms(10_000))]);
        let candidates = self.world.lock().oracle.candidates();
        let mut since = self.network.now();
        while self.advance(self.network.now() + FRAME_TIME * 3) {
            let (now, status, mut world) = (self.network.now(), self.status(), self.world.lock());
            let [strict, lenient] = candidates.each_ref().map(|provable| {
                let ending = world.oracle.ending(provable);
                (
                    ending,
                    world.oracle.shortfall(now, ending, provable, &status),
                )
            });
            let (ending, shortfall) = if lenient.1.is_none() { lenient } else { strict };
            let calm = world.calm;
            since = since.max(calm);
            match shortfall {
                None if now - since >= hold => return Some((ending, since - calm)),
                None => {}
                Some((device, what)) if now - calm > RECOVERY_LIMIT => {
                    let facts =
                        format!("the tree should be {ending:?}, and device {device} {what}");
                    world.oracle.report(now, Property::Recovery, facts);
                }
                Some(_) => since = now,
            }
        }
        None
    }

    pub(super) fn play(&mut self) -> Option<(Ending, Duration)> {
        let tree = self.world.lock().oracle.tree.clone();
        for (at, incident) in storm::random(&mut self.dice, &tree) {
            self.advance(at).then_some(())?;
            self.apply(incident);
        }
        self.recover()
    }

    pub(super) fn panicked(&self, facts: String) {
        self.world
            .lock()
            .oracle
            .report(self.network.now(), Property::Panic, facts);
    }

    pub(super) fn finish(mut self, seed: u64, recovery: Option<(Ending, Duration)>) -> Outcome {
        if self.world.lock().trace.is_some() {
            self.collect_logs();
        }
        let mut world = self.world.lock();
        let mut trace = world.trace.take().unwrap_or_default();
        trace.sort_by_key(|(at, _)| *at);
        let members = &world.oracle.tree.members;
        Outcome {
            seed,
            devices: members.len(),
            gvif: world.oracle.tree.link == Link::Gvif,
            harmed_packets: world.harmed,
            virtual_time: self.network.now().elapsed(),
            exposure: world.oracle.longest_exposure,
            recovery,
            breach: world.oracle.breach.take(),
            trace: trace.into_iter().map(|(_, line)| line).collect(),
        }
    }
}
