//! Sits between the cable and a correct input, and puts the quirks on.

use std::collections::BTreeMap;
use std::time::Duration;

use hdcp_ports::input::InputEvent;
use hdcp_protocol::keys::Keys;
use hdcp_protocol::port::{RxStatus, offset};
use hdcp_protocol::v1::{self, Bstatus};
use hdcp_protocol::v2::{Message, SeqNumV};
use hdcp_protocol::{Link, Time, Topology};

use super::armed::Armed;
use super::firmware::Firmware;
use super::link_check::LinkCheck;
use super::quirk::{Proof, Quirk};
use super::sink::Sink;
use super::witness::Witness;

const CERTIFICATE_SIZE: u16 = 534;
const PAIRING_INFO_SIZE: u16 = 17;
const EMPTY_LIST_SIZE: u16 = 22;

/// The quirks that apply to one proof, from the moment it was asked for.
struct Owed {
    since: Time,
    quirks: Vec<Quirk>,
}

pub(super) struct Shim {
    pub(super) quirks: Armed,
    pub(super) witness: Witness,
    pub(super) firmware: Firmware,
    pub(super) link_check: LinkCheck,
    link: Link,
    owed: BTreeMap<Proof, Owed>,
    /// Which of H', L' and M' was asked for last. They have the same size.
    last_asked: Proof,
    ready_since: Option<Time>,
    /// SKE_Send_Eks waits here while the list is late, or the machine would miss its acknowledgement.
    held: Option<Vec<u8>>,
    /// The acknowledgement of the list as it was sent, and of the list as the machine made it.
    acknowledgements: Option<[Vec<u8>; 2]>,
}

impl Shim {
    pub(super) fn new(keys: Keys, link: Link, quirks: Armed) -> Self {
        Self {
            quirks,
            witness: Witness::new(keys),
            firmware: Firmware::default(),
            link_check: LinkCheck::default(),
            link,
            owed: BTreeMap::new(),
            last_asked: Proof::H,
            ready_since: None,
            held: None,
            acknowledgements: None,
        }
    }

    fn ask(&mut self, now: Time, proof: Proof) {
        let asked_before = self.owed.contains_key(&proof);
        let quirks = self.quirks.take(|quirk| match quirk {
            Quirk::Wrong(which) | Quirk::Late(which, _) | Quirk::Missing(which) => which == proof,
            Quirk::WrongSecondM => proof == Proof::M && asked_before,
            Quirk::WrongSize(_) => proof == Proof::Certificate,
            Quirk::ReadyBeforeSize(_)
            | Quirk::EmptyList
            | Quirk::FirstSeqNumV(_)
            | Quirk::StuckSeqNumV => proof == Proof::List,
            _ => false,
        });
        if matches!(proof, Proof::H | Proof::L | Proof::M) {
            self.last_asked = proof;
        }
        self.owed.insert(proof, Owed { since: now, quirks });
    }

    fn quirks_of(&self, proof: Proof) -> &[Quirk] {
        self.owed.get(&proof).map_or(&[], |owed| &owed.quirks)
    }

    /// When the source may have the proof, if ever.
    fn release(&self, proof: Proof) -> Option<Time> {
        let since = self.owed.get(&proof).map_or(Time::ZERO, |owed| owed.since);
        self.quirks_of(proof)
            .iter()
            .try_fold(since, |at, quirk| match quirk {
                Quirk::Late(_, span) => Some(at.max(since + *span)),
                Quirk::Missing(_) => None,
                _ => Some(at),
            })
    }

    fn withholds(&self, now: Time, proof: Proof) -> bool {
        self.release(proof).is_none_or(|at| now < at)
    }

    fn spoils(&self, proof: Proof) -> bool {
        let spoils = |quirk: &Quirk| matches!(quirk, Quirk::Wrong(_) | Quirk::WrongSecondM);
        self.quirks_of(proof).iter().any(spoils)
    }

    fn begin(&mut self, now: Time) {
        self.owed.clear();
        self.ready_since = None;
        self.held = None;
        self.firmware.authentication_began(now, &mut self.quirks);
        self.link_check = LinkCheck::new_session(&mut self.quirks);
    }

