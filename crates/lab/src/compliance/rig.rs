//! The three places where a tester meets a device: the virtual clock, cables, and an I2C bus.

use std::borrow::BorrowMut;
use std::path::Path;
use std::time::{Duration, Instant};

use hdcp_hardware::Ddc;
use hdcp_hardware::cable::Packet;
use hdcp_protocol::keys::facsimile;
use hdcp_protocol::port::TransferError;
use hdcp_protocol::{Fault, Time, Version};

use super::operator::Operation;
use super::settings::{Dut, Role};
use super::tester::{Tester, UPSTREAM};
use crate::card::test_picture;
use crate::{CableId, Device, Display, Handle, Live, Network, Node, PACE_100_KHZ, Setup, Source};

/// Something that can be cabled to the device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Attachment {
    TesterSink,
    TesterSource,
    /// A sound source, for a repeater whose output is under test.
    Source(Version),
    /// A sound display on a repeater's second output.
    SecondSink(Version),
}

pub(super) trait Rig {
    fn with(&mut self, act: &mut dyn FnMut(&mut Tester, Time));

    /// Lets time pass until `done`, or for `limit`. Says whether it is done.
    fn wait(&mut self, limit: Duration, done: &mut dyn FnMut(&Tester) -> bool) -> bool;

    /// Plugs something in, pulling it out first if it is in. `false` if there is no socket for it.
    fn attach(&mut self, attachment: Attachment) -> Result<bool, Fault>;

    fn detach_second_sink(&mut self) {}

    /// Has the device do something, or says why it cannot.
    fn operate(&mut self, operation: Operation, round: u8) -> Result<(), String>;

    /// Whether it carries video and hot plug.
    fn has_video(&self) -> bool {
        true
    }

    /// What is wrong with the rig itself, so that no verdict can be given.
    fn trouble(&self) -> Option<Fault> {
        None
    }
}

fn sound_source(version: Version) -> Setup {
    Setup::source().only(version).picture(test_picture())
}

/// With R1 and B1, since the tester's own sink has R2 and B2.
fn second_sink(version: Version) -> Setup {
    Setup::display().only(version).keys(facsimile::keys(true))
}

pub(super) struct Virtual<N> {
    network: Network,
    tester: Handle<Tester>,
    device: Handle<N>,
    second_sink: Option<CableId>,
}

impl<N: Node + BorrowMut<Device>> Virtual<N> {
    pub(super) fn new(
        tester: Tester,
        role: Role,
        features_1_1: bool,
        wrap: impl Fn(Device) -> N,
    ) -> Self {
        let mut setup = match role {
            Role::Source => Setup::source().picture(test_picture()),
            Role::Receiver => Setup::display(),
            Role::RepeaterOutput | Role::RepeaterInput => Setup::repeater(2),
        };
        setup.features_1_1 = features_1_1;
        let mut network = Network::default();
        Self {
            tester: network.add(tester),
            device: network.add(wrap(Device::new(setup.seed(1)))),
            network,
            second_sink: None,
        }
    }
}

impl<N: Node + BorrowMut<Device>> Rig for Virtual<N> {
    fn with(&mut self, act: &mut dyn FnMut(&mut Tester, Time)) {
        self.network.with(self.tester, act);
    }

    fn wait(&mut self, limit: Duration, done: &mut dyn FnMut(&Tester) -> bool) -> bool {
        self.network
            .run_until(limit, |network| done(network.get(self.tester)))
    }

    fn attach(&mut self, attachment: Attachment) -> Result<bool, Fault> {
        let network = &mut self.network;
        let cable = match attachment {
            Attachment::TesterSink => network.connect(self.device, 0, self.tester),
            Attachment::TesterSource => network.connect(self.tester, 0, self.device),
            Attachment::Source(version) => {
                let source = network.add(Device::new(sound_source(version).seed(2)));
                network.connect(source, 0, self.device)
            }
            Attachment::SecondSink(version) => {
                let sink = network.add(Device::new(second_sink(version).seed(3)));
                *self
                    .second_sink
                    .insert(network.connect(self.device, 1, sink))
            }
        };
        network.set_pace(cable, PACE_100_KHZ);
        Ok(true)
    }

    fn detach_second_sink(&mut self) {
        self.second_sink
            .take()
            .into_iter()
            .for_each(|cable| self.network.unplug(cable));
    }

    fn operate(&mut self, operation: Operation, round: u8) -> Result<(), String> {
        operation
            .on_virtual(&mut self.network, self.device, round)
            .map_err(|fault| fault.message)
    }
}

