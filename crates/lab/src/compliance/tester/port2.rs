//! The HDCP 2 port of the tester's sink.

use std::collections::BTreeSet;
use std::time::Duration;

use hdcp_protocol::keys::facsimile;
use hdcp_protocol::port::{RxStatus, offset};
use hdcp_protocol::v2::crypto::{self, Shared};
use hdcp_protocol::v2::{Caps, Message, SeqNumM, SeqNumV};
use hdcp_protocol::{Km, Link, Random, Rn, Rrx, Rtx, Stream, Time};

use super::cipher::Cipher;
use super::plan::{Flaw, Moment};
use super::record::{Look, Record, Seen};
use crate::Proof;
use crate::compliance::rules::Rule;
use crate::node::ms;

/// A message that waits to be read.
struct Offer {
    proof: Proof,
    bytes: Vec<u8>,
    /// When it shows in RxStatus, if ever.
    from: Option<Time>,
}

#[derive(Default)]
struct Session {
    rtx: Rtx,
    rrx: Rrx,
    tx_caps: Option<Caps>,
    shared: Option<Shared>,
    rn: Rn,
    offers: Vec<Offer>,
    /// What the source has read, of what it was last asked to wait for.
    taken: BTreeSet<Proof>,
    /// What it must not accept.
    spoiled: BTreeSet<Proof>,
    pairing_due: bool,
    keyed_at: Option<Time>,
    /// When the list was ready, and the half of V that acknowledges it.
    listed: Option<(Time, Vec<u8>)>,
    manage_count: u32,
    /// The last type, and when it was first sent.
    told: Option<(u8, Time)>,
    /// A right M' for that type has been read, and no wrong or late one offered since.
    confirmed: bool,
    reauth: bool,
}

pub(crate) struct Port2 {
    rng: Random,
    session: Session,
    nonces: BTreeSet<[u8; 8]>,
    ever_keyed: bool,
}

impl Port2 {
    pub(super) fn new(rng: Random) -> Self {
        Self {
            rng,
            session: Session::default(),
            nonces: BTreeSet::new(),
            ever_keyed: false,
        }
    }

    pub(super) fn end_session(&mut self) {
        self.session = Session::default();
    }

    pub(crate) fn ask_reauth(&mut self) {
        self.session.reauth = true;
    }

    pub(super) fn encrypted_frame(&self, record: &mut Record, look: Look) {
        let (session, now) = (&self.session, record.now);
        record.require(self.ever_keyed, Rule::EncryptionWait, || {
            "a frame had ENC_EN before SKE_Send_Eks".into()
        });
        let Some(waited) = session.keyed_at.map(|at| now - at) else {
            return;
        };
        record.require(waited >= ms(200), Rule::EncryptionWait, || {
            format!("a frame had ENC_EN {waited:.1?} after SKE_Send_Eks")
        });
        let confirmed =
            session.confirmed && session.told.is_some_and(|(_, at)| now - at >= ms(100));
        if record.plan.tree.is_some() && !confirmed {
            record.require(look.black, Rule::StreamConfirmed, || {
                "content came before its type was confirmed and 100 ms had passed".into()
            });
            record.see(Seen::Doubt(
                "black frames were encrypted before the stream's type was confirmed",
            ));
        }
    }

    pub(super) fn transfer(&mut self, record: &mut Record, write: &[u8], read: usize) -> Vec<u8> {
        let (&start, data) = write.split_first().unwrap_or((&offset::RX_STATUS, &[]));
        let now = record.now;
        let shown = self
            .session
            .offers
            .iter()
            .position(|offer| offer.from.is_some_and(|from| from <= now));
        let mut bytes = match start {
            offset::WRITE_MESSAGE if !data.is_empty() => {
                match Message::parse(data, Link::Hdmi) {
                    Ok(message) => self.message(record, message),
                    Err(fault) => record.see(Seen::Breach(Rule::WellFormed, fault.message)),
                }
                Vec::new()
            }
            offset::HDCP2_VERSION => vec![4],
            offset::RX_STATUS | 0x71 => {
                record.see(Seen::RxStatus);
                let (size, proof) = shown
                    .map(|at| &self.session.offers[at])
                    .map(|offer| (offer.bytes.len() as u16, offer.proof))
                    .unzip();
                let status = RxStatus::new(
                    size.unwrap_or(0),
                    proof == Some(Proof::List),
                    self.session.reauth,
                );
                status.to_bytes()[usize::from(start & 1)..].to_vec()
            }
            offset::READ_MESSAGE
                if read > 0
                    && let Some(at) = shown =>
            {
                self.take(record, at)
            }
            _ => Vec::new(),
        };
        bytes.resize(read, 0);
        bytes
    }

