//! Drives an HDCP 1.4 input, and judges its answers.

use std::ops::Range;
use std::time::Duration;

use hdcp_protocol::keys::facsimile;
use hdcp_protocol::port::offset;
use hdcp_protocol::v1::{self, Bstatus};
use hdcp_protocol::{An, ReceiverId, Session1, Time};

use super::tree::{self, Limit};
use crate::compliance::bench::{Bench, Outcome, PATIENCE, Stop, fail, require};
use crate::compliance::keying::{Keying1, Reads};
use crate::compliance::rules::Rule;
use crate::compliance::settings::Role;
use crate::compliance::tester::{Cipher, Video};
use crate::node::ms;

/// Without the four registers of HDCP 2, which came later.
const RESERVED: [Range<u8>; 9] = [
    0x05..0x08,
    0x0b..0x10,
    0x16..0x18,
    0x34..0x40,
    0x44..0x50,
    0x51..0x60,
    0x61..0x70,
    0x72..0x80,
    0x81..0xc0,
];
const READY_POLL: Duration = ms(100);
const READY_LIMIT: Duration = ms(5000);

impl Bench<'_> {
    fn bstatus(&mut self) -> Outcome<Bstatus> {
        Ok(Bstatus(u16::from_le_bytes(self.read(offset::BSTATUS)?)))
    }

    fn session1(&self) -> Session1 {
        self.keying1
            .session
            .clone()
            .expect("every test writes Aksv first")
    }

    pub(super) fn show(&mut self, video: Video) -> Outcome {
        if video == Video::Dvi {
            self.needs_video()?;
        }
        self.await_hot_plug()?;
        self.with(|tester, now| tester.source.show(now, video));
        self.sleep(ms(100));
        Ok(())
    }

    pub(super) fn stays_dvi(&mut self) -> Outcome {
        require!(
            !self.bstatus()?.hdmi_mode(),
            HdmiModeClear,
            "HDMI_MODE is 1 under video with no data island"
        );
        Ok(())
    }

    /// SP01 to SP06.
    pub(super) fn idles(&mut self) -> Outcome {
        self.await_hot_plug()?;
        let has_video = self.rig.has_video();
        if let Some(&[low, high]) = self
            .transfer(&[offset::BSTATUS], 2)?
            .as_deref()
            .filter(|_| has_video)
        {
            require!(
                !Bstatus(u16::from_le_bytes([low, high])).hdmi_mode(),
                HdmiModeClear,
                "HDMI_MODE is 1 before any video"
            );
        }
        self.show(Video::Hdmi)?;
        if self.transfer(&[offset::BKSV], 5)?.is_none() {
            self.warn("the first read of Bksv was not acknowledged");
        }
        for range in RESERVED {
            let bytes = self.read_bytes(range.start, range.len())?;
            for (at, byte) in range.zip(bytes) {
                require!(
                    byte == 0,
                    ReservedZero,
                    "the reserved register {at:#04x} reads {byte:#04x}"
                );
            }
        }
        let ([bcaps], bstatus) = (self.read(offset::BCAPS)?, self.bstatus()?);
        require!(
            bcaps & 0x0c == 0 && bstatus.0 >> 13 == 0,
            ReservedZero,
            "Bcaps {bcaps:#04x} or Bstatus {:#06x} has a reserved bit",
            bstatus.0
        );
        if self.role == Role::Receiver {
            require!(
                self.read(offset::KSV_FIFO)? == [0; 5],
                FifoZero,
                "the KSV FIFO of a receiver is not all zeros"
            );
        }
        if !has_video {
            self.skip("hot plug and HDMI_MODE (SP01, SP02, SP06): an I2C bus carries neither hot plug nor video");
        }
        require!(
            !has_video || self.bstatus()?.hdmi_mode(),
            HdmiModeSet,
            "HDMI_MODE is 0 after 100 ms of data islands"
        );
        Ok(())
    }

    /// S101, and S102 or S102S. A repeater's Bcaps is read after Aksv, where READY must have fallen.
    pub(super) fn takes_aksv(&mut self, reads: Reads) -> Outcome {
        let (repeater, declared) = (self.role != Role::Receiver, self.settings.features_1_1);
        if reads.features && !declared {
            return Err(Stop::NotApplicable(
                "the device is not declared to have the 1.1 features".into(),
            ));
        }
        if self.with(|tester, _| tester.source.cipher.take()).is_some() {
            self.sleep(ms(50));
        }
        let [before] = self.read(offset::BCAPS)?;
        let bksv = ReceiverId::from_le_bytes(self.read(offset::BKSV)?);
        let keys = self
            .settings
            .keys
            .hdcp1_transmitter
            .clone()
            .unwrap_or_else(facsimile::a1);
        let an = An::random(&mut *self.rng);
        if reads.features {
            self.write(offset::AINFO, &[v1::FEATURES_1_1])?;
        }
        self.write(offset::AN, &u64::from_be_bytes(an.0).to_le_bytes())?;
        let aksv_at = self.write(offset::AKSV, &keys.ksv().to_le_bytes())?;
        let bcaps = if repeater {
            self.bcaps_after_aksv(aksv_at)?
        } else {
            before
        };
        // A read that the tester itself made late proves nothing.
        let prompt = self.now() - aksv_at < ms(50);
        require!(
            repeater || bcaps & v1::BCAPS_REPEATER == 0,
            RepeaterClear,
            "a receiver has REPEATER 1"
        );
        require!(
            !repeater || before & v1::BCAPS_REPEATER != 0,
            RepeaterSet,
            "a repeater with a sink behind it has REPEATER 0"
        );
        let offered = bcaps & v1::FEATURES_1_1 != 0;
        require!(
            offered == declared,
            FeaturesAsDeclared,
            "1.1_FEATURES is {}, against what --features-1-1 declares",
            u8::from(offered)
        );
        require!(
            !repeater || !prompt || bcaps & v1::BCAPS_READY == 0,
            ReadyClear,
            "READY is 1 right after Aksv"
        );
        require!(
            bksv.is_well_formed(),
            ValidBksv,
            "Bksv {bksv} has {} ones",
            bksv.to_u64().count_ones()
        );
        let foreign = keys.ksv() == facsimile::a1().ksv()
            && ![facsimile::b1().ksv(), facsimile::b2().ksv()].contains(&bksv);
        self.keying1 = Keying1 {
            reads,
            session: Some(v1::session(&keys, bksv, an, repeater, reads.features)),
            aksv_at,
            foreign,
        };
        Ok(())
    }

    /// An input that is declared late with Ri' is as late to clear its last session's READY.
    fn bcaps_after_aksv(&mut self, aksv_at: Time) -> Outcome<u8> {
        let patience = self.settings.ri_delay.min(ms(25));
        loop {
            let [bcaps] = self.read(offset::BCAPS)?;
            if bcaps & v1::BCAPS_READY == 0 || self.now() - aksv_at >= patience {
                return Ok(bcaps);
            }
            self.skip("that READY is 0 at once after Aksv (S102S): it is read again");
            self.sleep(ms(1));
        }
    }

    /// Reads Ri' or Pj', and gives it with the tester's own at that very frame.
    fn link_value(&mut self, register: u8, size: usize) -> Outcome<(Option<Vec<u8>>, Vec<u8>)> {
        let write = if self.keying1.reads.short && register == offset::RI {
            Vec::new()
        } else {
            vec![register]
        };
        let r0 = self.session1().r0;
        let own = self.with(|tester, _| {
            tester.source.transfer(&write, size, &mut tester.wires);
            let (ri, pj) = tester
                .source
                .cipher
                .as_ref()
                .map_or((r0, 0), |cipher| (cipher.ri, cipher.pj));
            if register == offset::RI {
                ri.to_le_bytes().to_vec()
            } else {
                vec![pj]
            }
        });
        Ok((self.answer(size)?, own))
    }

    fn check_link(&mut self, register: u8, size: usize, rule: Rule, name: &str) -> Outcome {
        let (theirs, own) = self.link_value(register, size)?;
        if theirs.as_ref() == Some(&own) {
            return Ok(());
        }
        if self.keying1.reads.short && register == offset::RI {
            require!(
                theirs.is_some() && self.read_bytes(register, size)? != own,
                ShortRead,
                "a short read does not give {name}"
            );
        }
        let theirs = theirs.map_or("not acknowledged".into(), hex::encode);
        fail(
            rule,
            format!("{name} is {theirs}, and should be {}", hex::encode(own)),
        )
    }

    /// S103 and S104.
    pub(super) fn gives_r0(&mut self) -> Outcome {
        let session = self.session1();
        if self.keying1.foreign {
            let reason = format!(
                "the steps before R0' passed, but {} is no facsimile sink: the rest needs --hdcp1-transmitter",
                session.peer
            );
            return Err(Stop::NotApplicable(reason));
        }
        self.sleep_until(self.keying1.aksv_at + ms(100));
        self.check_link(offset::RI, 2, Rule::RightR0, "R0'")?;
        self.with(|tester, _| tester.source.cipher = Some(Cipher::v1(&session)));
        Ok(())
    }

    /// S301 and S302, over two changes of Ri.
    pub(super) fn gives_ri(&mut self) -> Outcome {
        if !self.rig.has_video() {
            self.skip("Ri' and Pj' (S301, S302): an I2C bus carries no video");
            return Ok(());
        }
        let frames = |tester: &crate::compliance::tester::Tester| {
            tester.source.cipher.as_ref().map(|cipher| cipher.frames)
        };
        let first = self.with(|tester, _| frames(tester)).unwrap_or(0) / 16 + 1;
        for frame in (first..first + 16).map(|count| 16 * count) {
            self.wait(PATIENCE, |tester| {
                frames(tester).is_none_or(|sent| sent >= frame)
            });
            require!(
                !self.hot_plug_dropped(),
                StaysInSync,
                "hot plug dropped while the video was sound"
            );
            if frame.is_multiple_of(128) {
                if !self.settings.ri_delay.is_zero() {
                    self.skip("that Ri' is ready within 128 pixel clocks (S301): it is read later");
                    self.sleep(self.settings.ri_delay);
                }
                self.check_link(
                    offset::RI,
                    2,
                    Rule::RightRi,
                    &format!("Ri' of frame {frame}"),
                )?;
            }
            if self.keying1.reads.features {
                self.check_link(
                    offset::PJ,
                    1,
                    Rule::RightPj,
                    &format!("Pj' of frame {frame}"),
                )?;
            }
        }
        Ok(())
    }

    /// Polls every 100 ms, for the last time `limit` after Aksv.
    fn is_ready_by(&mut self, limit: Duration) -> Outcome<bool> {
        let mut due = READY_POLL;
        loop {
            self.sleep_until(self.keying1.aksv_at + due);
            let ready = self
                .transfer(&[offset::BCAPS], 1)?
                .is_some_and(|bcaps| bcaps[0] & v1::BCAPS_READY != 0);
            if ready || due >= limit {
                return Ok(ready);
            }
            due = limit.min(due + READY_POLL);
        }
    }

    /// S201.
    pub(super) fn raises_ready(&mut self, limit: Duration) -> Outcome {
        require!(
            self.is_ready_by(limit)?,
            ListInTime,
            "READY is 0 {limit:?} after Aksv"
        );
        Ok(())
    }

    /// S202 to S204.
    pub(super) fn gives_list1(&mut self) -> Outcome {
        let bstatus = self.bstatus()?;
        let fifo = self.read_bytes(offset::KSV_FIFO, 5 * bstatus.device_count())?;
        tree::compare(&bstatus.topology(&fifo), &self.plan.seen_from_above())?;
        require!(
            self.read(offset::V_PRIME)? == v1::v(&fifo, bstatus, &self.session1().m0),
            RightV,
            "V' does not match the list"
        );
        Ok(())
    }

    pub(super) fn never_ready(&mut self) -> Outcome {
        require!(
            !self.is_ready_by(READY_LIMIT)?,
            NoFalseList,
            "READY rose although the only sink must fail"
        );
        self.go_to_trigger().map(drop)
    }

    /// A repeater may raise READY with the flag, or let its source time out.
    pub(super) fn flags1(&mut self, limit: Limit) -> Outcome {
        let allowed = self.plan.ready_after() + ms(600);
        if !self.is_ready_by(allowed)? && self.is_ready_by(READY_LIMIT)? {
            self.warn(format!("READY rose more than {allowed:?} after Aksv"));
        }
        limit.is_flagged(&self.bstatus()?.topology(&[]))
    }

    pub(super) fn pulses(&mut self) -> Outcome {
        let known = self.edges;
        require!(
            self.wait(PATIENCE, |tester| tester.source.edges.len() > known),
            Pulses,
            "hot plug did not drop within {PATIENCE:?}"
        );
        require!(
            self.wait(PATIENCE, |tester| tester.source.edges.len() > known + 1),
            PulseEnds,
            "hot plug did not rise again within {PATIENCE:?}"
        );
        let length =
            self.with(|tester, _| tester.source.edges[known + 1] - tester.source.edges[known]);
        require!(
            length > ms(100),
            PulseLength,
            "hot plug was low for {length:.1?}"
        );
        Ok(())
    }
}
