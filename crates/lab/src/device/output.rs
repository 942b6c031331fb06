//! A device's output: the real transmitter, its software engine and its pairings.

use std::collections::BTreeMap;
use std::time::Duration;

use hdcp_hardware::cable::Packet;
use hdcp_hardware::edid;
use hdcp_protocol::port::{self, TransferError};
use hdcp_protocol::transmitter::{Action, Config, Event, Request, Transmitter};
use hdcp_protocol::v2::Pairing;
use hdcp_protocol::video::{Content, Encryptor, Flags, Frame, Period};
use hdcp_protocol::{Code, Fault, Link, Random, ReceiverId, Time};

use super::{Outbox, Picture, Setup};
use crate::node::{FRAME_TIME, ms};
use crate::{Port, log};

const TRANSFER_LIMIT: Duration = ms(2000);

struct Outstanding {
    address: u8,
    write: Vec<u8>,
    deadline: Time,
}

pub(super) struct Output {
    pub(super) machine: Transmitter,
    pub(super) engine: Encryptor,
    pub(super) pairings: BTreeMap<ReceiverId, Pairing>,
    port: Port,
    link: Link,
    hdmi: bool,
    outstanding: Option<Outstanding>,
    edid: Vec<u8>,
    /// When to send a frame of its own, while hot plug is high.
    pub(super) next_scan: Option<Time>,
}

impl Output {
    pub(super) fn new(setup: &Setup, index: usize, rng: Random) -> Self {
        let mut config = Config::new(setup.keys.clone());
        (config.link, config.pinned) = (setup.link, setup.pinned);
        (config.relay, config.features_1_1, config.frame_exact) =
            (setup.input, setup.features_1_1, true);
        Self {
            machine: Transmitter::new(config, rng),
            engine: Encryptor::new(setup.link),
            pairings: BTreeMap::new(),
            port: Port::Output(index),
            link: setup.link,
            hdmi: setup.hdmi,
            outstanding: None,
            edid: Vec::new(),
            next_scan: None,
        }
    }

    pub(super) fn handle_packet(&mut self, now: Time, packet: Packet, outbox: &mut Outbox) {
        match packet {
            Packet::HotPlug(high) => {
                outbox.log.add(now, self.port, log::Event::HotPlug(high));
                self.next_scan = high.then(|| self.next_scan.unwrap_or(now));
                self.machine.handle_event(now, Event::HotPlug(high));
            }
            Packet::Reply(message) => {
                outbox
                    .log
                    .add(now, self.port, log::Event::Message(message.clone()));
                self.machine.handle_event(now, Event::Message(message));
            }
            Packet::Done(read) => self.finish(now, read.ok_or(TransferError::Nack), outbox),
            _ => {}
        }
    }

    fn begin(&mut self, now: Time, address: u8, write: Vec<u8>, read: usize, outbox: &mut Outbox) {
        outbox.packets.push_back((
            self.port,
            Packet::Transfer {
                address,
                write: write.clone(),
                read: read as u16,
            },
        ));
        self.outstanding = Some(Outstanding {
            address,
            write,
            deadline: now + TRANSFER_LIMIT,
        });
    }

    fn finish(&mut self, now: Time, result: Result<Vec<u8>, TransferError>, outbox: &mut Outbox) {
        let Some(Outstanding { address, write, .. }) = self.outstanding.take() else {
            return;
        };
        let first_block = write == [0];
        outbox.log.add(
            now,
            self.port,
            log::Event::Transfer {
                address,
                write,
                read: result.clone().ok(),
            },
        );
        if address == port::ADDRESS {
            return self.machine.handle_transfer(now, result);
        }
        self.edid.extend(result.unwrap_or_default());
        if first_block && self.edid.get(126).is_some_and(|&extensions| extensions > 0) {
            return self.begin(
                now,
                edid::ADDRESS,
                vec![edid::BLOCK as u8],
                edid::BLOCK,
                outbox,
            );
        }
        self.machine.handle_edid(
            edid::Sink::parse(&std::mem::take(&mut self.edid)).is_none_or(|sink| sink.hdmi),
        );
    }

