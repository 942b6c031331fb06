//! Key derivation and the proofs H, L, V and M (sections 2.2 to 2.7).

use aes::Aes128;
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use hmac::{Hmac, Mac};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::message::{Caps, SeqNumM, SeqNumV, rx_info, stream_entries};
use crate::{Kd, Km, Ks, Link, Rn, Rrx, Rtx, Stream, Topology};

/// A proof. It is secret until the other end has shown its own.
pub type Proof = Zeroizing<[u8; 32]>;

/// `data` XOR AES(`key`, `block`).
pub(crate) fn aes_xor(key: &[u8; 16], block: &[u8; 16], data: &[u8; 16]) -> [u8; 16] {
    let mut out = *block;
    Aes128::new(key.into()).encrypt_block((&mut out).into());
    xor_low(&mut out, data);
    out
}

/// XORs `low` into the least significant end of `value`.
fn xor_low(value: &mut [u8], low: &[u8]) {
    value
        .iter_mut()
        .rev()
        .zip(low.iter().rev())
        .for_each(|(byte, other)| *byte ^= other);
}

fn hmac(key: &[u8], parts: &[&[u8]]) -> Proof {
    let mut mac = Hmac::<Sha256>::new_from_slice(key).expect("HMAC takes any key size");
    parts.iter().for_each(|part| mac.update(part));
    Zeroizing::new(mac.finalize().into_bytes().into())
}

/// m: rtx, then rrx.
pub fn m(rtx: Rtx, rrx: Rrx) -> [u8; 16] {
    std::array::from_fn(|at| if at < 8 { rtx.0[at] } else { rrx.0[at - 8] })
}

/// The secrets that both ends share after the exchange of km.
#[derive(Debug)]
pub struct Shared {
    km: Km,
    kd: Kd,
    rtx: Rtx,
    rrx: Rrx,
}

impl Shared {
    /// Derives kd.
    pub fn new(km: Km, rtx: Rtx, rrx: Rrx) -> Self {
        let mut shared = Self {
            km,
            kd: Kd([0; 32]),
            rtx,
            rrx,
        };
        for counter in 0..2 {
            let dkey = shared.dkey(Rn::default(), counter);
            shared.kd.0[16 * usize::from(counter)..][..16].copy_from_slice(&*dkey);
        }
        shared
    }

    /// Figure 2.10.
    fn dkey(&self, rn: Rn, counter: u8) -> Zeroizing<[u8; 16]> {
        let (mut key, mut block) = (self.km.clone(), m(self.rtx, self.rrx));
        xor_low(&mut key.0, &rn.0);
        xor_low(&mut block, &[counter]);
        Zeroizing::new(aes_xor(&key.0, &block, &[0; 16]))
    }

    /// The master key.
    pub fn km(&self) -> &Km {
        &self.km
    }

    /// H and H'.
    pub fn h(&self, rx_caps: Caps, tx_caps: Caps) -> Proof {
        hmac(&self.kd.0, &[&self.rtx.0, &rx_caps.0, &tx_caps.0])
    }

    /// L and L'.
    pub fn l(&self, rn: Rn) -> Proof {
        let mut key = self.kd.clone();
        xor_low(&mut key.0, &self.rrx.0);
        hmac(&key.0, &[&rn.0])
    }

    /// Edkey(ks).
    pub fn wrap_ks(&self, rn: Rn, ks: &Ks) -> [u8; 16] {
        let mut mask = self.dkey(rn, 2);
        xor_low(&mut *mask, &self.rrx.0);
        std::array::from_fn(|at| mask[at] ^ ks.0[at])
    }

    /// ks from Edkey(ks).
    pub fn unwrap_ks(&self, rn: Rn, wrapped: &[u8; 16]) -> Ks {
        Ks(self.wrap_ks(rn, &Ks(*wrapped)))
    }

    /// V and V'. `reserved` is the top four bits of RxInfo, as sent.
    pub fn v(&self, topology: &Topology, reserved: u8, seq: SeqNumV) -> Proof {
        let list: Vec<u8> = topology
            .devices
            .iter()
            .flat_map(|id| id.to_be_bytes())
            .collect();
        hmac(
            &self.kd.0,
            &[&list, &rx_info(topology, reserved), &seq.to_bytes()],
        )
    }

    /// M and M'.
    pub fn m(&self, link: Link, streams: &[Stream], seq: SeqNumM) -> Proof {
        let key: Proof = Zeroizing::new(Sha256::digest(&self.kd.0[..]).into());
        hmac(&*key, &[&stream_entries(link, streams), &seq.to_bytes()])
    }
}

/// The half of V that the repeater sends, and the half that acknowledges it.
pub(crate) fn halves(v: &Proof) -> ([u8; 16], [u8; 16]) {
    (
        std::array::from_fn(|at| v[at]),
        std::array::from_fn(|at| v[16 + at]),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    /// These values never cross the wire, so only a test from inside can see them.
    #[test]
    fn derived_keys_match_appendix_e() {
        let vectors: serde_json::Value =
            serde_json::from_str(include_str!("../../../../tests/vectors/hdcp2.json")).unwrap();
        for (name, key) in [
            ("R1", crate::keys::facsimile::r1()),
            ("R2", crate::keys::facsimile::r2()),
        ] {
            let value = |field: &str| {
                hex::decode(vectors["sessions"][name][field].as_str().unwrap()).unwrap()
            };
            let nonce = |field: &str| value(field).try_into().unwrap();
            let shared = Shared::new(
                Km(value("km").try_into().unwrap()),
                Rtx(nonce("rtx")),
                Rrx(nonce("rrx")),
            );
            assert_eq!(shared.kd.0[..], value("kd"));
            assert_eq!(shared.dkey(Rn(nonce("rn")), 2)[..], value("dkey2"));
            let under_kh = aes_xor(&value("kh").try_into().unwrap(), &[7; 16], &shared.km.0);
            assert_eq!(key.wrap(&shared.km, &[7; 16]), under_kh);
        }
    }
}
