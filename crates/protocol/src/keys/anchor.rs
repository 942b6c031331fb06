//! The public keys at the root of trust.

use std::sync::{Arc, LazyLock};

use dsa::signature::hazmat::PrehashVerifier;
use rsa::BoxedUint;
use rsa::pkcs1::DecodeRsaPublicKey;
use rsa::pkcs8::DecodePublicKey;
use rsa::traits::PublicKeyParts;
use sha2::{Digest, Sha256};

use super::{decode_text, published};
use crate::{Code, Fault, Version};

const RSA_BITS: u32 = 3072;

/// The RSA key of HDCP 2 and the DSA key of HDCP 1.
#[derive(Clone, Debug, PartialEq)]
pub struct Anchors {
    rsa: Arc<rsa::PublicKey>,
    dsa: Arc<dsa::VerifyingKey>,
}

pub(super) fn number(bytes: &[u8]) -> BoxedUint {
    BoxedUint::from_be_slice(bytes, bytes.len() as u32 * 8).expect("the precision fits the bytes")
}

impl Anchors {
    /// DCP's production keys.
    pub fn production() -> Self {
        static KEYS: LazyLock<Anchors> = LazyLock::new(|| {
            Anchors::published(&published!("dcp-modulus"), &published!("dcp-dsa-y"))
        });
        KEYS.clone()
    }

    /// The specifications' test keys.
    pub fn facsimile() -> Self {
        static KEYS: LazyLock<Anchors> = LazyLock::new(|| {
            Anchors::published(
                &published!("facsimile-modulus"),
                &published!("facsimile-dsa-y"),
            )
        });
        KEYS.clone()
    }

    fn published(modulus: &[u8], y: &[u8]) -> Self {
        let rsa = rsa::PublicKey::new(number(modulus), 3u32.into()).expect("a published key");
        let [p, q, g] = [
            published!("dsa-p"),
            published!("dsa-q"),
            published!("dsa-g"),
        ]
        .map(|part| number(&part));
        let dsa = dsa::Components::from_components(p, q, g)
            .and_then(|group| dsa::VerifyingKey::from_components(group, number(y)))
            .expect("a published key");
        Self {
            rsa: rsa.into(),
            dsa: dsa.into(),
        }
    }

    /// Replaces the HDCP 2 key with one in PEM or DER, as SubjectPublicKeyInfo or PKCS#1.
    pub fn with_rsa_key(self, file: &[u8]) -> Result<Self, Fault> {
        let from_pem = || {
            let text = decode_text(file)?;
            let lines: Vec<&str> = text
                .lines()
                .map(str::trim)
                .filter(|line| !line.is_empty())
                .collect();
            let pem = lines.join("\n");
            rsa::PublicKey::from_public_key_pem(&pem)
                .ok()
                .or_else(|| rsa::PublicKey::from_pkcs1_pem(&pem).ok())
        };
        let refuse = |facts: String| {
            Fault::new(Code::KeyInvalid, facts)
                .with_hint("Give a 3072-bit RSA public key, as `openssl rsa -pubout` writes it.")
        };
        let key = (rsa::PublicKey::from_public_key_der(file).ok())
            .or_else(|| rsa::PublicKey::from_pkcs1_der(file).ok())
            .or_else(from_pem)
            .ok_or_else(|| refuse("this is not an RSA public key in PEM or DER".into()))?;
        match key.n().bit_width() {
            RSA_BITS => Ok(Self {
                rsa: key.into(),
                ..self
            }),
            bits => Err(refuse(format!(
                "the RSA key has {bits} bits, not {RSA_BITS}"
            ))),
        }
    }

    /// Identifies the key of one version, so that what it verified can be kept apart.
    pub fn fingerprint(&self, version: Version) -> [u8; 32] {
        let numbers = match version {
            Version::V1 => vec![self.dsa.y().to_be_bytes_trimmed_vartime()],
            Version::V2 => vec![
                self.rsa.n().to_be_bytes_trimmed_vartime(),
                self.rsa.e().to_be_bytes_trimmed_vartime(),
            ],
        };
        Sha256::digest(numbers.concat()).into()
    }

    /// Checks a signature over a SHA-256 (HDCP 2) or SHA-1 (HDCP 1) digest.
    pub(crate) fn verify(&self, version: Version, digest: &[u8], signature: &[u8]) -> bool {
        match version {
            Version::V1 => {
                let (r, s) = signature.split_at(signature.len() / 2);
                dsa::Signature::from_components(number(r), number(s))
                    .is_some_and(|signature| self.dsa.verify_prehash(digest, &signature).is_ok())
            }
            Version::V2 => self
                .rsa
                .pkcs1v15_verify_prehash::<Sha256>(digest, signature)
                .is_ok(),
        }
    }
}
