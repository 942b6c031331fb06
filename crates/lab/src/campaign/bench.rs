//! The equipment of one run: builds the tree of devices, and does to it what the storm says.

use std::num::NonZeroU16;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use hdcp_ports::{Leases, Policy};
use hdcp_protocol::video::{Frame, StreamPacket};
use hdcp_protocol::{Link, Status, Stream, Time};
use parking_lot::Mutex;

use super::dice::Dice;
use super::keys;
use super::sabotage::Sabotage;
use super::settings::Campaign;
use super::storm::Incident;
use super::tree::{Member, SOURCE, Socket, Tree};
use super::world::World;
use crate::device::{Device, Picture, Quirk, Setup, SourceQuirk};
use crate::network::{CableId, Handle, Network};
use crate::node::{PACE_100_KHZ, PortId, ms};

pub(super) struct Bench {
    pub(super) network: Network,
    pub(super) world: Arc<Mutex<World>>,
    /// As it was built. The oracle's copy knows what is plugged in now.
    pub(super) tree: Tree,
    devices: Vec<Handle<Device>>,
    cables: Vec<Option<CableId>>,
    sabotage: Option<Sabotage>,
    dice: Dice,
    null_packet: [u8; hdcp_cipher::packet::BYTES],
}

impl Bench {
    pub(super) fn new(campaign: &Campaign, tree: Tree, mut dice: Dice) -> Self {
        let (sabotage, count) = (campaign.sabotage, tree.members.len());
        let world = World::new(
            tree.clone(),
            Dice::new(dice.any()),
            sabotage,
            campaign.trace,
        );
        let mut bench = Self {
            network: Network::default(),
            world: Arc::new(Mutex::new(world)),
            tree,
            devices: Vec::new(),
            cables: vec![None; count],
            sabotage,
            dice,
            null_packet: hdcp_cipher::packet::null(),
        };
        (0..count).for_each(|index| bench.add(index, campaign.trace));
        bench
    }

    fn suffers(&self, sabotage: Sabotage) -> bool {
        self.sabotage == Some(sabotage)
    }

    fn setup(&mut self, index: usize, member: &Member) -> Setup {
        // Making a new one would parse the facsimile keys each time.
        static BLANK: LazyLock<Setup> = LazyLock::new(Setup::display);
        let mut setup = BLANK.clone().keys(keys::keys(index).clone());
        setup.input = index != SOURCE;
        setup.outputs = member.outputs;
        setup.link = self.tree.link;
        setup.pinned = member.only;
        setup.hdmi = !member.dvi || self.suffers(Sabotage::IgnoreEdid);
        setup.features_1_1 = self.dice.one_in(3) || matches!(member.habit, Some(Quirk::WrongPj(_)));
        let own = |it: &Stream| Stream::new(it.id, if setup.input { 0 } else { it.content_type });
        setup.streams = self.tree.streams.iter().map(own).collect();
        setup.seed = Some(self.dice.any() * u64::from(!self.suffers(Sabotage::SameRandomness)));
        if self.dice.one_in(6) {
            let bytes = NonZeroU16::new(self.dice.pick(&[1, 5, 16])).unwrap_or(NonZeroU16::MIN);
            setup = setup.source_quirk(SourceQuirk::KsvPieces(bytes));
        }
        if index == SOURCE && self.dice.one_in(2) {
            let byte = self.dice.pick(&[0, 0xff, b'\n']);
            setup = setup.source_quirk(SourceQuirk::SrmPadding(byte));
        }
        let quirks = self.lasting_quirks(member).into_iter();
        quirks.fold(setup.video(member.video), |setup, it| setup.quirk(it, None))
    }

    fn lasting_quirks(&self, member: &Member) -> Vec<Quirk> {
        let flaw = member
            .flaw
            .filter(|_| !self.suffers(Sabotage::AcceptFlawed));
        let stuck = self.suffers(Sabotage::StuckAtHdcp1) && member.level > 1;
        (flaw.into_iter().flat_map(|flaw| flaw.quirks()))
            .chain(member.habit)
            .chain((stuck && member.only.is_none()).then_some(Quirk::DeniesHdcp2))
            .collect()
    }