    pub(super) fn handle_timeout(&mut self, now: Time, outbox: &mut Outbox) {
        if self
            .outstanding
            .as_ref()
            .is_some_and(|transfer| transfer.deadline <= now)
        {
            let fault = Fault::new(
                Code::BusError,
                "the sink did not answer a transfer within 2 s",
            );
            self.finish(now, Err(TransferError::Bus(fault)), outbox);
        }
        self.machine.handle_timeout(now);
    }

    pub(super) fn poll_timeout(&self) -> Option<Time> {
        let transfer = self.outstanding.as_ref().map(|transfer| transfer.deadline);
        [self.machine.poll_timeout(), transfer, self.next_scan]
            .into_iter()
            .flatten()
            .min()
    }

    /// Encrypts and sends a picture, or black in its place. The next scan is `rest` frames later.
    pub(super) fn send(
        &mut self,
        now: Time,
        picture: Picture,
        content: Content,
        rest: u32,
        outbox: &mut Outbox,
    ) {
        let Some(next_scan) = &mut self.next_scan else {
            return;
        };
        *next_scan = now + FRAME_TIME * rest;
        let packet = match (picture, self.link, self.machine.status().hdmi) {
            (Picture::Frame(frame), Link::Hdmi, Some(hdmi)) => self
                .engine
                .encrypt(fit(frame, hdmi && self.hdmi), content)
                .map(Packet::Frame),
            (Picture::Stream(piece), Link::Gvif, _) => self
                .engine
                .encrypt_stream(piece.id, piece.data, content)
                .map(Packet::Stream),
            _ => return,
        };
        match packet {
            Ok(packet) => outbox.packets.push_back((self.port, packet)),
            Err(fault) => self.machine.handle_event(now, Event::Failed(fault)),
        }
        self.drain(now, outbox);
    }

    /// Carries out the machine's actions.
    pub(super) fn drain(&mut self, now: Time, outbox: &mut Outbox) {
        while let Some(action) = self.machine.poll_action() {
            match action {
                Action::Load(session) => self.engine.load(&session),
                Action::Unload => self.engine.unload(),
                Action::Output { mode, streams } => self.engine.set_output(mode, streams),
                Action::FindPairing(id) => self
                    .machine
                    .handle_event(now, Event::Pairing(self.pairings.get(&id).cloned())),
                Action::SavePairing(pairing) => drop(self.pairings.insert(pairing.id, pairing)),
                Action::ForgetPairing(id) => drop(self.pairings.remove(&id)),
                Action::Note(note) => outbox.log.add(now, self.port, log::Event::Note(note)),
                _ => {}
            }
        }
        if let Some(values) = self.engine.link_values() {
            self.machine.handle_event(now, Event::LinkValues(values));
        }
    }

    /// Puts the machine's next request on the cable.
    pub(super) fn request(&mut self, now: Time, outbox: &mut Outbox) {
        match self.machine.poll_request(now) {
            Some(Request::Transfer { write, read }) => {
                self.begin(now, port::ADDRESS, write, read, outbox)
            }
            Some(Request::Send(message)) => {
                outbox
                    .log
                    .add(now, self.port, log::Event::Message(message.clone()));
                outbox
                    .packets
                    .push_back((self.port, Packet::Message(message)));
                self.machine.handle_transfer(now, Ok(Vec::new()));
                self.drain(now, outbox);
            }
            Some(_) if self.link == Link::Gvif => self.machine.handle_edid(true),
            Some(_) => self.begin(now, edid::ADDRESS, vec![0], edid::BLOCK, outbox),
            None => {}
        }
    }
}

/// The frame as a sink of this kind takes it: DVI has no data islands, and HDMI at least one.
fn fit(frame: Frame, hdmi: bool) -> Frame {
    if frame.flags().hdmi == hdmi {
        return frame;
    }
    let mut fitted = Frame::new(Flags::new(false, frame.flags().avmute && hdmi, hdmi));
    if hdmi {
        fitted.push(Period::Island, &hdcp_cipher::packet::null());
    }
    frame
        .lines()
        .for_each(|line| fitted.push(Period::Video, line));
    fitted
}
