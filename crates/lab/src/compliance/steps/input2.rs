//! Drives an HDCP 2 input, and judges its answers.

use std::time::Duration;

use hdcp_protocol::keys::{Anchors, facsimile};
use hdcp_protocol::port::{RxStatus, offset};
use hdcp_protocol::v2::crypto::{self, Shared};
use hdcp_protocol::v2::{Caps, Message, Pairing};
use hdcp_protocol::{Km, Ks, Link, Riv, Rn, Rtx};

use crate::Proof;
use crate::compliance::bench::{Bench, Outcome, PATIENCE, fail, require};
use crate::compliance::rules::Rule;
use crate::compliance::settings::Role;
use crate::compliance::tester::{Cipher, Moment, Video};
use crate::node::ms;

/// Over the 50 packets after which lost synchronisation must be noticed, at one a frame.
const LINK_CHECK_TIME: Duration = ms(1200);

pub(super) fn out_of_turn<T>(message: &Message, due: Proof) -> Outcome<T> {
    fail(
        Rule::RightMessage,
        format!("{} came in place of {}", message.name(), due.name()),
    )
}

impl Bench<'_> {
    pub(super) fn send(&mut self, message: &Message) -> Outcome {
        self.keying2.since = self.write(offset::WRITE_MESSAGE, &message.encode(Link::Hdmi))?;
        Ok(())
    }

    /// A port that is busy, or about to pulse hot plug, may refuse a poll. That only means "not yet".
    pub(super) fn rx_status(&mut self) -> Outcome<RxStatus> {
        let bytes = self.transfer(&[offset::RX_STATUS], 2)?;
        Ok(bytes.map_or_else(RxStatus::default, |bytes| {
            RxStatus::from_bytes([bytes[0], bytes[1]])
        }))
    }

    pub(super) fn wants_new_session(&mut self) -> Outcome<bool> {
        Ok(self.hot_plug_dropped() || self.rx_status()?.reauth)
    }

    pub(super) fn shared(&self) -> &Shared {
        self.keying2
            .shared
            .as_ref()
            .expect("every test sends km first")
    }

    /// The next message, unless a poll begun after `limit` finds none, or the input gives up.
    pub(super) fn listen(&mut self, limit: Duration) -> Outcome<Option<Message>> {
        while !self.hot_plug_dropped() {
            let began = self.now();
            let status = self.rx_status()?;
            if self.now() - began > limit {
                self.warn(format!(
                    "a read of RxStatus held the bus past a deadline of {limit:?}"
                ));
            }
            if status.size > 0 {
                let bytes = self.read_bytes(offset::READ_MESSAGE, status.size.into())?;
                self.keying2.since = self.now();
                let message = Message::parse(&bytes, Link::Hdmi)
                    .or_else(|fault| fail(Rule::RightMessage, fault.message))?;
                let is_list = matches!(message, Message::IdList { .. });
                require!(
                    status.ready == is_list,
                    RightMessage,
                    "READY is {} with {}",
                    u8::from(status.ready),
                    message.name()
                );
                return Ok(Some(message));
            }
            if status.reauth || began - self.keying2.since > limit {
                break;
            }
            self.sleep(ms(1).max(limit / 100));
        }
        Ok(None)
    }

    pub(super) fn receive(&mut self, due: Proof, limit: Duration) -> Outcome<Message> {
        let rule = if due == Proof::List {
            Rule::ListInTime
        } else {
            Rule::AnswerInTime
        };
        self.listen(limit)?.map_or_else(
            || {
                fail(
                    rule,
                    format!("{} was not ready within {limit:?}", due.name()),
                )
            },
            Ok,
        )
    }

    pub(super) fn offers2(&mut self) -> Outcome {
        self.show(Video::Hdmi)?;
        let offered = self
            .transfer(&[offset::HDCP2_VERSION], 1)?
            .is_some_and(|version| version[0] & 4 != 0);
        require!(offered, OffersHdcp2, "HDCP2Version does not offer HDCP 2");
        Ok(())
    }

    /// Writes the messages of an authentication up to `last`, and checks each answer before that.
    pub(super) fn answers(&mut self, last: Moment) -> Outcome {
        self.with(|tester, _| tester.source.cipher = None);
        let (rtx, tx_caps) = (Rtx::random(&mut *self.rng), Caps::new(false));
        self.send(&Message::AkeInit { rtx, caps: tx_caps })?;
        self.keying2.lists = 0;
        self.keying2.manages = 0;
        if last == Moment::AkeInit {
            return Ok(());
        }
        let (certificate, rrx, caps) = match self.receive(Proof::Certificate, ms(100))? {
            Message::SendCert {
                certificate,
                rrx,
                caps,
            } => (certificate, rrx, caps),
            other => return out_of_turn(&other, Proof::Certificate),
        };
        let genuine = [&self.settings.keys.anchors, &Anchors::production()]
            .iter()
            .any(|anchors| certificate.verify(anchors).is_ok());
        require!(
            genuine,
            ValidCertificate,
            "the certificate of {} verifies under neither the tester's trust anchor nor DCP's",
            certificate.id()
        );
        require!(
            caps.0[0] == 2,
            RightMessage,
            "RxCaps has VERSION {}",
            caps.0[0]
        );
        require!(
            self.role != Role::Receiver || !caps.is_repeater(),
            RepeaterClear,
            "a receiver has REPEATER 1"
        );
        let has_sink = self.role != Role::Receiver && !self.keying2.sink_gone;
        require!(
            !has_sink || caps.is_repeater(),
            RepeaterSet,
            "a repeater with a sink behind it has REPEATER 0"
        );
        // Section 2.10 asks for 0 only of a repeater that wishes to receive content.
        if !has_sink && caps.is_repeater() {
            self.warn("a repeater with nothing behind it has REPEATER 1");
        }

        let (km, message, limit) = match self.keying2.pairing.clone() {
            Some(Pairing { km, m, ekh_km, .. }) => (km, Message::StoredKm { ekh_km, m }, ms(200)),
            None => {
                let km = Km::random(&mut *self.rng);
                let ekpub_km = certificate
                    .encrypt(&km, &mut *self.rng)
                    .or_else(|fault| fail(Rule::ValidCertificate, fault.message))?;
                (km, Message::NoStoredKm { ekpub_km }, ms(1000))
            }
        };
        self.keying2.shared = Some(Shared::new(km.clone(), rtx, rrx));
        self.send(&message)?;
        if last == Moment::Km {
            return Ok(());
        }
        match self.receive(Proof::H, limit)? {
            Message::HPrime(h) => require!(
                h == *self.shared().h(caps, tx_caps),
                RightH,
                "H' is wrong after {}",
                message.name()
            ),
            other => return out_of_turn(&other, Proof::H),
        }
        if self.keying2.pairing.is_none() {
            match self.receive(Proof::PairingInfo, ms(200))? {
                Message::PairingInfo { ekh_km } => {
                    self.keying2.pairing = Some(Pairing::new(
                        certificate.id(),
                        crypto::m(rtx, rrx),
                        km,
                        ekh_km,
                    ))
                }
                other => return out_of_turn(&other, Proof::PairingInfo),
            }
        }

        let rn = Rn::random(&mut *self.rng);
        self.send(&Message::LcInit(rn))?;
        if last == Moment::Locality {
            return Ok(());
        }
        match self.receive(Proof::L, ms(20))? {
            Message::LPrime(l) => require!(l == *self.shared().l(rn), RightL, "L' is wrong"),
            other => return out_of_turn(&other, Proof::L),
        }
        let (ks, riv) = (Ks::random(&mut *self.rng), Riv::random(&mut *self.rng));
        self.send(&Message::SendEks {
            edkey_ks: self.shared().wrap_ks(rn, &ks),
            riv,
        })?;
        self.keying2.keys = Some((ks, riv));
        Ok(())
    }

    fn encrypt_with(&mut self, ks: &Ks, riv: Riv) {
        let cipher = Cipher::v2(
            ks,
            &self
                .settings
                .keys
                .lc128
                .clone()
                .unwrap_or_else(facsimile::lc128),
            riv,
        );
        self.with(|tester, _| tester.source.cipher = Some(cipher));
        self.keying2.encrypting_since = self.now();
        self.sleep(LINK_CHECK_TIME);
    }

    /// An input's link check is the only sign on the wire that it has the right ks.
    pub(super) fn decrypts(&mut self) -> Outcome {
        let Some((ks, riv)) = self.keying2.keys.clone().filter(|_| self.rig.has_video()) else {
            self.skip("decryption: an I2C bus carries no video");
            return Ok(());
        };
        self.sleep(ms(200));
        self.encrypt_with(&ks, riv);
        require!(
            !self.wants_new_session()?,
            StaysInSync,
            "the input asks for a new session although its video is sound"
        );
        if self.role == Role::RepeaterInput && self.rx_status()?.ready {
            self.gives_list2()?;
        }
        Ok(())
    }

    pub(super) fn reports_lost_sync(&mut self) -> Outcome {
        self.needs_video()?;
        let (ks, riv) = (Ks::random(&mut *self.rng), Riv::random(&mut *self.rng));
        self.encrypt_with(&ks, riv);
        self.wait(PATIENCE, |tester| {
            tester
                .source
                .cipher
                .as_ref()
                .is_none_or(|cipher| cipher.frames > 60)
        });
        require!(
            self.wants_new_session()?,
            ReportsLostSync,
            "60 packets under a wrong key raised neither REAUTH_REQ nor a hot-plug pulse"
        );
        Ok(())
    }
}
