//! Every published value, through the real machines.

use std::collections::VecDeque;
use std::convert::Infallible;

use hdcp_protocol::keys::{Anchors, facsimile};
use hdcp_protocol::srm::Srm;
use hdcp_protocol::transmitter::Event;
use hdcp_protocol::video::{Content, Flags, Frame, Period};
use hdcp_protocol::*;
use rand_core::{TryCryptoRng, TryRng};
use serde_json::Value;

use crate::pair::*;

pub(crate) fn hdcp2() -> Value {
    serde_json::from_str(include_str!("../../../../tests/vectors/hdcp2.json")).unwrap()
}

pub(crate) fn hdcp14() -> Value {
    serde_json::from_str(include_str!("../../../../tests/vectors/hdcp14.json")).unwrap()
}

pub(crate) fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

pub(crate) fn bytes(value: &Value) -> Vec<u8> {
    hex::decode(text(value)).unwrap()
}

fn items(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

/// Gives the listed bytes, then ordinary randomness.
struct Scripted(VecDeque<u8>, Random);

impl TryRng for Scripted {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.1.try_next_u32()
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        self.1.try_next_u64()
    }

    fn try_fill_bytes(&mut self, out: &mut [u8]) -> Result<(), Infallible> {
        out.fill_with(|| {
            self.0
                .pop_front()
                .unwrap_or_else(|| self.1.next_u32() as u8)
        });
        Ok(())
    }
}

impl TryCryptoRng for Scripted {}

fn scripted(values: &Value, names: &[&str]) -> Random {
    Box::new(Scripted(
        names.iter().flat_map(|name| bytes(&values[name])).collect(),
        seeded(3),
    ))
}

fn appendix_pair(session: &Value, repeater: bool) -> Pair {
    let source_rng = scripted(session, &["rtx", "km", "oaep_seed", "rn", "ks", "riv"]);
    let mut pair = Pair::with_randomness(
        source(),
        source_rng,
        sink(repeater),
        scripted(session, &["rrx"]),
    );
    pair.scanning = false;
    pair
}

fn message(id: &str, values: &Value, names: &[&str]) -> String {
    names
        .iter()
        .fold(id.to_owned(), |all, name| all + text(&values[name]))
}

fn up_to_ske(session: &Value) -> Vec<String> {
    vec![
        message("02", session, &["rtx", "txcaps"]),
        message("03", session, &["certificate", "rrx", "rxcaps"]),
        message("04", session, &["ekpub_km"]),
        message("07", session, &["h"]),
        message("08", session, &["ekh_km"]),
        message("09", session, &["rn"]),
        message("0a", session, &["l"]),
        message("0b", session, &["edkey_ks", "riv"]),
    ]
}

/// The vectors print red first, and the link carries blue first.
fn line(pixels: &[Value]) -> Vec<u8> {
    pixels
        .iter()
        .flat_map(|pixel| bytes(pixel).into_iter().rev())
        .collect()
}

fn frame(lines: impl IntoIterator<Item = Vec<u8>>, encrypted: bool) -> Frame {
    let mut frame = Frame::new(Flags::new(encrypted, false, true));
    lines
        .into_iter()
        .for_each(|line| frame.push(Period::Video, &line));
    frame
}

#[test]
fn r2_session_and_frames_match_appendix_e() {
    let vectors = hdcp2();
    let session = &vectors["sessions"]["R2"];
    let mut pair = appendix_pair(session, false).connect(0);
    pair.run(ms(300));
    assert_eq!(pair.messages(), up_to_ske(session));
    assert_eq!(
        pair.tx.status().receiver,
        Some(id(text(&session["receiver_id"])))
    );
    for published in items(&vectors["encryption_R2"]["frames"]) {
        let plain = frame(items(&published["plain_rgb"]).chunks(8).map(line), false);
        let mut sent = pair.engine.encrypt(plain.clone(), Content::Own).unwrap();
        assert_eq!(
            sent,
            frame(items(&published["cipher_rgb"]).chunks(8).map(line), true)
        );
        pair.rx.handle_frame(pair.now, &mut sent);
        assert_eq!(sent, plain);
    }

    pair.tell(Event::Reauthenticate);
    pair.run(ms(300)).assert_protected();
    assert!(
        pair.messages()
            .contains(&message("05", session, &["ekh_km", "rtx", "rrx"]))
    );
}

#[test]
fn r1_repeater_session_matches_appendix_e() {
    let vectors = hdcp2();
    let (session, repeater) = (&vectors["sessions"]["R1"], &vectors["repeater_R1"]);
    let devices = bytes(&repeater["receiver_id_list"])
        .chunks(5)
        .map(|bytes| id(&hex::encode(bytes)))
        .collect();
    let mut tree = Topology::new(devices, 1);
    tree.hdcp1 = true;
    let mut pair = appendix_pair(session, true);
    pair.behind(tree.clone());
    let mut pair = pair.connect(1);
    pair.run(ms(300));

    let mut expected = up_to_ske(session);
    expected.extend([
        message(
            "0c",
            repeater,
            &["rxinfo", "seq_num_v", "v_prime_msb", "receiver_id_list"],
        ),
        message("0f", repeater, &["v_lsb"]),
        message("10", repeater, &["seq_num_m"]) + "0001" + text(&repeater["stream_id_type"]),
        message("11", repeater, &["m_prime"]),
    ]);
    assert_eq!(pair.messages(), expected);
    assert_eq!(pair.tx.status().topology, tree);
    // The published list has an HDCP 1 device in it.
    pair.assert_refused(Code::Type1Unmet);
}