    /// Passes a message of the source's to the machine.
    pub(super) fn deliver(&mut self, input: &mut Sink, now: Time, mut bytes: Vec<u8>) {
        let message = Message::parse(&bytes, self.link).ok();
        if let Some(message) = &message
            && !self.firmware.takes(now, message, &mut self.quirks)
        {
            return;
        }
        match &message {
            Some(Message::AkeInit { .. }) => {
                self.begin(now);
                self.ask(now, Proof::Certificate);
            }
            Some(Message::NoStoredKm { .. }) => {
                self.ask(now, Proof::H);
                self.ask(now, Proof::PairingInfo);
            }
            Some(Message::StoredKm { .. }) => {
                self.ask(now, Proof::H);
                bytes[1] ^= u8::from(self.quirks.has(Quirk::StalePairing));
            }
            Some(Message::LcInit(_)) => self.ask(now, Proof::L),
            Some(Message::SendEks { .. }) => self.ask(now, Proof::List),
            Some(Message::StreamManage { .. }) => self.ask(now, Proof::M),
            Some(Message::Ack { v_low }) => {
                if let Some([_, own]) = self
                    .acknowledgements
                    .take()
                    .filter(|[sent, _]| sent == v_low)
                {
                    bytes[1..].copy_from_slice(&own);
                }
            }
            _ => {}
        }
        let keyed = matches!(message, Some(Message::SendEks { .. }));
        let polled_repeater = self.link == Link::Hdmi && input.report().status.repeater;
        if keyed && polled_repeater && self.withholds(now, Proof::List) {
            self.held = Some(bytes);
        } else {
            input.handle_message(now, bytes);
        }
        if let Some(message) = message {
            if keyed && self.quirks.has(Quirk::Reauth) {
                input.handle_event(now, InputEvent::Reauthenticate);
            }
            self.witness.message(message);
        }
    }

    /// A message of the machine's as the source gets it, and when, if ever.
    pub(super) fn outgoing(&mut self, now: Time, mut bytes: Vec<u8>) -> (Vec<u8>, Option<Time>) {
        let Ok(message) = Message::parse(&bytes, self.link) else {
            return (bytes, Some(now));
        };
        let (proof, weak_byte) = match &message {
            Message::SendCert { .. } => (Proof::Certificate, 500),
            Message::HPrime(_) => {
                self.owed
                    .entry(Proof::PairingInfo)
                    .and_modify(|owed| owed.since = now);
                (Proof::H, 1)
            }
            Message::PairingInfo { .. } => (Proof::PairingInfo, 1),
            Message::LPrime(_) => (Proof::L, 1),
            Message::StreamReady(_) => (Proof::M, 1),
            Message::IdList { topology, seq, .. } => {
                self.ready_since = None;
                self.firmware.list_read(now);
                bytes = self.relist(topology, *seq).unwrap_or(bytes);
                (Proof::List, 6)
            }
            _ => return (bytes, Some(now)),
        };
        self.witness.message(message);
        if let Some(byte) = bytes.get_mut(weak_byte) {
            *byte ^= u8::from(self.spoils(proof));
        }
        (bytes, self.release(proof))
    }

    /// The list with other contents and a V' to match, if a quirk calls for that.
    fn relist(&mut self, own_tree: &Topology, own_seq: SeqNumV) -> Option<Vec<u8>> {
        let (mut topology, mut seq) = (own_tree.clone(), own_seq);
        for quirk in self.quirks_of(Proof::List) {
            match quirk {
                Quirk::EmptyList => topology = Topology::default(),
                Quirk::FirstSeqNumV(first) => {
                    seq = SeqNumV::new(first.wrapping_add(own_seq.value()))
                }
                Quirk::StuckSeqNumV => seq = SeqNumV::new(0),
                _ => {}
            }
        }
        (topology != *own_tree || seq != own_seq).then_some(())?;
        let shared = self.witness.shared()?;
        let v = shared.v(&topology, 0, seq);
        self.acknowledgements = Some([
            v[16..].to_vec(),
            shared.v(own_tree, 0, own_seq)[16..].to_vec(),
        ]);
        Some(
            Message::IdList {
                topology,
                reserved: 0,
                seq,
                v_high: *v.first_chunk()?,
            }
            .encode(self.link),
        )
    }

    /// Answers a transaction with the HDCP port.
    pub(super) fn transfer(
        &mut self,
        input: &mut Sink,
        now: Time,
        write: &[u8],
        read: usize,
    ) -> Option<Vec<u8>> {
        if !self.firmware.answers(now, &mut self.quirks) {
            return None;
        }
        if !self.withholds(now, Proof::List)
            && let Some(keys) = self.held.take()
        {
            input.handle_message(now, keys);
        }
        let short_read = if self.witness.session1.is_some() {
            offset::RI
        } else {
            offset::RX_STATUS
        };
        let (&start, data) = write.split_first().unwrap_or((&short_read, &[]));
        if start == offset::WRITE_MESSAGE && !data.is_empty() {
            self.deliver(input, now, data.to_vec());
            return Some(vec![0; read]);
        }
        if start == offset::READ_MESSAGE && read > 0 {
            return Some(self.read_message(input, now, read));
        }
        if !data.is_empty()
            && self
                .witness
                .write(start, data, input.report().status.repeater)
        {
            self.begin(now);
            [Proof::R0, Proof::Ri, Proof::List]
                .into_iter()
                .for_each(|proof| self.ask(now, proof));
        }
        let mut bytes = input.handle_transfer(now, write, read);
        self.alter(input, now, start, &mut bytes);
        Some(bytes)
    }

