//! An HDCP 2 receiver's certificate and private key (section 2.1).

use std::fmt;

use rand_core::CryptoRng;
use rsa::traits::PublicKeyParts;
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::Anchors;
use super::anchor::number;
use crate::{Code, Fault, Km, ReceiverId, Version};

const SIGNED_BYTES: usize = 138;
const PRIME_BYTES: usize = 64;
const NEEDS_PRODUCTION_KEYS: &str = "Test keys work only with test equipment. A real display needs production keys in [keys], which come with a DCP licence, or a GPU port with `engine = \"kernel\"`.";

/// cert_rx (Table 2.1), not yet verified.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Certificate(Box<[u8; Certificate::BYTES]>);

impl Certificate {
    /// Its size.
    pub const BYTES: usize = 522;

    /// From its bytes.
    pub fn new(bytes: [u8; Self::BYTES]) -> Self {
        Self(Box::new(bytes))
    }

    /// Its bytes.
    pub fn as_bytes(&self) -> &[u8; Self::BYTES] {
        &self.0
    }

    /// The Receiver ID that it claims.
    pub fn id(&self) -> ReceiverId {
        ReceiverId::from_be_bytes(std::array::from_fn(|at| self.0[at]))
    }

    /// Checks DCP's signature.
    pub fn verify(&self, anchors: &Anchors) -> Result<(), Fault> {
        if self.is_signed_by(anchors) {
            return Ok(());
        }
        let refuse = |cause: &str| {
            let facts = format!("the certificate of {} {cause}", self.id());
            Fault::new(Code::BadCertificate, facts)
        };
        let trusts_test_keys =
            anchors.fingerprint(Version::V2) == Anchors::facsimile().fingerprint(Version::V2);
        let is_production = self.is_signed_by(&Anchors::production());
        Err(if self.is_signed_by(&Anchors::facsimile()) {
            refuse("is a facsimile one, which the trust anchor in use does not cover")
                .with_hint("That device is test equipment: use it with `facsimile = true`.")
        } else if trusts_test_keys && is_production {
            refuse("is a production one, and this box has the facsimile test keys")
                .with_hint(NEEDS_PRODUCTION_KEYS)
        } else if is_production {
            refuse("is a production one, which the trust anchor in use does not cover")
                .with_hint("Remove `trust_anchor` from [keys].")
        } else if !self.is_plausible() {
            refuse("has a bad signature, and is garbled").with_hint(
                "Suspect the cable or the DDC adapter, which must read 534 bytes in one burst.",
            )
        } else if trusts_test_keys {
            refuse(
                "has a signature from another authority, and this box has the facsimile test keys",
            )
            .with_hint(NEEDS_PRODUCTION_KEYS)
        } else {
            refuse("has a signature from another authority than the trust anchor, or a damaged one")
                .with_hint("Set `trust_anchor` in [keys] to the key that signed it. If that is so already, suspect the cable.")
        })
    }

    /// Whether the signed part looks as an authority issues it. Noise on the bus seldom does.
    fn is_plausible(&self) -> bool {
        self.id().is_well_formed() && self.public_key().is_some()
    }

    /// Whether both certify the same RSA key, whatever their IDs and signers.
    #[doc(hidden)]
    pub fn shares_key_with(&self, other: &Self) -> bool {
        self.0[5..133] == other.0[5..133]
    }

    fn is_signed_by(&self, anchors: &Anchors) -> bool {
        let (signed, signature) = self.0.split_at(SIGNED_BYTES);
        anchors.verify(Version::V2, &Sha256::digest(signed), signature)
    }

    fn public_key(&self) -> Option<rsa::PublicKey> {
        rsa::PublicKey::new_with_size_limits(
            number(&self.0[5..133]),
            number(&self.0[133..136]),
            1017..=1024,
        )
        .ok()
    }

    /// Ekpub(km).
    pub fn encrypt(&self, km: &Km, rng: &mut dyn CryptoRng) -> Result<[u8; 128], Fault> {
        let sealed = self
            .public_key()
            .and_then(|key| key.oaep_encrypt_with_rng::<Sha256, _>(rng, &km.0).ok());
        sealed
            .and_then(|bytes| bytes.try_into().ok())
            .ok_or_else(|| {
                Fault::new(
                    Code::BadCertificate,
                    format!("the certificate of {} holds no usable RSA key", self.id()),
                )
            })
    }
}

/// A certificate with its private key.
pub struct ReceiverKey {
    certificate: Certificate,
    private: rsa::PrivateKey,
    kh: Zeroizing<[u8; 16]>,
}

impl ReceiverKey {
    /// The size of the certificate with p, q, dP, dQ and qInv.
    pub const BYTES: usize = Certificate::BYTES + 5 * PRIME_BYTES;

    /// Reads the record, and proves that the private key belongs to the certificate.
    pub fn new(record: &[u8; Self::BYTES]) -> Result<Self, Fault> {
        let (certificate, secret) = record.split_first_chunk().expect("the record is longer");
        let certificate = Certificate::new(*certificate);
        let refuse = |facts: String| Err(Fault::new(Code::KeyInvalid, facts));
        let id = certificate.id();
        if !id.is_well_formed() {
            return refuse(format!(
                "the Receiver ID has {} ones, not 20",
                id.to_u64().count_ones()
            ));
        }
        let private = certificate.public_key().and_then(|public| {
            let (p, q) = (
                number(&secret[..PRIME_BYTES]),
                number(&secret[PRIME_BYTES..2 * PRIME_BYTES]),
            );
            let private = rsa::PrivateKey::from_p_q(p, q, public.e().clone()).ok()?;
            (private.n_bytes() == public.n_bytes()).then_some(private)
        });
        let Some(private) = private else {
            return refuse(format!(
                "p times q is not the modulus in the certificate of {id}"
            ));
        };
        let digest: Zeroizing<[u8; 32]> = Zeroizing::new(Sha256::digest(secret).into());
        let kh = Zeroizing::new(std::array::from_fn(|at| digest[16 + at]));
        Ok(Self {
            certificate,
            private,
            kh,
        })
    }

    /// The public half.
    pub fn certificate(&self) -> &Certificate {
        &self.certificate
    }

    /// km from Ekpub(km), with blinding.
    pub fn decrypt(&self, sealed: &[u8; 128], rng: &mut dyn CryptoRng) -> Option<Km> {
        let km = Zeroizing::new(
            self.private
                .oaep_decrypt_with_rng::<Sha256, _>(rng, sealed)
                .ok()?,
        );
        Some(Km(km.as_slice().try_into().ok()?))
    }

    /// Ekh(km) (Figure 2.3).
    pub fn wrap(&self, km: &Km, m: &[u8; 16]) -> [u8; 16] {
        crate::v2::crypto::aes_xor(&self.kh, m, &km.0)
    }

    /// km from Ekh(km).
    pub fn unwrap(&self, wrapped: &[u8; 16], m: &[u8; 16]) -> Km {
        Km(crate::v2::crypto::aes_xor(&self.kh, m, wrapped))
    }
}

/// A certificate has just one private key.
impl PartialEq for ReceiverKey {
    fn eq(&self, other: &Self) -> bool {
        self.certificate == other.certificate
    }
}

impl fmt::Debug for ReceiverKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ReceiverKey({})", self.certificate.id())
    }
}
