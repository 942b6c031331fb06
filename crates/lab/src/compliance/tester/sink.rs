//! The tester's sink: it answers as its plan says, and records what the source does.

use std::time::Duration;

use hdcp_cipher::packet;
use hdcp_hardware::cable::{EdidRom, Packet};
use hdcp_hardware::edid;
use hdcp_protocol::video::{Arrival, Frame, Period};
use hdcp_protocol::{Random, Time, Version, port};

use super::plan::{Flaw, Plan};
use super::port1::Port1;
use super::port2::Port2;
use super::record::{Look, Record, Seen};
use super::wires::Wires;
use crate::card::test_picture;
use crate::node::ms;
use crate::{Observation, PortId};

/// Over the 100 ms that is asked for, and long enough to catch a source that carries on.
const PULSE: Duration = ms(300);
/// Neighbouring pixels of noise differ by 85 on average, and those of a picture by far less.
const NOISE: usize = 60;

pub(crate) struct Sink {
    pub(crate) record: Record,
    pub(crate) plugged: bool,
    pub(crate) port1: Port1,
    pub(crate) port2: Port2,
    pub(super) rise_at: Option<Time>,
    high: bool,
    edid: EdidRom,
    arrival: Option<Arrival>,
}

impl Sink {
    pub(super) fn new(plan: Plan, rng: Random) -> Self {
        Self {
            edid: EdidRom::new(edid::build("Lab tester", plan.hdmi)),
            high: !plan.absent,
            record: Record {
                plan,
                seen: Vec::new(),
                now: Time::ZERO,
                cipher: None,
                has_video: false,
                hdmi_mode: false,
                wants_pulse: false,
            },
            plugged: false,
            port1: Port1::new(),
            port2: Port2::new(rng),
            rise_at: None,
            arrival: None,
        }
    }

    pub(super) fn plug(&mut self, now: Time, plugged: bool, wires: &mut Wires) {
        self.plugged = plugged;
        if plugged {
            self.set_hot_plug(now, self.high, wires);
            self.record.shows(Flaw::Deaf);
        }
    }

    pub(crate) fn set_hot_plug(&mut self, now: Time, high: bool, wires: &mut Wires) {
        (self.high, self.record.now, self.record.cipher) = (high, now, None);
        self.port1.end_session();
        self.port2.end_session();
        self.record.see(Seen::HotPlug(high));
        wires
            .log
            .add(now, PortId::Input, Observation::HotPlug(high));
        wires
            .packets
            .push_back((PortId::Input, Packet::HotPlug(high)));
    }

    pub(crate) fn pulse(&mut self, now: Time, wires: &mut Wires) {
        self.set_hot_plug(now, false, wires);
        self.rise_at = Some(now + PULSE);
    }

    /// Marks the moment from which the source's response is judged.
    pub(crate) fn trigger(&mut self, now: Time) {
        self.record.seen.push((now, Seen::Trigger));
    }

    pub(super) fn handle_packet(&mut self, now: Time, packet: Packet, wires: &mut Wires) {
        self.record.now = now;
        match packet {
            Packet::Transfer {
                address,
                write,
                read,
            } => {
                let read = self.transfer(address, &write, read.into());
                wires
                    .packets
                    .push_back((PortId::Input, Packet::Done(read.clone())));
                wires.log.add(
                    now,
                    PortId::Input,
                    Observation::Transfer {
                        address,
                        write,
                        read,
                    },
                );
            }
            Packet::Frame(frame) => self.frame(frame, wires),
            _ => {}
        }
        if std::mem::take(&mut self.record.wants_pulse) {
            self.trigger(now);
            self.pulse(now, wires);
        }
    }

    fn transfer(&mut self, address: u8, write: &[u8], read: usize) -> Option<Vec<u8>> {
        let record = &mut self.record;
        if address != port::ADDRESS {
            return self.edid.transfer(address, write, read);
        }
        // A read whose address is refused gets no further than that.
        let may_be_read = read > 0 || write.is_empty();
        record.see(Seen::Access { read: may_be_read });
        let encrypted = self
            .arrival
            .is_some_and(|arrival| arrival != Arrival::Clear);
        if encrypted && record.shows(Flaw::DeafOnceEncrypted) {
            record.plan.flaw = Some(Flaw::Deaf);
        }
        match record.plan.version {
            _ if record.has(Flaw::Deaf) => None,
            _ if !self.high => Some(vec![0; read]),
            Version::V1 => Some(self.port1.transfer(record, write, read)),
            _ => Some(self.port2.transfer(record, write, read)),
        }
    }

    fn frame(&mut self, mut frame: Frame, wires: &mut Wires) {
        let record = &mut self.record;
        record.has_video = true;
        record.hdmi_mode |=
            record.plan.hdmi && frame.periods().any(|(period, _)| period == Period::Island);
        let arrival = match (frame.flags().encrypted, &record.cipher) {
            (false, _) => Arrival::Clear,
            (true, Some(_)) => Arrival::Decrypted,
            (true, None) => Arrival::Undecryptable,
        };
        if self.arrival.replace(arrival) != Some(arrival) {
            wires
                .log
                .add(record.now, PortId::Input, Observation::Video(arrival));
        }
        if let Some(cipher) = &mut record.cipher {
            let before = cipher.frames;
            cipher.pass(&mut frame, false);
            if cipher.frames / 16 > before / 16 {
                record.see(Seen::NewPj);
            }
        }
        let look = look_at(&frame);
        match record.plan.version {
            _ if !look.encrypted => {}
            Version::V1 => self.port1.encrypted_frame(record),
            _ => self.port2.encrypted_frame(record, look),
        }
        record.see(Seen::Frame(look));
    }
}

fn look_at(frame: &Frame) -> Look {
    let steps = frame
        .lines()
        .flat_map(|line| line.iter().zip(line.iter().skip(3)))
        .take(4096);
    let (count, sum) = steps.fold((0, 0), |(count, sum), (a, b)| {
        (count + 1, sum + usize::from(a.abs_diff(*b)))
    });
    let islands = frame
        .periods()
        .filter(|(period, _)| *period == Period::Island);
    Look {
        encrypted: frame.flags().encrypted,
        avmute: frame.flags().avmute,
        black: frame.lines().flatten().all(|&byte| byte == 0),
        noise: sum > NOISE * count,
        broken_packet: islands
            .flat_map(|(_, data)| data.as_chunks().0)
            .any(|bytes| !packet::ecc_ok(bytes)),
        is_test_picture: frame.lines().eq(test_picture().lines()),
    }
}