    fn read_message(&mut self, input: &mut Sink, now: Time, read: usize) -> Vec<u8> {
        let status = rx_status(input, now);
        let size = usize::from(status.size);
        if read < usize::from(self.shown_size(status)) {
            return input.handle_transfer(now, &[offset::READ_MESSAGE], read);
        }
        let (mut bytes, _) = self.outgoing(
            now,
            input.handle_transfer(now, &[offset::READ_MESSAGE], size),
        );
        bytes.resize(read, 0);
        bytes
    }

    fn shown_size(&self, status: RxStatus) -> u16 {
        let emptied = status.ready && self.quirks_of(Proof::List).contains(&Quirk::EmptyList);
        if emptied {
            EMPTY_LIST_SIZE
        } else {
            status.size
        }
    }

    fn shown_status(&mut self, now: Time, status: RxStatus) -> RxStatus {
        let proof = match status.size {
            0 => return status,
            _ if status.ready => Proof::List,
            CERTIFICATE_SIZE => Proof::Certificate,
            PAIRING_INFO_SIZE => Proof::PairingInfo,
            _ => self.last_asked,
        };
        if self.withholds(now, proof) {
            return RxStatus::new(0, false, status.reauth);
        }
        let ready_for = if status.ready {
            now - *self.ready_since.get_or_insert(now)
        } else {
            Duration::MAX
        };
        let size = self.quirks_of(proof).iter().find_map(|quirk| match *quirk {
            Quirk::WrongSize(size) => Some(size),
            Quirk::ReadyBeforeSize(span) if ready_for < span => Some(0),
            _ => None,
        });
        RxStatus::new(
            size.unwrap_or(self.shown_size(status)),
            status.ready,
            status.reauth,
        )
    }

    /// Changes the registers that a read from `start` went over.
    fn alter(&mut self, input: &mut Sink, now: Time, start: u8, bytes: &mut [u8]) {
        let end = if start <= offset::KSV_FIFO && self.witness.session1.is_some() {
            offset::KSV_FIFO
        } else {
            u8::MAX
        };
        let mut peek = |at: u8| {
            let bytes = input.handle_transfer(now, &[at], 2);
            [bytes[0], bytes[1]]
        };
        let emptied = self.quirks_of(Proof::List).contains(&Quirk::EmptyList);
        for (at, byte) in (start..end).zip(bytes) {
            if let (offset::RI | 0x09, Some(stale)) = (at, self.link_check.stale_ri(now)) {
                *byte = stale[usize::from(at & 1)];
            }
            match (at, &self.witness.session1) {
                (offset::BKSV, _) => *byte ^= u8::from(self.quirks.has(Quirk::InvalidBksv)),
                (offset::HDCP2_VERSION, _) => {
                    *byte *= u8::from(!self.quirks.has(Quirk::DeniesHdcp2))
                }
                (offset::RX_STATUS | 0x71, _) => {
                    let status = RxStatus::from_bytes(peek(offset::RX_STATUS));
                    *byte = self.shown_status(now, status).to_bytes()[usize::from(at & 1)];
                }
                (offset::RI, Some(session)) => {
                    let proof = if peek(offset::RI) == session.r0.to_le_bytes() {
                        Proof::R0
                    } else {
                        Proof::Ri
                    };
                    *byte ^= u8::from(self.spoils(proof) || self.withholds(now, proof));
                }
                (offset::BCAPS, Some(_)) if self.withholds(now, Proof::List) => {
                    *byte &= !v1::BCAPS_READY
                }
                (offset::BSTATUS, Some(_)) if emptied => *byte = 0,
                (0x42, Some(_)) if emptied => *byte &= 0xf0,
                (offset::V_PRIME..0x34, Some(session)) => {
                    if emptied {
                        let bstatus = Bstatus(u16::from_le_bytes(peek(offset::BSTATUS)) & 0xf000);
                        *byte = v1::v(&[], bstatus, &session.m0)[usize::from(at - offset::V_PRIME)];
                    }
                    *byte ^= u8::from(at == offset::V_PRIME && self.spoils(Proof::List));
                }
                _ => {}
            }
        }
    }
}

fn rx_status(input: &mut Sink, now: Time) -> RxStatus {
    let bytes = input.handle_transfer(now, &[offset::RX_STATUS], 2);
    RxStatus::from_bytes([bytes[0], bytes[1]])
}
