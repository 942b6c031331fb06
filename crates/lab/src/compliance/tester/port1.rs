//! The HDCP 1.4 port of the tester's sink.

use hdcp_protocol::keys::facsimile;
use hdcp_protocol::port::offset;
use hdcp_protocol::v1::{self, Bstatus};
use hdcp_protocol::{An, DeviceKeys, ReceiverId, Session1, Time};

use super::cipher::Cipher;
use super::plan::{Flaw, Moment};
use super::record::{Record, Seen};
use crate::Proof;
use crate::compliance::rules::Rule;
use crate::node::ms;

const ALL_OF_V: u32 = (1 << 20) - 1;

struct Session {
    keys: Session1,
    since: Time,
    /// Which bytes have been read, a bit each.
    r0_read: u8,
    v_read: u32,
}

pub(crate) struct Port1 {
    keys: DeviceKeys,
    written: [u8; 256],
    an_written: u8,
    session: Option<Session>,
    attempts: u32,
}

impl Port1 {
    pub(super) fn new() -> Self {
        Self {
            keys: facsimile::b2(),
            written: [0; 256],
            an_written: 0,
            session: None,
            attempts: 0,
        }
    }

    pub(super) fn end_session(&mut self) {
        self.session = None;
    }

    pub(crate) fn has_features_on(&self) -> bool {
        self.session
            .as_ref()
            .is_some_and(|session| session.keys.advance_cipher)
    }

    pub(super) fn encrypted_frame(&self, record: &mut Record) {
        let early = self.attempts <= 1
            && record.plan.flaw.is_none()
            && self
                .session
                .as_ref()
                .map_or(self.attempts == 0, |session| session.r0_read != 3);
        record.require(!early, Rule::R0BeforeEncryption, || {
            "a frame had ENC_EN before both bytes of R0' were read".into()
        });
    }

    pub(super) fn transfer(&mut self, record: &mut Record, write: &[u8], read: usize) -> Vec<u8> {
        let (&start, data) = write.split_first().unwrap_or((&offset::RI, &[]));
        for (at, &byte) in (start..=u8::MAX).zip(data) {
            self.written[usize::from(at)] = byte;
            match at {
                offset::AN..offset::V_PRIME => self.an_written |= 1 << (at - offset::AN),
                0x14 => self.begin(record),
                _ => {}
            }
            if matches!(at, offset::AN | offset::AKSV) {
                record.require(record.has_video, Rule::VideoFirst, || {
                    "authentication began before any video".into()
                });
                if record.plan.hdmi && !record.hdmi_mode {
                    record.see(Seen::Doubt(
                        "authentication began before the sink was in HDMI mode",
                    ));
                }
            }
        }
        // The address stops at the FIFO.
        let end = if start <= offset::KSV_FIFO {
            offset::KSV_FIFO.into()
        } else {
            256
        };
        let registers = usize::from(start)..(usize::from(start) + read).min(end);
        let mut bytes = self.registers(record)[registers.clone()].to_vec();
        self.notice(record, |at| registers.contains(&at.into()));
        if start <= offset::KSV_FIFO && bytes.len() < read {
            bytes.extend(self.read_fifo(record, read - bytes.len()));
        }
        bytes.resize(read, 0);
        bytes
    }

    fn begin(&mut self, record: &mut Record) {
        let features =
            std::mem::take(&mut self.written[usize::from(offset::AINFO)]) & v1::FEATURES_1_1 != 0;
        let an_first = std::mem::take(&mut self.an_written) == u8::MAX;
        record.require(an_first, Rule::AnFirst, || {
            "Aksv was written before all of An".into()
        });
        record.require(
            !features || record.plan.features,
            Rule::NoUnofferedFeatures,
            || "Ainfo enabled the 1.1 features, which Bcaps does not offer".into(),
        );
        let field = |start: u8, at: usize| self.written[usize::from(start) + at];
        let aksv = ReceiverId::from_le_bytes(std::array::from_fn(|at| field(offset::AKSV, at)));
        let an = An(std::array::from_fn(|at| field(offset::AN, 7 - at)));
        let keys = v1::session(&self.keys, aksv, an, record.plan.tree.is_some(), features);
        record.cipher = Some(Cipher::v1(&keys));
        self.session = Some(Session {
            keys,
            since: record.now,
            r0_read: 0,
            v_read: 0,
        });
        self.attempts += 1;
        record.see(Seen::Start);
        record.reach(Moment::Aksv);
    }

    fn is_ready(&self, record: &Record) -> bool {
        let due = self
            .session
            .as_ref()
            .is_some_and(|session| record.now - session.since >= record.plan.ready_after());
        due && record.plan.tree.is_some() && !record.has(Flaw::Missing(Proof::List))
    }

    fn fifo(&self, record: &Record) -> Vec<u8> {
        let tree = record.plan.tree.iter().filter(|_| self.is_ready(record));
        tree.flat_map(|tree| &tree.devices)
            .flat_map(|id| id.to_le_bytes())
            .collect()
    }

