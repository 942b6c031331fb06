//! A display and a source on virtual cables, ready to use.

use std::ops::Deref;
use std::path::Path;
use std::sync::mpsc;
use std::time::Duration;

use hdcp_protocol::video::{Frame, StreamPacket};
use hdcp_protocol::{Code, Fault, Protection, Status};

use crate::device::{Device, Picture, Received, Setup};
use crate::live::Live;
use crate::log::Entry;
use crate::node::PortId;

/// A display or AV receiver that listens on a cable until it is dropped.
///
/// [`Live::with`] reaches all else of its [`Device`]: quirks, hot plug, the tree behind it.
pub struct Display(Live<Device>);

/// A source that drives the input at a cable until it is dropped.
pub struct Source(Live<Device>);

impl Display {
    /// Listens at `cable`.
    pub fn start(cable: impl AsRef<Path>, setup: Setup) -> Result<Self, Fault> {
        Live::new(Device::new(setup))
            .listen(cable.as_ref())
            .map(Self)
    }

    /// The state of its input.
    pub fn status(&self) -> Status {
        self.with(|device, _| device.status(PortId::Input))
    }

    /// What has happened at its input. The times count from [`Live::origin`].
    pub fn log(&self) -> Vec<Entry> {
        self.with(|device, _| device.log().cloned().collect())
    }

    /// A copy of each picture from now on. [`Device::on_picture`] does without the copy.
    pub fn pictures(&self) -> mpsc::Receiver<Received> {
        let (sender, receiver) = mpsc::channel();
        self.with(|device, _| {
            device.on_picture(move |received| drop(sender.send(received.clone())))
        });
        receiver
    }
}

impl Source {
    /// Connects to `cable`, whenever a sink listens there.
    pub fn start(cable: impl AsRef<Path>, setup: Setup) -> Self {
        Self::start_device(cable, Device::new(setup))
    }

    /// The same for a device that has been prepared, as with an SRM.
    pub fn start_device(cable: impl AsRef<Path>, device: Device) -> Self {
        Self(Live::new(device).connect(0, cable.as_ref()))
    }

    /// The state of its output.
    pub fn status(&self) -> Status {
        self.with(|device, _| device.status(PortId::Output(0)))
    }

    /// Waits until the link is protected, or says why it is not after `limit`.
    pub fn wait_for_protection(&self, limit: Duration) -> Result<Status, Fault> {
        self.wait_until(limit, |device| {
            device.status(PortId::Output(0)).protection == Protection::Enabled
        });
        let status = self.status();
        if status.protection == Protection::Enabled {
            return Ok(status);
        }
        let unfinished = || {
            Fault::new(
                Code::Authenticating,
                format!("the link is not protected after {limit:?}"),
            )
            .with_hint("Allow more time.")
        };
        Err(self.trouble().or(status.fault).unwrap_or_else(unfinished))
    }

    /// Sends a frame, and waits until the cable has taken it. Black goes if it must be withheld.
    pub fn send(&self, frame: Frame) {
        self.with(|device, now| device.send(now, Picture::Frame(frame)));
        self.flush();
    }

    /// The same for a piece of a GVIF stream, of three bytes a word.
    pub fn send_stream(&self, id: u16, data: Vec<u8>) {
        self.with(|device, now| {
            device.send(
                now,
                Picture::Stream(StreamPacket::new(id, Vec::new(), data)),
            )
        });
        self.flush();
    }
}

impl Deref for Display {
    type Target = Live<Device>;

    fn deref(&self) -> &Live<Device> {
        &self.0
    }
}

impl Deref for Source {
    type Target = Live<Device>;

    fn deref(&self) -> &Live<Device> {
        &self.0
    }
}
