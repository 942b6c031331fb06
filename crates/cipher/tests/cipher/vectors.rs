//! Every published cipher vector.

use hdcp_cipher::{Kernel, Period, v1, v2};
use serde_json::Value;

fn hdcp2() -> Value {
    serde_json::from_str(include_str!("../../../../tests/vectors/hdcp2.json")).unwrap()
}

fn hdcp14() -> Value {
    serde_json::from_str(include_str!("../../../../tests/vectors/hdcp14.json")).unwrap()
}

fn list(value: &Value) -> &[Value] {
    let items = value.as_array().unwrap();
    assert!(!items.is_empty());
    items
}

fn number(value: &Value) -> u64 {
    u64::from_str_radix(value.as_str().unwrap(), 16).unwrap()
}

fn bytes<const N: usize>(value: &Value) -> [u8; N] {
    hex::decode(value.as_str().unwrap())
        .unwrap()
        .try_into()
        .unwrap()
}

/// RGB words as bytes for channels 0, 1 and 2.
fn pixels(words: &Value) -> Vec<u8> {
    list(words)
        .iter()
        .flat_map(|word| bytes::<3>(word).into_iter().rev())
        .collect()
}

#[test]
fn every_kernel_encrypts_the_frames_of_appendix_e() {
    let vectors = hdcp2();
    let session = &vectors["sessions"]["R2"];
    let lc128 = bytes(&vectors["facsimile_lc128"]);
    for kernel in Kernel::available() {
        let mut cipher = v2::Cipher::with_kernel(
            kernel,
            &bytes(&session["ks"]),
            &lc128,
            &bytes(&session["riv"]),
        );
        for frame in list(&vectors["encryption_R2"]["frames"]) {
            let mut data = pixels(&frame["plain_rgb"]);
            let mut stream = cipher.next_frame().unwrap();
            for line in data.chunks_mut(24) {
                stream.apply(Period::Video, line).unwrap();
            }
            assert_eq!(data, pixels(&frame["cipher_rgb"]), "{kernel:?}");
        }
    }
}

fn km(vectors: &Value, own: &Value, peer: &Value) -> u64 {
    let set = |name: &Value| &vectors["key_sets"]["sets"][name.as_str().unwrap()];
    let keys = std::array::from_fn(|i| number(&set(own)["keys"][i]));
    v1::km(&keys, number(&set(peer)["ksv"]))
}

#[test]
fn tables_a3_and_a4_are_reproduced() {
    let vectors = hdcp14();
    for case in list(&vectors["cipher"]["cases"]) {
        let (tx, rx, repeater) = (
            &case["transmitter"],
            &case["receiver"],
            case["repeater"] == 1,
        );
        assert_eq!(km(&vectors, tx, rx), number(&case["km"]));
        assert_eq!(km(&vectors, rx, tx), number(&case["km"]));

        let session = v1::authenticate(number(&case["km"]), number(&case["an"]), repeater);
        let found = [session.ks, session.m0, session.r0.into()];
        assert_eq!(found, ["ks", "m0", "r0"].map(|name| number(&case[name])));

        // A frame's keys come from the same function as the session's.
        let first = v1::authenticate(session.ks, session.m0, repeater);
        assert_eq!(
            [first.ks, first.m0],
            ["k1", "m1"].map(|name| number(&case[name]))
        );

        let expected: Vec<u8> = list(&case["frame1_lines"])
            .iter()
            .flat_map(pixels)
            .collect();
        let (mut frame, _) = v1::Cipher::new(session.ks, session.m0, repeater).next_frame();
        let mut data = [0; 48];
        frame.apply_lines(&mut data, 24).unwrap();
        assert_eq!(data[..], expected);
    }
}

#[test]
fn ri_of_table_a28_is_reproduced() {
    let vectors = hdcp14();
    for case in list(&vectors["ri"]["cases"]) {
        let km = km(&vectors, &case["transmitter"], &case["receiver"]);
        let repeater = case["repeater"] == 1;
        let session = v1::authenticate(km, number(&case["an"]), repeater);
        let mut cipher = v1::Cipher::new(session.ks, session.m0, repeater);
        for _ in 1..case["frame"].as_u64().unwrap() {
            cipher.next_frame();
        }
        assert_eq!(u64::from(cipher.next_frame().1), number(&case["ri"]));
    }
}
