//! SRMs: generations, counts, and every way to be wrong.

use std::sync::LazyLock;

use hdcp_protocol::keys::Anchors;
use hdcp_protocol::srm::{MAX_BYTES, Srm};
use hdcp_protocol::{Code, Version};
use rsa::pkcs8::EncodePublicKey;

use crate::pair::{id, seeded};
use crate::vectors::{bytes, hdcp2, hdcp14};

pub(crate) static AUTHORITY: LazyLock<rsa::PrivateKey> =
    LazyLock::new(|| rsa::PrivateKey::new(&mut *seeded(7), 3072).unwrap());

fn anchors() -> Anchors {
    Anchors::production()
        .with_rsa_key(
            AUTHORITY
                .to_public_key()
                .to_public_key_der()
                .unwrap()
                .as_bytes(),
        )
        .unwrap()
}

/// Tables 5.1 and 5.2, with this many devices in each generation.
fn signed(counts: &[usize]) -> Vec<u8> {
    let mut srm = vec![0x91, 0, 0, 9, counts.len() as u8];
    for (index, &count) in counts.iter().enumerate() {
        if index == 0 {
            srm.extend(&(391 + 5 * count as u32).to_be_bytes()[1..]);
            srm.extend(((count as u32) << 22).to_be_bytes());
        } else {
            srm.extend((388 + 5 * count as u16).to_be_bytes());
            srm.extend((count as u16).to_be_bytes());
        }
        srm.extend(
            (0..count).flat_map(|device| [index as u8, 0, 0, (device >> 8) as u8, device as u8]),
        );
        srm.extend(AUTHORITY.pkcs1v15_sign::<sha2::Sha256>(&srm).unwrap());
    }
    srm
}

fn refusal(bytes: &[u8], anchors: &Anchors) -> Option<Code> {
    Srm::parse(bytes)
        .and_then(|srm| srm.verify(anchors))
        .err()
        .map(|fault| fault.code)
}

#[test]
fn any_count_in_any_generation_is_read() {
    for counts in [&[0][..], &[1], &[7], &[944], &[3, 0, 1023, 258]] {
        let srm = Srm::parse(&signed(counts)).unwrap();
        srm.verify(&anchors()).unwrap();
        assert_eq!(
            (srm.revoked().len(), usize::from(srm.generations())),
            (counts.iter().sum(), counts.len())
        );
    }
    assert_eq!(
        Srm::parse(&signed(&[3, 258])).unwrap().revoked().last(),
        Some(&id("0100000101"))
    );
}

#[test]
fn no_byte_can_change_and_no_end_be_cut_off() {
    let published = [
        bytes(&hdcp2()["facsimile_srm"]["bytes"]),
        bytes(&hdcp14()["srm"]["cases"][0]["srm_bytes"]),
    ];
    for (good, anchors) in published
        .map(|srm| (srm, Anchors::facsimile()))
        .into_iter()
        .chain([(signed(&[1, 2]), anchors())])
    {
        for at in 0..good.len() {
            let mut changed = good.clone();
            changed[at] ^= 0x10;
            assert!(refusal(&changed, &anchors).is_some(), "byte {at}");
            assert_eq!(refusal(&good[..at], &anchors), Some(Code::SrmTruncated));
        }
        assert_eq!(
            refusal(&[&good[..], &[0]].concat(), &anchors),
            Some(Code::SrmMalformed)
        );
    }
    assert_eq!(
        refusal(&vec![0x91; MAX_BYTES + 1], &anchors()),
        Some(Code::SrmTooLarge)
    );
}

#[test]
fn only_a_higher_version_is_newer() {
    let srm = Srm::parse(&signed(&[0])).unwrap();
    assert_eq!(
        [8, 9, 10].map(|stored| srm.check_newer_than(stored).err().map(|fault| fault.code)),
        [None, Some(Code::SrmOlder), Some(Code::SrmOlder)]
    );
}

#[test]
fn an_hdcp_1_srm_may_have_no_list_or_several() {
    for (lists, revoked) in [
        (&[][..], 0),
        (&[1, 1, 2, 3, 4, 5, 0, 0x81, 5, 4, 3, 2, 1], 2),
    ] {
        let srm = [
            &[0x80, 0, 0, 1, 1, 0, 0, 43 + lists.len() as u8],
            lists,
            &[0; 40],
        ]
        .concat();
        assert_eq!(Srm::parse(&srm).unwrap().revoked().len(), revoked);
        assert_eq!(refusal(&srm, &Anchors::facsimile()), Some(Code::SrmForged));
    }
}

/// Reads real SRMs from `../shared/samples`, beside the repository.
#[test]
fn real_srms_verify_under_exactly_one_anchor() {
    let samples = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/samples");
    if !samples.is_dir() {
        return eprintln!("SKIPPED: there is no ../shared/samples");
    }
    let cases = [
        ("hdcp2-production-v1", true, Version::V2, 0),
        ("hdcp2-facsimile-test-v2", false, Version::V2, 2),
        ("hdcp1-facsimile-v5", false, Version::V1, 2),
    ];
    for (name, production, hdcp, revoked) in cases {
        let srm =
            Srm::parse(&std::fs::read(samples.join(name).with_extension("srm")).unwrap()).unwrap();
        assert_eq!(
            [Anchors::production(), Anchors::facsimile()]
                .map(|anchors| srm.verify(&anchors).is_ok()),
            [production, !production]
        );
        assert_eq!((srm.hdcp(), srm.revoked().len()), (hdcp, revoked));
    }
}
