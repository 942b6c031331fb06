//! The GVIF profile.

use aes::cipher::{BlockCipherEncrypt, KeyInit};
use hdcp_protocol::v2::{Message, SeqNumM};
use hdcp_protocol::video::{Arrival, Content, Encryptor, StreamPacket};
use hdcp_protocol::*;

use crate::pair::*;

fn streams() -> Vec<Stream> {
    vec![Stream::new(0x0102, 0), Stream::new(7, 1)]
}

fn gvif(tree: Topology, streams: Vec<Stream>) -> Pair {
    let (mut source, mut sink) = (source(), sink(true));
    (source.link, sink.link) = (Link::Gvif, Link::Gvif);
    let mut pair = Pair::new(source, sink);
    pair.behind(tree);
    let mut pair = pair.connect_for(Demand::Streams(streams));
    pair.run(ms(300));
    pair
}

fn one_display() -> Topology {
    Topology::new(vec![id("8ba44742fb")], 1)
}

fn carry(pair: &mut Pair, id: u16) -> (Arrival, Content, Vec<u8>) {
    let mut packet = pair
        .engine
        .encrypt_stream(id, vec![9; 33], Content::Own)
        .unwrap();
    let (arrival, content) = pair.rx.handle_stream(pair.now, &mut packet);
    (arrival, content, packet.data)
}

#[test]
fn stream_manage_has_seven_bytes_a_stream_and_m_covers_them() {
    use hmac::Mac;
    use sha2::Digest;
    let message = Message::StreamManage {
        seq: SeqNumM::new(5),
        streams: streams(),
    }
    .encode(Link::Gvif);
    assert_eq!(
        hex::encode(&message),
        "100000050002_00000102010200_00000007000701".replace('_', "")
    );

    let vectors = crate::vectors::hdcp2();
    let value = |name: &str| crate::vectors::bytes(&vectors["sessions"]["R1"][name]);
    let shared = v2::crypto::Shared::new(
        Km::new(value("km").try_into().unwrap()),
        Rtx(value("rtx").try_into().unwrap()),
        Rrx(value("rrx").try_into().unwrap()),
    );
    let mac =
        hmac::Hmac::<sha2::Sha256>::new_from_slice(&sha2::Sha256::digest(value("kd"))).unwrap();
    let expected = mac
        .chain_update(&message[6..])
        .chain_update([0, 0, 5])
        .finalize()
        .into_bytes();
    assert_eq!(
        shared.m(Link::Gvif, &streams(), SeqNumM::new(5))[..],
        expected[..]
    );
}

#[test]
fn each_stream_has_its_own_counter_that_runs_on() {
    let mut engine = Encryptor::new(Link::Gvif);
    engine.load(&Session::V2(Session2::new(
        Ks::new([3; 16]),
        Riv([0x10; 8]),
        Lc128::new([1; 16]),
    )));
    engine.set_output(OutputMode::Encrypted, streams());
    for (id, counter) in [(0x0102, 0), (7, 0), (0x0102, 2), (0x0102, 4), (7, 2)] {
        let mut block =
            (u128::from(0x1010_1010_1010_1010_u64 ^ u64::from(id)) << 64 | counter).to_be_bytes();
        aes::Aes128::new(&[2; 16].into()).encrypt_block((&mut block).into());
        block.reverse();
        assert_eq!(
            engine
                .encrypt_stream(id, vec![0; 18], Content::Own)
                .unwrap()
                .data[..15],
            block[..15]
        );
    }
}

#[test]
fn streams_keep_their_types_and_switch_and_recover_by_themselves() {
    let mut pair = gvif(one_display(), streams());
    assert_eq!(pair.tx.status().protection, Protection::Enabled);
    assert_eq!(
        carry(&mut pair, 0x0102),
        (Arrival::Decrypted, Content::Protected(0), vec![9; 33])
    );
    pair.engine.switch(7, false);
    assert_eq!(
        carry(&mut pair, 7),
        (Arrival::Clear, Content::Unprotected, vec![0; 33])
    );
    assert_eq!(carry(&mut pair, 0x0102).2, [9; 33]);
    pair.engine.switch(7, true);
    // One piece is lost, and the next header puts the counter right.
    pair.engine
        .encrypt_stream(7, vec![1; 300], Content::Own)
        .unwrap();
    assert_eq!(
        carry(&mut pair, 7),
        (Arrival::Decrypted, Content::Protected(1), vec![9; 33])
    );
    let mut headless = StreamPacket::new(
        7,
        Vec::new(),
        pair.engine
            .encrypt_stream(7, vec![4; 30], Content::Own)
            .unwrap()
            .data,
    );
    pair.rx.handle_stream(pair.now, &mut headless);
    assert_eq!(headless.data, [4; 30]);
    assert_eq!(carry(&mut pair, 99).2, [0; 33]);
}

#[test]
fn an_old_device_bars_only_the_type_1_stream() {
    let mut tree = one_display();
    tree.legacy_hdcp2 = true;
    let mut pair = gvif(tree, streams());
    assert_eq!(pair.tx.status().fault.unwrap().code, Code::Type1Unmet);
    assert_eq!(
        (carry(&mut pair, 0x0102).2, carry(&mut pair, 7).2),
        (vec![9; 33], vec![0; 33])
    );
}

#[test]
fn both_ends_refuse_a_repeated_stream_id() {
    let twice = vec![Stream::new(1, 0), Stream::new(1, 1)];
    let mut pair = gvif(one_display(), twice.clone());
    assert_eq!(
        carry(&mut pair, 1),
        (Arrival::Clear, Content::Unprotected, vec![0; 33])
    );

    let mut pair = gvif(one_display(), streams());
    pair.rx.handle_message(
        pair.now,
        Message::StreamManage {
            seq: SeqNumM::new(1),
            streams: twice,
        }
        .encode(Link::Gvif),
    );
    assert_eq!(pair.rx.receiver().streams(), streams());
}

#[test]
fn the_receiver_asks_for_a_new_session_with_a_message() {
    let mut pair = gvif(one_display(), streams());
    pair.tell_sink(receiver::Event::Reauthenticate);
    assert_eq!(pair.tx.status().fault.unwrap().code, Code::ReauthRequested);
    assert_eq!(
        pair.run(ms(300)).tx.status().protection,
        Protection::Enabled
    );
}