pub(super) struct Cables<'a> {
    dut: &'a Dut,
    operator: Option<&'a Path>,
    /// Empty only while a cable is being added.
    tester: Option<Live<Tester>>,
    connected: bool,
    source: Option<Source>,
    second_sink: Option<Display>,
}

impl<'a> Cables<'a> {
    pub(super) fn new(tester: Tester, dut: &'a Dut, operator: Option<&'a Path>) -> Self {
        Self {
            dut,
            operator,
            tester: Some(Live::new(tester)),
            connected: false,
            source: None,
            second_sink: None,
        }
    }
}

impl Rig for Cables<'_> {
    fn with(&mut self, act: &mut dyn FnMut(&mut Tester, Time)) {
        self.tester.iter().for_each(|tester| tester.with(&mut *act));
    }

    fn wait(&mut self, limit: Duration, done: &mut dyn FnMut(&Tester) -> bool) -> bool {
        self.tester
            .as_ref()
            .is_some_and(|tester| tester.wait_until(limit, done))
    }

    fn attach(&mut self, attachment: Attachment) -> Result<bool, Fault> {
        match (attachment, &self.dut.input, &self.dut.outputs[..]) {
            (Attachment::TesterSink, _, [cable, ..]) => {
                self.tester = self
                    .tester
                    .take()
                    .map(|tester| tester.listen(cable))
                    .transpose()?
            }
            (Attachment::TesterSource, Some(_), _) if self.connected => self
                .tester
                .iter()
                .for_each(|tester| tester.unplug(UPSTREAM)),
            (Attachment::TesterSource, Some(cable), _) => {
                (self.tester, self.connected) = (
                    self.tester.take().map(|tester| tester.connect(0, cable)),
                    true,
                );
            }
            (Attachment::Source(version), Some(cable), _) => {
                self.source = Some(Source::start(cable, sound_source(version)))
            }
            (Attachment::SecondSink(version), _, [_, cable, ..]) => {
                self.second_sink = Some(Display::start(cable, second_sink(version))?)
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn detach_second_sink(&mut self) {
        self.second_sink = None;
    }

    fn operate(&mut self, operation: Operation, round: u8) -> Result<(), String> {
        operation.by_program(self.operator, round)
    }

    fn trouble(&self) -> Option<Fault> {
        self.tester
            .as_ref()?
            .trouble()
            .or_else(|| self.source.as_ref()?.trouble())
    }
}

/// DDC alone: the picture and hot plug belong to whatever else drives the connector.
pub(super) struct Bus<'a> {
    ddc: &'a mut dyn Ddc,
    tester: Tester,
    origin: Instant,
    trouble: Option<Fault>,
}

impl<'a> Bus<'a> {
    pub(super) fn new(tester: Tester, ddc: &'a mut dyn Ddc) -> Self {
        Self {
            ddc,
            tester,
            origin: Instant::now(),
            trouble: None,
        }
    }

    fn now(&self) -> Time {
        Time::ZERO + self.origin.elapsed()
    }
}

impl Rig for Bus<'_> {
    fn with(&mut self, act: &mut dyn FnMut(&mut Tester, Time)) {
        let now = self.now();
        act(&mut self.tester, now);
        while let Some((
            port,
            Packet::Transfer {
                address,
                write,
                read,
            },
        )) = self.tester.poll_packet()
        {
            let mut bytes = vec![0; read.into()];
            let result = self.ddc.transfer(address, &write, &mut bytes);
            if let Err(TransferError::Bus(fault)) = &result {
                self.trouble = Some(fault.clone());
            }
            self.tester
                .handle_packet(self.now(), port, Packet::Done(result.ok().map(|()| bytes)));
        }
    }

    fn wait(&mut self, limit: Duration, done: &mut dyn FnMut(&Tester) -> bool) -> bool {
        let done = done(&self.tester);
        if !done {
            std::thread::sleep(limit);
        }
        done
    }

    fn attach(&mut self, attachment: Attachment) -> Result<bool, Fault> {
        self.tester.handle_plug(self.now(), UPSTREAM, true);
        self.tester
            .handle_packet(self.now(), UPSTREAM, Packet::HotPlug(true));
        Ok(attachment == Attachment::TesterSource)
    }

    fn operate(&mut self, operation: Operation, round: u8) -> Result<(), String> {
        operation.by_program(None, round)
    }

    fn has_video(&self) -> bool {
        false
    }

    fn trouble(&self) -> Option<Fault> {
        self.trouble.clone()
    }
}
