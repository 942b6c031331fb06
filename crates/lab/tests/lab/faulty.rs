//! A sound device, made faulty by twisting the packets at its connectors.

use std::borrow::{Borrow, BorrowMut};
use std::sync::Arc;

use hdcp_hardware::cable::Packet;
use hdcp_lab::compliance::{self, Report, Settings};
use hdcp_lab::{Device, Node, Port};
use hdcp_protocol::Time;
use hdcp_protocol::video::{Flags, Frame};

pub(crate) const OUT: Port = Port::Output(0);

/// Is shown every packet, coming or going.
pub(crate) type Twist = Arc<dyn Fn(&mut Faulty, Port, &mut Packet) + Send + Sync>;

pub(crate) struct Faulty {
    pub device: Device,
    pub now: Time,
    /// How fast its clock runs.
    speed: f64,
    /// The twist's own, to keep a count in.
    pub memory: u32,
    /// Set by the twist to lose the packet.
    pub lose: bool,
    /// The first byte of the last transfer at the input and at the output.
    offsets: [Option<u8>; 2],
    twist: Twist,
}

impl Faulty {
    fn own_time(&mut self, now: Time) -> Time {
        self.now = now;
        Time::ZERO + now.elapsed().mul_f64(self.speed)
    }

    fn twisted(&mut self, port: Port, mut packet: Packet) -> Option<Packet> {
        if let Packet::Transfer { address, write, .. } = &packet {
            self.offsets[usize::from(port != Port::Input)] = if *address == 0x3a {
                write.first().copied()
            } else {
                Some(0xff)
            };
        }
        self.twist.clone()(self, port, &mut packet);
        (!std::mem::take(&mut self.lose)).then_some(packet)
    }
}

impl Node for Faulty {
    fn handle_plug(&mut self, now: Time, port: Port, plugged: bool) {
        let now = self.own_time(now);
        self.device.handle_plug(now, port, plugged);
    }

    fn handle_packet(&mut self, now: Time, port: Port, packet: Packet) {
        let now = self.own_time(now);
        if let Some(packet) = self.twisted(port, packet) {
            self.device.handle_packet(now, port, packet);
        }
    }

    fn handle_timeout(&mut self, now: Time) {
        let now = self.own_time(now);
        self.device.handle_timeout(now);
    }

    fn poll_packet(&mut self) -> Option<(Port, Packet)> {
        loop {
            let (port, packet) = self.device.poll_packet()?;
            if let Some(packet) = self.twisted(port, packet) {
                return Some((port, packet));
            }
        }
    }

    fn poll_timeout(&self) -> Option<Time> {
        self.device
            .poll_timeout()
            .map(|at| Time::ZERO + at.elapsed().div_f64(self.speed))
    }
}

impl Borrow<Device> for Faulty {
    fn borrow(&self) -> &Device {
        &self.device
    }
}

impl BorrowMut<Device> for Faulty {
    fn borrow_mut(&mut self) -> &mut Device {
        &mut self.device
    }
}

pub(crate) fn settings() -> Settings {
    let mut settings = Settings::default();
    settings.features_1_1 = true;
    settings
}

pub(crate) fn test(suite: &str, id: &str) -> compliance::Test {
    compliance::tests(&settings())
        .into_iter()
        .find(|test| (test.suite, test.id) == (suite, id))
        .unwrap()
}

pub(crate) fn run(suite: &str, id: &str, twist: &Twist) -> Report {
    run_with(&settings(), suite, id, twist)
}

pub(crate) fn run_with(settings: &Settings, suite: &str, id: &str, twist: &Twist) -> Report {
    let wrap = |device| Faulty {
        device,
        now: Time::ZERO,
        speed: 1.0,
        memory: 0,
        lose: false,
        offsets: [None; 2],
        twist: twist.clone(),
    };
    test(suite, id).run_virtual(settings, wrap).unwrap()
}

pub(crate) fn twist(
    twist: impl Fn(&mut Faulty, Port, &mut Packet) + Send + Sync + 'static,
) -> Twist {
    Arc::new(twist)
}

pub(crate) fn clock(speed: f64) -> Twist {
    twist(move |faulty, _, _| faulty.speed = speed)
}

/// Changes what a read at `offset` gives, at the device's input or to its output. `None` is a short read.
pub(crate) fn reads(
    at: Port,
    offset: Option<u8>,
    change: impl Fn(&mut Faulty, &mut Vec<u8>) + Send + Sync + 'static,
) -> Twist {
    twist(move |faulty, port, packet| match packet {
        Packet::Done(Some(bytes))
            if port == at
                && faulty.offsets[usize::from(at != Port::Input)] == offset
                && !bytes.is_empty() =>
        {
            change(faulty, bytes)
        }
        _ => {}
    })
}

/// Changes what the input answers at `offset`.
pub(crate) fn answers(offset: u8, change: fn(&mut [u8])) -> Twist {
    reads(Port::Input, Some(offset), move |_, bytes| change(bytes))
}

/// Flips bits of one byte of each message with this id that is read at `port`.
pub(crate) fn flips(port: Port, id: u8, at: usize, bits: u8) -> Twist {
    reads(port, Some(0x80), move |_, message| {
        if message[0] == id {
            message[at] ^= bits;
        }
    })
}

/// Changes the output's transfers whose write starts with `start`.
pub(crate) fn asks(start: &'static [u8], change: fn(&mut Faulty, &mut Vec<u8>, &mut u16)) -> Twist {
    twist(move |faulty, port, packet| match packet {
        Packet::Transfer {
            address: 0x3a,
            write,
            read,
        } if port == OUT && write.starts_with(start) => change(faulty, write, read),
        _ => {}
    })
}

pub(crate) fn frames(at: Port, change: fn(&mut Faulty, &mut Frame)) -> Twist {
    twist(move |faulty, port, packet| match packet {
        Packet::Frame(frame) if port == at => change(faulty, frame),
        _ => {}
    })
}

/// Loses the hot-plug packets at `port` for which `lose` holds.
pub(crate) fn hot_plug(at: Port, lose: fn(&mut Faulty, bool) -> bool) -> Twist {
    twist(move |faulty, port, packet| match packet {
        Packet::HotPlug(high) if port == at => faulty.lose = lose(faulty, *high),
        _ => {}
    })
}

pub(crate) fn set_enc_en(frame: &mut Frame, on: bool) {
    frame.set_flags(Flags::new(on, false, frame.flags().hdmi));
}
