//! The tester's source. It scans by itself; the steps make its transfers.

use hdcp_hardware::cable::Packet;
use hdcp_protocol::video::{Flags, Frame, Period};
use hdcp_protocol::{Time, port};

use super::cipher::Cipher;
use super::wires::{UPSTREAM, Wires};
use crate::card::test_picture;
use crate::{FRAME_TIME, Observation};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Video {
    Hdmi,
    Dvi,
}

#[derive(Default)]
pub(crate) struct Source {
    pub(crate) plugged: bool,
    /// Each change of the hot-plug level. The first is a rise.
    pub(crate) edges: Vec<Time>,
    /// Frames are encrypted while there is one.
    pub(crate) cipher: Option<Cipher>,
    pub(crate) answer: Option<Option<Vec<u8>>>,
    pub(super) next_frame: Option<Time>,
    dvi: bool,
    written: Option<Vec<u8>>,
}

impl Source {
    pub(crate) fn hot_plug(&self) -> bool {
        self.edges.len() % 2 == 1
    }

    pub(crate) fn show(&mut self, now: Time, video: Video) {
        (self.dvi, self.next_frame) = (video == Video::Dvi, Some(now));
    }

    pub(crate) fn transfer(&mut self, write: &[u8], read: usize, wires: &mut Wires) {
        (self.answer, self.written) = ((!self.plugged).then_some(None), Some(write.to_vec()));
        wires.packets.push_back((
            UPSTREAM,
            Packet::Transfer {
                address: port::ADDRESS,
                write: write.to_vec(),
                read: read as u16,
            },
        ));
    }

    pub(super) fn plug(&mut self, now: Time, plugged: bool, wires: &mut Wires) {
        self.plugged = plugged;
        if !plugged {
            self.handle_packet(now, Packet::HotPlug(false), wires);
            self.handle_packet(now, Packet::Done(None), wires);
        }
    }

    pub(super) fn handle_packet(&mut self, now: Time, packet: Packet, wires: &mut Wires) {
        match packet {
            Packet::HotPlug(high) if high != self.hot_plug() => {
                self.edges.push(now);
                self.cipher = None;
                wires.log.add(now, UPSTREAM, Observation::HotPlug(high));
            }
            Packet::Done(read) if let Some(write) = self.written.take() => {
                wires.log.add(
                    now,
                    UPSTREAM,
                    Observation::Transfer {
                        address: port::ADDRESS,
                        write,
                        read: read.clone(),
                    },
                );
                self.answer = Some(read);
            }
            _ => {}
        }
    }

    pub(super) fn scan(&mut self, now: Time, wires: &mut Wires) {
        let Some(due) = self.next_frame.filter(|due| *due <= now) else {
            return;
        };
        self.next_frame = Some((due + FRAME_TIME).max(now));
        if !self.hot_plug() {
            return;
        }
        let mut frame = Frame::new(Flags::new(self.cipher.is_some(), false, !self.dvi));
        for (period, data) in test_picture()
            .periods()
            .filter(|(period, _)| !self.dvi || *period == Period::Video)
        {
            frame.push(period, data);
        }
        self.cipher
            .iter_mut()
            .for_each(|cipher| cipher.pass(&mut frame, true));
        wires.packets.push_back((UPSTREAM, Packet::Frame(frame)));
    }
}
