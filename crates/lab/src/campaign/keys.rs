//! A made-up licensing authority, which gives every device of a tree its own ID in both versions.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock, OnceLock};

use hdcp_protocol::keys::{Anchors, Keys, ReceiverKey, facsimile};
use hdcp_protocol::v2::Pairing;
use hdcp_protocol::{DeviceKeys, Km, ReceiverId};
use parking_lot::Mutex;
use rand_chacha::ChaCha8Rng;
use rand_core::{Rng, SeedableRng};
use rsa::pkcs8::EncodePublicKey;
use rsa::traits::{PrivateKeyParts, PublicKeyParts};

use crate::device::made_up_ids;

/// More than the largest tree, with its spare devices.
const DEVICES: usize = 256;

static IDS: LazyLock<Vec<ReceiverId>> = LazyLock::new(|| made_up_ids(DEVICES));
static AUTHORITY: LazyLock<Authority> = LazyLock::new(Authority::new);

struct Authority {
    signer: rsa::PrivateKey,
    anchors: Anchors,
    /// All receivers share one RSA key, as making one takes longer than a hundred runs.
    receiver: rsa::PrivateKey,
    /// Symmetric, so that any two devices' HDCP 1 keys agree on Km.
    matrix: [[u64; 40]; 40],
}

impl Authority {
    fn new() -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(7);
        // A small exponent, because checking certificates is the largest cost of a run.
        let signer = rsa::PrivateKey::new_with_exp(&mut rng, 3072, 17u32.into());
        let signer = signer.expect("a usual size");
        let receiver = rsa::PrivateKey::new(&mut rng, 1024).expect("a usual size");
        let public = signer.to_public_key().to_public_key_der();
        let anchors = Anchors::facsimile()
            .with_rsa_key(public.expect("a valid key").as_bytes())
            .expect("a key of 3072 bits");
        let half: [[u64; 40]; 40] =
            std::array::from_fn(|_| std::array::from_fn(|_| rng.next_u64()));
        Self {
            signer,
            anchors,
            receiver,
            matrix: std::array::from_fn(|a| std::array::from_fn(|b| half[a.min(b)][a.max(b)])),
        }
    }

    fn certify(&self, id: ReceiverId) -> ReceiverKey {
        let mut record = id.to_be_bytes().to_vec();
        record.extend(self.receiver.n_bytes());
        // The exponent 65537, and the reserved bytes.
        record.extend([1, 0, 1, 0, 0]);
        let signature = self.signer.pkcs1v15_sign::<sha2::Sha256>(&record);
        record.extend(signature.expect("a valid key"));
        for prime in self.receiver.primes() {
            record.extend(prime.to_be_bytes_trimmed_vartime());
        }
        // The rest of the private key is derived again from the primes. Here it only varies kh.
        record.extend(id.to_be_bytes());
        record.resize(ReceiverKey::BYTES, 0);
        ReceiverKey::new(&record.try_into().expect("just resized")).expect("a valid record")
    }

    /// An HDCP 2 SRM of one generation (Table 5.1).
    fn revoke(&self, devices: &[usize]) -> Vec<u8> {
        let length = 3 + 4 + 5 * devices.len() as u32 + 384;
        let mut srm = vec![0x91, 0, 0, 1, 1];
        srm.extend(&length.to_be_bytes()[1..]);
        srm.extend(((devices.len() as u32) << 22).to_be_bytes());
        srm.extend(devices.iter().flat_map(|&device| id(device).to_be_bytes()));
        let signature = self.signer.pkcs1v15_sign::<sha2::Sha256>(&srm);
        srm.extend(signature.expect("a valid key"));
        srm
    }

    fn issue(&self, id: ReceiverId) -> Keys {
        let set = self
            .matrix
            .map(|row| hdcp_cipher::v1::km(&row, id.to_u64()));
        let hdcp1 = DeviceKeys::new(id, &set).expect("a valid set");
        let mut keys = Keys::new(self.anchors.clone());
        keys.lc128 = Some(facsimile::lc128());
        keys.receiver = Some(Arc::new(self.certify(id)));
        (keys.hdcp1_transmitter, keys.hdcp1_receiver) = (Some(hdcp1.clone()), Some(hdcp1));
        keys
    }
}

/// A device's Receiver ID, which is its KSV too.
pub(super) fn id(device: usize) -> ReceiverId {
    IDS[device]
}

pub(super) fn device(id: ReceiverId) -> Option<usize> {
    IDS.iter().position(|&other| other == id)
}

pub(super) fn keys(device: usize) -> &'static Keys {
    static ISSUED: [OnceLock<Keys>; DEVICES] = [const { OnceLock::new() }; DEVICES];
    ISSUED[device].get_or_init(|| AUTHORITY.issue(id(device)))
}

/// What a transmitter would hold from an earlier meeting with the device.
pub(super) fn pairing(device: usize, secret: u64) -> Pairing {
    let key = keys(device).receiver.as_ref().expect("each device has one");
    let m = u128::from(secret).to_be_bytes();
    let km = Km::new(u128::from(!secret).to_le_bytes());
    let wrapped = key.wrap(&km, &m);
    Pairing::new(id(device), m, km, wrapped)
}

/// A file that revokes these devices: one SRM for each, joined, or else an empty one.
pub(super) fn srm_file(devices: &[usize]) -> Vec<u8> {
    // A signature takes longer than a run.
    static SIGNED: Mutex<BTreeMap<Vec<usize>, Vec<u8>>> = Mutex::new(BTreeMap::new());
    let mut signed = SIGNED.lock();
    let mut srm = |devices: &[usize]| {
        let entry = signed.entry(devices.to_vec());
        entry.or_insert_with(|| AUTHORITY.revoke(devices)).clone()
    };
    if devices.is_empty() {
        return srm(&[]);
    }
    devices.chunks(1).flat_map(srm).collect()
}