    fn registers(&self, record: &Record) -> [u8; 256] {
        let mut registers = [0; 256];
        let mut put = |at: u8, bytes: &[u8], wrong: Option<Flaw>| {
            registers[at.into()..][..bytes.len()].copy_from_slice(bytes);
            // The last byte, so that a source which compares only the first is caught.
            registers[usize::from(at) + bytes.len() - 1] ^=
                u8::from(wrong.is_some_and(|flaw| record.has(flaw)));
        };
        let (plan, ready) = (&record.plan, self.is_ready(record));
        put(
            offset::BKSV,
            &self.keys.ksv().to_le_bytes(),
            Some(Flaw::InvalidBksv),
        );
        let bits = [
            (plan.hdmi, v1::BCAPS_HDMI),
            (plan.tree.is_some(), v1::BCAPS_REPEATER),
            (ready, v1::BCAPS_READY),
            (plan.features, v1::FEATURES_1_1),
        ];
        put(
            offset::BCAPS,
            &[bits.iter().map(|&(set, bit)| u8::from(set) * bit).sum()],
            None,
        );
        let bstatus = Bstatus::new(
            &plan.tree.clone().filter(|_| ready).unwrap_or_default(),
            record.hdmi_mode,
        );
        put(offset::BSTATUS, &bstatus.0.to_le_bytes(), None);
        if let Some((session, cipher)) = self.session.as_ref().zip(record.cipher.as_ref()) {
            put(
                offset::RI,
                &cipher.ri.to_le_bytes(),
                Some(Flaw::Wrong(link_proof(cipher))),
            );
            put(
                offset::PJ,
                &[cipher.pj * u8::from(plan.features)],
                Some(Flaw::WrongPj),
            );
            if ready {
                put(
                    offset::V_PRIME,
                    &v1::v(&self.fifo(record), bstatus, &session.keys.m0),
                    Some(Flaw::Wrong(Proof::List)),
                );
            }
        }
        registers
    }

    /// Records a read of the registers for which `covers` holds.
    fn notice(&mut self, record: &mut Record, covers: impl Fn(u8) -> bool) {
        for (at, seen) in [
            (offset::BKSV, Seen::Bksv),
            (offset::BCAPS, Seen::Bcaps),
            (offset::PJ, Seen::Pj),
        ] {
            if covers(at) {
                record.see(seen);
            }
        }
        for (at, flaw) in [
            (offset::BKSV, Flaw::InvalidBksv),
            (offset::BKSV, Flaw::Revoked),
            (offset::PJ, Flaw::WrongPj),
        ] {
            if covers(at) {
                record.shows(flaw);
            }
        }
        let ready = self.is_ready(record);
        let Some((session, proof)) = self
            .session
            .as_mut()
            .zip(record.cipher.as_ref().map(link_proof))
        else {
            return;
        };
        let halves = u8::from(covers(offset::RI)) | u8::from(covers(offset::RI + 1)) << 1;
        if halves != 0 && session.r0_read != 3 {
            let waited = record.now - session.since;
            record.require(waited >= ms(100), Rule::R0Wait, || {
                format!("R0' was read {waited:.1?} after Aksv")
            });
            session.r0_read |= halves;
            if session.r0_read == 3 {
                record.see(Seen::R0);
                record.shows(Flaw::Wrong(Proof::R0));
                record.shows(Flaw::Missing(Proof::List));
                record.reach(Moment::R0);
            }
        } else if halves != 0 {
            record.require(halves == 3, Rule::RiWhole, || {
                "a read took only one byte of Ri'".into()
            });
            record.see(Seen::Ri);
            record.shows(Flaw::Wrong(proof));
        }
        let unusable = record
            .plan
            .tree
            .as_ref()
            .is_some_and(|tree| tree.exceeds_limits() || tree.devices.is_empty());
        if ready && unusable && covers(offset::BSTATUS) {
            record.see(Seen::Trigger);
        }
        let v_bytes: u32 = (0..20)
            .filter(|at| ready && covers(offset::V_PRIME + at))
            .map(|at| 1 << at)
            .sum();
        session.v_read |= v_bytes;
        if v_bytes != 0 && session.v_read == ALL_OF_V {
            record.see(Seen::V);
            record.shows(Flaw::Wrong(Proof::List));
        }
    }

    fn read_fifo(&self, record: &mut Record, size: usize) -> Vec<u8> {
        let fifo = self.fifo(record);
        if self.is_ready(record)
            && record
                .plan
                .tree
                .as_ref()
                .is_some_and(|tree| !tree.exceeds_limits())
        {
            let rule = if fifo.is_empty() {
                Rule::LeavesEmptyFifo
            } else {
                Rule::FifoSize
            };
            record.require(size == fifo.len(), rule, || {
                format!("a read took {size} bytes from a KSV FIFO of {}", fifo.len())
            });
            record.see(Seen::Fifo);
        }
        fifo
    }
}

/// What the Ri' register holds now.
fn link_proof(cipher: &Cipher) -> Proof {
    if cipher.frames < 128 {
        Proof::R0
    } else {
        Proof::Ri
    }
}