#[test]
fn published_srms_verify_under_the_facsimile_keys_alone() {
    let (new, old) = (&hdcp2()["facsimile_srm"], &hdcp14()["srm"]["cases"][0]);
    for (file, values, revoked) in [
        (&new["bytes"], new, &new["revoked"]),
        (&old["srm_bytes"], old, &old["revoked_ksvs"]),
    ] {
        let srm = Srm::parse(&bytes(file)).unwrap();
        srm.verify(&Anchors::facsimile()).unwrap();
        assert_eq!(
            srm.verify(&Anchors::production()).unwrap_err().code,
            Code::SrmForged
        );
        assert_eq!(srm.version(), values["version"]);
        assert_eq!(
            srm.revoked(),
            items(revoked)
                .iter()
                .map(|value| id(text(value)))
                .collect::<Vec<_>>()
        );
    }
}

#[test]
fn the_production_anchor_is_the_key_of_appendix_b() {
    use sha2::Digest;
    let key = &hdcp2()["production_dcp_public_key"];
    let expected = sha2::Sha256::digest([bytes(&key["n"]), bytes(&key["e"])].concat());
    assert_eq!(Anchors::production().fingerprint(Version::V2), expected[..]);
}

fn hdcp1_pair(case: &Value) -> Pair {
    let set = |name: &Value| match text(name) {
        "A1" => Some(facsimile::a1()),
        "A2" => Some(facsimile::a2()),
        "B1" => Some(facsimile::b1()),
        _ => Some(facsimile::b2()),
    };
    let (mut source, mut sink) = (source(), old_sink());
    source.keys.hdcp1_transmitter = set(&case["transmitter"]);
    sink.keys.hdcp1_receiver = set(&case["receiver"]);
    let mut pair = Pair::with_randomness(source, scripted(case, &["an"]), sink, seeded(0));
    pair.scanning = false;
    if case["repeater"] == 1 {
        pair.behind(Topology::new(vec![id("35796a172e")], 1));
    }
    let mut pair = pair.connect(0);
    pair.run(ms(700));
    pair
}

fn reversed(value: &Value) -> Vec<u8> {
    bytes(value).into_iter().rev().collect()
}

#[test]
fn hdcp1_sessions_match_tables_a3_and_a4() {
    let vectors = hdcp14();
    for case in items(&vectors["cipher"]["cases"]) {
        let mut pair = hdcp1_pair(case);
        let at = |offset: u8| {
            pair.wire
                .iter()
                .find(|transfer| transfer.write.first() == Some(&offset))
                .unwrap()
        };
        assert_eq!(at(0x18).write[1..], reversed(&case["an"]));
        assert_eq!(
            at(0x10).write[1..],
            reversed(&vectors["key_sets"]["sets"][text(&case["transmitter"])]["ksv"])
        );
        assert_eq!(at(0x08).read, reversed(&case["r0"]));
        let black = frame([vec![0; 24], vec![0; 24]], false);
        let mut sent = pair.engine.encrypt(black.clone(), Content::Own).unwrap();
        assert_eq!(
            sent,
            frame(
                items(&case["frame1_lines"])
                    .iter()
                    .map(|pixels| line(items(pixels))),
                true
            )
        );
        pair.rx.handle_frame(pair.now, &mut sent);
        assert_eq!(sent, black);
    }
}

#[test]
fn ri_matches_table_a28_and_holds_between_updates() {
    for case in items(&hdcp14()["ri"]["cases"]) {
        let mut pair = hdcp1_pair(case);
        for _ in 1..case["frame"].as_u64().unwrap() {
            pair.send(picture(), Content::Own);
        }
        assert_ne!(
            pair.rx.handle_transfer(pair.now, &[], 2),
            reversed(&case["ri"])
        );
        for _ in 0..128 {
            pair.send(picture(), Content::Own);
            assert_eq!(
                pair.rx.handle_transfer(pair.now, &[], 2),
                reversed(&case["ri"])
            );
        }
    }
}

#[test]
fn v_matches_table_a24() {
    let case = &hdcp14()["v"]["cases"][0];
    let fifo: Vec<u8> = items(&case["ksvs"]).iter().flat_map(reversed).collect();
    let bstatus = v1::Bstatus(u16::from_str_radix(text(&case["bstatus"]), 16).unwrap());
    let v = v1::v(
        &fifo,
        bstatus,
        &M0::new(bytes(&case["m0"]).try_into().unwrap()),
    );
    assert_eq!(
        v[..],
        items(&case["h"])
            .iter()
            .flat_map(reversed)
            .collect::<Vec<_>>()
    );
}