    fn take(&mut self, record: &mut Record, at: usize) -> Vec<u8> {
        let session = &mut self.session;
        let offer = session.offers.remove(at);
        session.taken.insert(offer.proof);
        match (offer.proof, &session.shared) {
            (Proof::H, Some(shared)) if session.pairing_due => {
                let ekh_km =
                    facsimile::r2().wrap(shared.km(), &crypto::m(session.rtx, session.rrx));
                session.offer(
                    record,
                    Proof::PairingInfo,
                    ms(200),
                    &Message::PairingInfo { ekh_km },
                );
            }
            (Proof::M, _) => session.confirmed = !session.spoiled.contains(&Proof::M),
            (Proof::List, _) => record.reach(Moment::List),
            _ => {}
        }
        offer.bytes
    }

    fn fresh(&mut self, record: &mut Record, name: &str, nonce: [u8; 8]) {
        record.require(self.nonces.insert(nonce), Rule::FreshNonces, || {
            format!("{name} {} was used before", hex::encode(nonce))
        });
    }

    fn message(&mut self, record: &mut Record, message: Message) {
        let session = &self.session;
        let needs: &[Proof] = match message {
            Message::AkeInit { rtx, caps } => return self.begin(record, rtx, caps),
            Message::NoStoredKm { .. } | Message::StoredKm { .. } => &[Proof::Certificate],
            Message::LcInit(_) if session.pairing_due => &[Proof::H, Proof::PairingInfo],
            Message::LcInit(_) => &[Proof::H],
            Message::SendEks { .. } => &[Proof::L],
            Message::Ack { .. } => &[Proof::List],
            _ => &[],
        };
        // Hot plug has just dropped, and this was on its way.
        if session.tx_caps.is_none() && !self.nonces.is_empty() {
            return;
        }
        let name = message.name();
        // The sink plays along, to show what a repeater that goes on then tells its source.
        if let Some(proof) = needs.iter().find(|proof| session.spoiled.contains(proof)) {
            record.see(Seen::Breach(
                Rule::Aborts,
                format!("{name} came although {} had to be refused", proof.name()),
            ));
        }
        let in_turn = needs.iter().all(|proof| session.taken.contains(proof));
        let key = facsimile::r2();
        match message {
            Message::NoStoredKm { ekpub_km } if in_turn => {
                match key.decrypt(&ekpub_km, &mut *self.rng) {
                    Some(km) => self.prove_km(record, km, false),
                    None => record.see(Seen::Breach(
                        Rule::WellFormed,
                        "km was not encrypted for the sink's certificate".into(),
                    )),
                }
            }
            Message::StoredKm { ekh_km, m } if in_turn => {
                self.prove_km(record, key.unwrap(&ekh_km, &m), true)
            }
            Message::LcInit(rn) if in_turn && let Some(shared) = &session.shared => {
                let answer = Message::LPrime(*shared.l(rn));
                self.fresh(record, "rn", rn.0);
                self.session.rn = rn;
                self.session.offer(record, Proof::L, ms(20), &answer);
                record.reach(Moment::Locality);
            }
            Message::SendEks { edkey_ks, riv } if in_turn && let Some(shared) = &session.shared => {
                record.cipher = Some(Cipher::v2(
                    &shared.unwrap_ks(session.rn, &edkey_ks),
                    &facsimile::lc128(),
                    riv,
                ));
                (self.session.keyed_at, self.ever_keyed) = (Some(record.now), true);
                record.see(Seen::Ks);
                if record.shows(Flaw::Reauth) {
                    (self.session.reauth, record.plan.flaw) = (true, None);
                }
                let wrong_start = record.has(Flaw::FirstSeqNumV);
                self.list(record.now, record, wrong_start.into(), wrong_start);
                record.reach(Moment::Ks);
            }
            Message::Ack { v_low } if in_turn && let Some((since, v)) = &session.listed => {
                let taken = record.now - *since;
                record.require(v_low == **v, Rule::Acknowledges, || {
                    "the list was acknowledged with a wrong V".into()
                });
                record.require(taken <= ms(2000), Rule::Acknowledges, || {
                    format!("the acknowledgement came {taken:.1?} after READY")
                });
                record.see(Seen::Ack);
            }
            Message::StreamManage { seq, streams }
                if session.keyed_at.is_some() && record.plan.tree.is_some() =>
            {
                self.session.manage(record, seq, &streams)
            }
            _ => record.see(Seen::Breach(
                Rule::WellFormed,
                format!("{name} came out of turn"),
            )),
        }
    }

