//! A source and a row of sinks on the virtual clock.

use std::sync::mpsc;

use hdcp_lab::card::test_picture;
use hdcp_lab::*;
use hdcp_protocol::video::Arrival;
use hdcp_protocol::{Code, Note, Protection, Time, Topology, Version};

use crate::ms;

pub(crate) const OUT: PortId = PortId::Output(0);

pub(crate) struct Chain {
    pub network: Network,
    pub devices: Vec<Handle<Device>>,
    pub cables: Vec<CableId>,
}

impl Chain {
    pub(crate) fn new(source: Setup, sinks: impl IntoIterator<Item = Setup>) -> Self {
        let mut network = Network::default();
        let setups = [source.picture(test_picture())].into_iter().chain(sinks);
        let devices: Vec<_> = setups
            .zip(1..)
            .map(|(setup, seed)| network.add(Device::new(setup.seed(seed))))
            .collect();
        let cables = devices
            .windows(2)
            .map(|pair| network.connect(pair[0], 0, pair[1]))
            .collect();
        Self {
            network,
            devices,
            cables,
        }
    }

    pub(crate) fn to(sink: Setup) -> Self {
        Self::new(Setup::source(), [sink])
    }

    pub(crate) fn run(mut self, span: u64) -> Self {
        self.network.run_for(ms(span));
        self
    }

    pub(crate) fn source(&self) -> &Device {
        self.network.get(self.devices[0])
    }

    pub(crate) fn faults(&self) -> Vec<Code> {
        let code = |entry: &Entry| match &entry.event {
            Observation::Note(Note::Failed(fault) | Note::Retried(fault)) => Some(fault.code),
            _ => None,
        };
        self.source().log().filter_map(code).collect()
    }

    pub(crate) fn device(&self, index: usize) -> &Device {
        self.network.get(self.devices[index])
    }

    pub(crate) fn with<T>(&mut self, index: usize, act: impl FnOnce(&mut Device, Time) -> T) -> T {
        self.network.with(self.devices[index], act)
    }

    pub(crate) fn paced(mut self) -> Self {
        for &cable in &self.cables {
            self.network.set_pace(cable, PACE_100_KHZ);
        }
        self
    }

    /// How often a message has passed at the input of a device.
    pub(crate) fn count(&self, index: usize, message: &str) -> usize {
        let at_input = self
            .device(index)
            .log()
            .filter(|entry| entry.port == PortId::Input);
        at_input
            .filter(|entry| entry.message_name() == Some(message))
            .count()
    }

    /// The pictures that the last device gets from now on.
    pub(crate) fn watch(&mut self) -> mpsc::Receiver<Received> {
        let (sender, pictures) = mpsc::channel();
        self.with(self.devices.len() - 1, |device, _| {
            device.on_picture(move |received| drop(sender.send(received.clone())))
        });
        pictures
    }

    pub(crate) fn shows_picture(&self) -> bool {
        let last = self.device(self.devices.len() - 1).last_received();
        last.is_some_and(is_picture)
    }

    #[track_caller]
    pub(crate) fn assert_picture(&self) {
        assert_eq!(
            self.source().status(OUT).protection,
            Protection::Enabled,
            "{:?}",
            self.faults()
        );
        let received = self
            .network
            .get(*self.devices.last().unwrap())
            .last_received()
            .unwrap();
        assert_eq!(received.arrival, Arrival::Decrypted);
        assert_eq!(
            received.picture.pixels(),
            Picture::Frame(test_picture()).pixels()
        );
    }
}

pub(crate) fn av_receiver() -> Setup {
    Setup::av_receiver(Topology::new(made_up_ids(3), 2))
}

pub(crate) fn old_display() -> Setup {
    Setup::display().only(Version::V1)
}

pub(crate) fn with_fault(setup: Setup, name: &str) -> Setup {
    setup.quirk(name.parse().unwrap(), None)
}

pub(crate) fn is_picture(received: &Received) -> bool {
    received.picture.pixels() == Picture::Frame(test_picture()).pixels()
}
