//! A trust anchor that the tests generate, to sign any certificate and any SRM.

use std::sync::{Arc, LazyLock};

use hdcp_protocol::ReceiverId;
use hdcp_protocol::keys::{Anchors, Keys, ReceiverKey, facsimile};
use rand_core::SeedableRng;
use rsa::pkcs8::{EncodePublicKey, LineEnding};

use crate::{Site, hex_of, vectors};

static KEY: LazyLock<rsa::PrivateKey> = LazyLock::new(|| {
    rsa::PrivateKey::new(&mut rand_chacha::ChaCha8Rng::seed_from_u64(7), 3072).unwrap()
});

/// The same one in every run.
pub struct Authority;

fn signed(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(KEY.pkcs1v15_sign::<sha2::Sha256>(&bytes).unwrap());
    bytes
}

impl Authority {
    /// Its global constant, which is not the facsimile one.
    pub const LC128: [u8; 16] =
        *b"\x8f\x1d\xe2\x47\x0b\xc9\x36\x7a\xf4\x58\xa1\x6e\x93\x2c\xd5\xb0";

    /// Its public key.
    pub fn pem() -> String {
        KEY.to_public_key()
            .to_public_key_pem(LineEnding::LF)
            .unwrap()
    }

    /// An HDCP 2 SRM of one generation.
    pub fn srm(version: u16, revoked: &[ReceiverId]) -> Vec<u8> {
        let (count, [high, low]) = (revoked.len() as u32, version.to_be_bytes());
        let head = [
            [0x91, 0, high, low],
            (1 << 24 | (391 + 5 * count)).to_be_bytes(),
            (count << 22).to_be_bytes(),
        ];
        signed(
            head.concat()
                .into_iter()
                .chain(revoked.iter().flat_map(|id| id.to_be_bytes()))
                .collect(),
        )
    }

    /// A receiver's 842 bytes: R2's RSA key, under this ID and this authority's signature.
    pub fn receiver(id: ReceiverId) -> Vec<u8> {
        let r2 = &vectors()["sessions"]["R2"];
        [
            signed([&id.to_be_bytes(), &hex_of(&r2["certificate"])[5..138]].concat()),
            hex_of(&r2["private_key"]),
        ]
        .concat()
    }

    /// The HDCP 2 keys of a lab device with this ID.
    pub fn keys(id: ReceiverId) -> Keys {
        let mut keys = facsimile::keys(false);
        keys.anchors = Anchors::production()
            .with_rsa_key(Self::pem().as_bytes())
            .unwrap();
        keys.lc128 = Some(hdcp_protocol::Lc128::new(Self::LC128));
        keys.receiver = Some(Arc::new(
            ReceiverKey::new(&Self::receiver(id).try_into().unwrap()).unwrap(),
        ));
        keys
    }

    /// Writes a daemon's key files, with a receiver's if it has an ID, and gives its `keys` line.
    pub fn install(site: &Site, id: Option<ReceiverId>) -> String {
        let receiver = id.map_or_else(String::new, |id| {
            format!(
                ", receiver = '{}'",
                site.file(&format!("{id}.bin"), Self::receiver(id))
            )
        });
        let name = id.map_or("source".into(), |id| id.to_string());
        let (lc128, anchor) = (
            site.file(&format!("{name}.lc128"), Self::LC128),
            site.file(&format!("{name}.pem"), Self::pem()),
        );
        format!("keys = {{ lc128 = '{lc128}', trust_anchor = '{anchor}'{receiver} }}\n")
    }
}
