//! Key files in every layout, as people save them.

use hdcp_protocol::keys::file::{self, End};
use hdcp_protocol::keys::{Anchors, facsimile};
use hdcp_protocol::{Code, Version};
use rsa::pkcs1::EncodeRsaPublicKey;
use rsa::pkcs8::{EncodePublicKey, LineEnding};
use sha1::{Digest, Sha1};

use crate::pair::id;
use crate::vectors::{bytes, hdcp2, hdcp14};

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

fn as_saved(raw: &[u8]) -> Vec<Vec<u8>> {
    let each = |format: fn(&u8) -> String, between: &str| {
        raw.iter().map(format).collect::<Vec<_>>().join(between)
    };
    let plain = hex::encode(raw);
    vec![
        raw.to_vec(),
        plain.clone().into(),
        format!("0x{}\n", plain.to_uppercase()).into(),
        format!(
            "\u{feff}# clé\r\n{}\r\n",
            each(|byte| format!("{byte:02X}"), "\r\n")
        )
        .into(),
        format!("{{ {}, }}; // key", each(|byte| format!("{byte:#x}"), ", ")).into(),
        each(|byte| format!("{byte:02x}"), ":").into(),
        utf16(&format!("\u{feff}{plain}\r\n"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{plain}"), u16::to_be_bytes),
        utf16(&plain, u16::to_le_bytes),
    ]
}

fn hashed(data: &[u8]) -> Vec<u8> {
    [data, &Sha1::digest(data)].concat()
}

fn r2() -> Vec<u8> {
    let session = &hdcp2()["sessions"]["R2"];
    [
        bytes(&session["certificate"]),
        bytes(&session["private_key"]),
    ]
    .concat()
}

fn dcp_header(kind: u8) -> Vec<u8> {
    [vec![0, 0, 0, kind], hashed(facsimile::lc128().expose())].concat()
}

#[test]
fn lc128_loads_from_every_layout() {
    for layout in [
        bytes(&hdcp2()["facsimile_lc128"]),
        dcp_header(1),
        [dcp_header(2), hashed(&r2())].concat(),
    ] {
        for saved in as_saved(&layout) {
            let loaded = file::lc128(&saved).unwrap();
            assert_eq!((loaded.key, loaded.doubt), (facsimile::lc128(), None));
        }
    }
    let mut doubtful = dcp_header(1);
    doubtful[39] ^= 1;
    assert!(file::lc128(&doubtful).unwrap().doubt.is_some());
}

#[test]
fn a_wrong_lc128_is_refused_without_showing_it() {
    let cases: [(&[u8], &str); 5] = [
        (b"93ce5a56a0a1f4f7", "holds 8 bytes"),
        (b"", "holds 0 bytes"),
        (b"93ce5a56a0a1f4f7\n3c658a1bd2aef0fg", "line 2"),
        (b"93ce5a56a0a1f4f73c658a1bd2aef0f", "line 1"),
        (&[0xff; 16], "blank"),
    ];
    for (saved, cause) in cases {
        let fault = file::lc128(saved).unwrap_err();
        assert!(
            fault.message.contains(cause) && !fault.to_string().contains("93ce"),
            "{fault}"
        );
    }
}

#[test]
fn a_receiver_key_loads_from_every_layout_and_is_proven() {
    for layout in [
        r2(),
        hashed(&r2()),
        [vec![0; 40], r2(), vec![0; 20]].concat(),
        [dcp_header(2), hashed(&r2()), hashed(&r2())].concat(),
    ] {
        for saved in as_saved(&layout) {
            let loaded = file::receiver(&saved, &Anchors::facsimile()).unwrap();
            assert_eq!(
                (loaded.key.certificate().id(), loaded.doubt.is_some()),
                (id("8ba44742fb"), layout.len() > 902)
            );
        }
    }
    for (at, cause) in [
        (0, "ones"),
        (60, "modulus"),
        (300, "signature"),
        (530, "modulus"),
        (600, "modulus"),
    ] {
        let mut damaged = r2();
        damaged[at] ^= 4;
        let fault = file::receiver(&damaged, &Anchors::facsimile()).unwrap_err();
        assert!(
            fault.code == Code::KeyInvalid && fault.message.contains(cause),
            "{at}: {fault}"
        );
    }
    assert!(
        file::receiver(&r2(), &Anchors::production())
            .unwrap_err()
            .message
            .contains("facsimile")
    );
}

#[test]
fn hdcp_1_keys_load_from_dcps_and_xilinxs_layouts() {
    let set = &hdcp14()["key_sets"]["sets"]["A1"];
    let numbers: Vec<Vec<u8>> = [&set["ksv"]]
        .into_iter()
        .chain(set["keys"].as_array().unwrap())
        .map(bytes)
        .collect();
    let xilinx: Vec<u8> = numbers
        .iter()
        .flat_map(|number| [vec![0; 8 - number.len()], number.clone()].concat())
        .collect();
    let mut record: Vec<u8> = numbers
        .iter()
        .flat_map(|number| number.iter().rev().copied())
        .collect();
    record.splice(5..5, [0; 3]);
    let dcp = [vec![1, 0, 0, 0], hashed(&record)].concat();
    for layout in [
        &dcp,
        &hashed(&record),
        &xilinx,
        &[&xilinx[..], &[0; 8]].concat(),
    ] {
        for saved in as_saved(layout) {
            let loaded = file::hdcp1(&saved, End::Transmitter).unwrap();
            assert_eq!(
                (loaded.key.ksv(), loaded.key.expose()[39], loaded.doubt),
                (id("b70361f714"), 0x2573bbb4562041, None)
            );
        }
    }
    assert!(
        file::hdcp1(&dcp, End::Receiver)
            .unwrap_err()
            .message
            .contains("transmitter keys")
    );
    let mut damaged = xilinx;
    damaged[7] ^= 1;
    assert!(
        file::hdcp1(&damaged, End::Transmitter)
            .unwrap_err()
            .message
            .contains("21 ones")
    );
}

#[test]
fn a_trust_anchor_loads_from_pem_and_der() {
    let key = crate::srm::AUTHORITY.to_public_key();
    let pem = key.to_public_key_pem(LineEnding::CRLF).unwrap();
    let files = [
        key.to_public_key_der().unwrap().into_vec(),
        key.to_pkcs1_der().unwrap().into_vec(),
        key.to_pkcs1_pem(LineEnding::LF).unwrap().into(),
        utf16(&format!("\u{feff}{pem}\r\n"), u16::to_le_bytes),
    ];
    let prints = files.map(|file| {
        Anchors::production()
            .with_rsa_key(&file)
            .unwrap()
            .fingerprint(Version::V2)
    });
    assert!(prints.iter().all(
        |print| *print == prints[0] && *print != Anchors::production().fingerprint(Version::V2)
    ));
    assert_eq!(
        Anchors::production()
            .with_rsa_key(b"hello")
            .unwrap_err()
            .code,
        Code::KeyInvalid
    );
}

#[test]
fn debug_output_has_no_secret() {
    let shown = format!("{:?} {:x?}", facsimile::keys(false), facsimile::keys(false));
    assert!(
        shown.contains("Lc128(secret)")
            && shown.contains("ReceiverKey(8ba44742fb)")
            && shown.contains("DeviceKeys(b70361f714)")
    );
}