    fn add(&mut self, index: usize, traced: bool) {
        let (member, link) = (self.tree.members[index].clone(), self.tree.link);
        let mut setup = self.setup(index, &member);
        setup.logs = traced;
        let mut device = Device::new(setup);
        if self.suffers(Sabotage::RewindCounter) {
            device.make_cards_rewind();
        }
        let world = self.world.clone();
        device.on_picture(move |received| world.lock().oracle.picture(index, received));
        let world = self.world.clone();
        device.on_report(move |now, output, report| {
            let (mut world, device) = (world.lock(), index);
            let socket = Socket { device, output };
            let (protection, ready) = (report.status.protection, report.ready);
            world.note(now, || {
                format!("{socket:?} is {protection}, ready: {ready}")
            });
            world.oracle.claim(now, socket, report);
        });
        self.devices.push(self.network.add(device));
        let id = keys::id(index);
        let text = || format!("device {index} is {id}, on {link:?}: {member:?}");
        self.world.lock().note(Time::ZERO, text);
        if index == SOURCE {
            return;
        }
        // Most have met before, because RSA would take most of the time.
        if !self.dice.one_in(32) {
            let Socket { device, output } = member.socket;
            let pairing = keys::pairing(index, self.dice.any());
            self.with(device, |parent, _| parent.add_pairing(output, pairing));
        }
        if member.plugged {
            self.plug(index);
        }
    }

    fn with<T>(&mut self, device: usize, act: impl FnOnce(&mut Device, Time) -> T) -> T {
        self.network.with(self.devices[device], act)
    }

    fn plug(&mut self, device: usize) {
        let socket = self.tree.members[device].socket;
        let occupant = self.world.lock().tree().occupant(socket);
        occupant.into_iter().for_each(|old| self.unplug(old));
        self.world.lock().tree().members[device].plugged = true;
        let (source, sink) = (self.devices[socket.device], self.devices[device]);
        let cable = self.network.connect(source, socket.output, sink);
        let paces = [(5, PACE_100_KHZ), (1, PACE_100_KHZ / 4), (1, ms(0))];
        self.network.set_pace(cable, self.dice.weighted(&paces));
        let world = self.world.clone();
        let tap = move |now, packet: &mut _| world.lock().carry(now, device, packet);
        self.network.set_tap(cable, tap);
        self.cables[device] = Some(cable);
    }

    fn unplug(&mut self, device: usize) {
        self.world.lock().tree().members[device].plugged = false;
        if let Some(cable) = self.cables[device].take() {
            self.network.unplug(cable);
        }
    }

    fn lease(&mut self, now: Time, socket: Socket, leases: Leases) {
        (self.world.lock().oracle).change(now, socket, |output| output.leases = leases);
        let sabotage = self.sabotage.filter(|_| socket.device == SOURCE);
        let Some(told) = sabotage.map_or(Some(leases), |it| it.leases(leases)) else {
            return;
        };
        self.with(socket.device, |device, now| {
            device.set_leases(now, socket.output, told);
            if sabotage == Some(Sabotage::RestartForLease) {
                device.reauthenticate(now, PortId::Output(socket.output));
            } else if sabotage == Some(Sabotage::Blink) {
                device.send(now, Picture::Frame(Frame::black(true)));
            }
        });
    }

    fn reload(&mut self, now: Time, socket: Socket, policy: Policy) {
        (self.world.lock().oracle).change(now, socket, |output| output.policy = policy);
        let told = self.sabotage.map_or(policy, |it| it.policy(policy));
        self.with(socket.device, |it, now| {
            it.set_policy(now, socket.output, told)
        });
    }

    fn note_ring(&self, now: Time, socket: Socket, is_open: bool) {
        (self.world.lock().oracle).change(now, socket, |output| output.has_ring = is_open);
    }

    fn load_srm(&mut self, now: Time, revoked: &[usize]) {
        self.world.lock().oracle.revoke(now, revoked);
        if !self.suffers(Sabotage::IgnoreSrm) {
            // A file that is refused leaves its devices with content, which the oracle sees.
            let file = keys::srm_file(revoked);
            if let Err(fault) = self.with(SOURCE, |source, now| source.load_srm(now, &file)) {
                self.world.lock().note(now, || fault.to_string());
            }
        }
    }

    fn calm(&mut self) {
        for device in 1..self.devices.len() {
            let quirks = self.lasting_quirks(&self.tree.members[device]);
            self.with(device, |device, _| {
                device.clear_quirks();
                quirks.into_iter().for_each(|it| device.add_quirk(it, None));
            });
        }
    }

    /// The fault that begins now lasts for `span`.
    fn lasts(&self, span: Duration) {
        let mut world = self.world.lock();
        world.calm = world.calm.max(self.network.now() + span);
    }

