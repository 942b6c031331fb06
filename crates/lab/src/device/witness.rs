//! Works a session's keys out from what passes on the wire, and the sink's own keys.

use hdcp_protocol::keys::Keys;
use hdcp_protocol::port::offset;
use hdcp_protocol::v2::Message;
use hdcp_protocol::v2::crypto::Shared;
use hdcp_protocol::{An, ReceiverId, Rn, Rrx, Rtx, Session, Session1, Session2, v1};
use rand_chacha::ChaCha8Rng;
use rand_core::SeedableRng;

pub(super) struct Witness {
    keys: Keys,
    /// The registers from Aksv to the end of An.
    written: [u8; 16],
    pub(super) session1: Option<Session1>,
    rtx: Rtx,
    rrx: Rrx,
    rn: Rn,
    /// They are opened only when asked for: RSA is slow.
    km: Option<Message>,
    ks: Option<Message>,
}

impl Witness {
    pub(super) fn new(keys: Keys) -> Self {
        Self {
            keys,
            written: [0; 16],
            session1: None,
            rtx: Rtx::default(),
            rrx: Rrx::default(),
            rn: Rn::default(),
            km: None,
            ks: None,
        }
    }

    pub(super) fn message(&mut self, message: Message) {
        match message {
            Message::AkeInit { rtx, .. } => {
                (self.rtx, self.km, self.ks, self.session1) = (rtx, None, None, None)
            }
            Message::SendCert { rrx, .. } => self.rrx = rrx,
            Message::NoStoredKm { .. } | Message::StoredKm { .. } => self.km = Some(message),
            Message::LcInit(rn) => self.rn = rn,
            Message::SendEks { .. } => self.ks = Some(message),
            _ => {}
        }
    }

    /// Takes a register write, and says whether it began an HDCP 1 session.
    pub(super) fn write(&mut self, start: u8, data: &[u8], repeater: bool) -> bool {
        let mut began = false;
        for (at, &byte) in (start..offset::V_PRIME)
            .zip(data)
            .filter(|(at, _)| *at >= offset::AKSV)
        {
            self.written[usize::from(at - offset::AKSV)] = byte;
            if at == offset::AKSV + 4 {
                let aksv = ReceiverId::from_le_bytes(std::array::from_fn(|at| self.written[at]));
                let an = An(std::array::from_fn(|at| self.written[15 - at]));
                let features = std::mem::take(&mut self.written[5]) & v1::FEATURES_1_1 != 0;
                self.session1 = self
                    .keys
                    .hdcp1_receiver
                    .as_ref()
                    .map(|keys| v1::session(keys, aksv, an, repeater, features));
                began = true;
            }
        }
        began
    }

    pub(super) fn shared(&self) -> Option<Shared> {
        let key = self.keys.receiver.as_ref()?;
        let km = match self.km.as_ref()? {
            Message::NoStoredKm { ekpub_km } => key.decrypt(
                ekpub_km,
                &mut ChaCha8Rng::seed_from_u64(u64::from_be_bytes(self.rrx.0)),
            )?,
            Message::StoredKm { ekh_km, m } => key.unwrap(ekh_km, m),
            _ => return None,
        };
        Some(Shared::new(km, self.rtx, self.rrx))
    }

    pub(super) fn session(&self) -> Option<Session> {
        match (&self.session1, &self.ks) {
            (Some(session), _) => Some(Session::V1(session.clone())),
            (None, Some(Message::SendEks { edkey_ks, riv })) => {
                let ks = self.shared()?.unwrap_ks(self.rn, edkey_ks);
                Some(Session::V2(Session2::new(
                    ks,
                    *riv,
                    self.keys.lc128.clone()?,
                )))
            }
            _ => None,
        }
    }
}