    fn begin(&mut self, record: &mut Record, rtx: Rtx, tx_caps: Caps) {
        let rrx = Rrx::random(&mut *self.rng);
        (self.session, record.cipher) = (
            Session {
                rtx,
                rrx,
                tx_caps: Some(tx_caps),
                ..Session::default()
            },
            None,
        );
        record.require(tx_caps == Caps([2, 0, 0]), Rule::WellFormed, || {
            format!("TxCaps is {}", hex::encode(tx_caps.0))
        });
        self.fresh(record, "rtx", rtx.0);
        record.see(Seen::Start);
        let answer = Message::SendCert {
            certificate: facsimile::r2().certificate().clone(),
            rrx,
            caps: Caps::new(record.plan.tree.is_some()),
        };
        self.session
            .offer(record, Proof::Certificate, ms(100), &answer);
        // The SRM need only be consulted once km is on its way (section 2.2).
        if record.shows(Flaw::Revoked) {
            self.session.spoiled.insert(Proof::H);
        }
        record.reach(Moment::AkeInit);
    }

    fn prove_km(&mut self, record: &mut Record, km: Km, stored: bool) {
        let session = &mut self.session;
        let shared = Shared::new(km, session.rtx, session.rrx);
        let h = *shared.h(
            Caps::new(record.plan.tree.is_some()),
            session.tx_caps.unwrap_or(Caps::new(false)),
        );
        (session.shared, session.pairing_due) = (Some(shared), !stored);
        if stored && record.plan.unpaired {
            session.spoiled.insert(Proof::H);
            return session.offers.push(Offer {
                proof: Proof::H,
                bytes: Message::HPrime([0; 32]).encode(Link::Hdmi),
                from: Some(record.now),
            });
        }
        record.plan.unpaired = false;
        record.see(Seen::Km { stored });
        session.offer(
            record,
            Proof::H,
            ms(if stored { 200 } else { 1000 }),
            &Message::HPrime(h),
        );
        record.reach(Moment::Km);
    }

    /// Offers the plan's tree, if it has one.
    pub(crate) fn list(&mut self, now: Time, record: &mut Record, seq: u32, must_be_refused: bool) {
        let session = &mut self.session;
        let Some((topology, shared)) = record.plan.tree.clone().zip(session.shared.as_ref()) else {
            return;
        };
        record.now = now;
        let seq = SeqNumV::new(seq);
        let v = shared.v(&topology, 0, seq);
        if must_be_refused || topology.exceeds_limits() {
            session.spoiled.insert(Proof::List);
            record.see(Seen::Trigger);
        }
        session.listed = Some((now, v[16..].to_vec()));
        session.offer(
            record,
            Proof::List,
            ms(3000),
            &Message::IdList {
                topology,
                reserved: 0,
                seq,
                v_high: std::array::from_fn(|at| v[at]),
            },
        );
    }
}

impl Session {
    /// Offers a proof that is due within `limit`, as well or as badly as the plan says.
    fn offer(&mut self, record: &mut Record, proof: Proof, limit: Duration, message: &Message) {
        let (mut bytes, mut from) = (message.encode(Link::Hdmi), Some(record.now));
        if record.shows(Flaw::Wrong(proof)) {
            match proof {
                // Another ID, since a source need not check the signature of a paired receiver.
                Proof::Certificate => bytes.swap(1, 2),
                Proof::List => bytes[21] ^= 1,
                _ => bytes.iter_mut().rev().take(1).for_each(|last| *last ^= 1),
            }
        } else if record.shows(Flaw::Late(proof)) {
            from = Some(record.now + limit + limit / 10 + ms(10));
        } else if record.shows(Flaw::Missing(proof)) {
            from = None;
        }
        if [Flaw::Wrong, Flaw::Late, Flaw::Missing]
            .iter()
            .any(|flaw| record.has(flaw(proof)))
        {
            self.spoiled.insert(proof);
        }
        self.taken.remove(&proof);
        self.offers.retain(|offer| offer.proof != proof);
        self.offers.push(Offer { proof, bytes, from });
    }

    fn manage(&mut self, record: &mut Record, seq: SeqNumM, streams: &[Stream]) {
        let (Some(shared), [stream]) = (&self.shared, streams) else {
            return;
        };
        let due = self.manage_count;
        record.require(seq.value() == due, Rule::SeqNumM, || {
            format!("seq_num_M is {}, not {due}", seq.value())
        });
        record.see(Seen::StreamManage {
            content_type: stream.content_type,
        });
        let answer = Message::StreamReady(*shared.m(Link::Hdmi, streams, seq));
        self.manage_count += 1;
        // Some sources repeat the message after every list. The stream has its type already.
        if self
            .told
            .is_none_or(|(told, _)| told != stream.content_type)
        {
            self.told = Some((stream.content_type, record.now));
            self.confirmed = false;
        }
        self.offer(record, Proof::M, ms(100), &answer);
        self.confirmed &= !self.spoiled.contains(&Proof::M);
    }
}