    pub(super) fn apply(&mut self, incident: Incident) {
        let now = self.network.now();
        self.world.lock().note(now, || format!("{incident:?}"));
        self.lasts(Duration::ZERO);
        match incident {
            Incident::Plug(device) => self.plug(device),
            Incident::Unplug(device) => self.unplug(device),
            Incident::Pulse(device, span) => {
                self.lasts(span);
                self.with(device, |sink, now| sink.pulse(now, span));
            }
            Incident::Noise(device, burst) => self.world.lock().noise[device].bursts.push(burst),
            Incident::Quirk(device, quirk, times) => {
                self.world
                    .lock()
                    .oracle
                    .disturb(now + Duration::MAX, device);
                self.with(device, |sink, _| sink.add_quirk(quirk, Some(times)));
            }
            Incident::AskAgain(device) => {
                self.with(device, |sink, now| sink.reauthenticate(now, PortId::Input));
            }
            Incident::StartAgain(device) => {
                let Socket { device, output } = self.tree.members[device].socket;
                self.with(device, |it, now| {
                    it.reauthenticate(now, PortId::Output(output))
                });
            }
            Incident::Lease(socket, leases) => self.lease(now, socket, leases),
            Incident::Reload(socket, policy) => self.reload(now, socket, policy),
            Incident::Replace(device) => {
                let sockets = self.tree.sockets().filter(|it| it.device == device);
                sockets.for_each(|socket| self.note_ring(now, socket, false));
                self.with(device, Device::restart);
            }
            Incident::Ring(socket, depth) => {
                self.note_ring(now, socket, depth.is_some());
                self.with(socket.device, |it, now| {
                    it.set_ring(now, socket.output, depth)
                });
            }
            Incident::DiskStall(device, span) => {
                self.lasts(span);
                self.with(device, |device, now| device.stall_disk(now, span));
            }
            Incident::OutputCardFails(socket, span) => {
                self.lasts(span);
                self.world.lock().oracle.card_fails(now, socket, span);
                let port = PortId::Output(socket.output);
                self.with(socket.device, |it, now| it.fail_card(now, port, span));
            }
            Incident::InputCardFails(device, span) => {
                self.lasts(span);
                self.world.lock().oracle.disturb(now + span, device);
                self.with(device, |it, now| it.fail_card(now, PortId::Input, span));
            }
            Incident::VideoStops(socket, span) => {
                self.lasts(span);
                self.world.lock().oracle.card_fails(now, socket, span);
                self.with(socket.device, |it, now| {
                    it.interrupt_video(now, socket.output, span)
                });
            }
            Incident::Srm(revoked) => self.load_srm(now, &revoked),
            Incident::Calm => self.calm(),
        }
        self.judge_status();
    }

    /// The source's status.
    pub(super) fn status(&self) -> &Status {
        let source = self.network.get(self.devices[SOURCE]);
        let report = source.report(PortId::Output(0));
        &report.expect("a source has an output").status
    }

    /// Takes one step, unless there is none by `limit`.
    pub(super) fn step(&mut self, limit: Time) -> bool {
        let stepped = self.network.step(limit);
        if stepped && self.network.get(self.devices[SOURCE]).now == self.network.now() {
            self.judge_status();
        }
        stepped
    }

    fn judge_status(&self) {
        let now = self.network.now();
        self.world.lock().oracle.status(now, self.status());
    }

    /// Gives the source the next picture of each stream.
    pub(super) fn send_pictures(&mut self) {
        let now = self.network.now();
        for index in 0..self.tree.streams.len() {
            let stream = self.tree.streams[index];
            let marker = self.world.lock().oracle.marker(now, stream.content_type);
            let picture = if self.tree.link == Link::Gvif {
                Picture::Stream(StreamPacket::new(stream.id, Vec::new(), marker.pixels()))
            } else {
                Picture::Frame(marker.frame(&self.null_packet))
            };
            self.with(SOURCE, |source, now| source.send(now, picture));
        }
    }

    /// All that has happened, in order, if a trace was kept.
    pub(super) fn take_trace(&mut self) -> Vec<String> {
        let Some(mut trace) = self.world.lock().trace.take() else {
            return Vec::new();
        };
        for index in 0..self.devices.len() {
            let log = self.with(index, |device, _| device.take_log());
            let worthy = log.into_iter().filter(|entry| !entry.is_poll());
            trace.extend(worthy.map(|entry| (entry.at, format!("{entry}  (device {index})"))));
        }
        trace.sort_by_key(|(at, _)| *at);
        trace.into_iter().map(|(_, line)| line).collect()
    }
}
