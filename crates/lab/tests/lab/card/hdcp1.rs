//! An output on the 1.x cipher core and its key block.

use hdcp_hardware::Direction;
use hdcp_lab::card::test_picture;
use hdcp_protocol::keys::facsimile;
use hdcp_protocol::video::Frame;
use hdcp_protocol::{Code, DeviceKeys, OutputMode, Session};

use super::bench::*;

fn session() -> Session {
    session_a1_b1(Direction::Output, false)
}

/// The published key stream of A1 and B1, which is how their first frame looks if it is black.
pub(crate) fn published_black_frame() -> Frame {
    let lines = &vectors("hdcp14")["cipher"]["cases"][0]["frame1_lines"];
    let lines = lines.as_array().unwrap().iter();
    frame_of(lines.flat_map(|line| line.as_array().unwrap()), true)
}

#[test]
fn an_is_split_over_the_b_registers() {
    let bench = Bench::output();
    let mut engine = bench.engine(BOTH_CORES);
    let b_state =
        || [0x2_0058, 0x2_005c, 0x2_0060].map(|at| bench.card.with(|card| card.latched(at)));
    for (repeater, bz) in [(false, 0x34), (true, 0x134)] {
        engine
            .load(&session_a1_b1(Direction::Output, repeater))
            .unwrap();
        assert_eq!(b_state(), [0x0c070403, 0x0271c130, bz]);
    }
    engine.unload().unwrap();
    assert_eq!(b_state(), [0; 3]);
}

#[test]
fn the_picture_and_ri_are_the_published_ones() {
    let bench = Bench::output();
    let mut engine = bench.engine(BOTH_CORES);
    engine.load(&session()).unwrap();
    engine.set_mode(OutputMode::Encrypted).unwrap();
    let (content, _) = super::hdcp2::published(0);
    assert_eq!(bench.pass(content), published_black_frame());
    let mut ri_after = |frames| {
        (0..frames).for_each(|_| drop(bench.pass(Frame::black(false))));
        engine.poll().unwrap().ri.unwrap()
    };
    let seen = [126, 1, 127, 1].map(&mut ri_after);
    assert_eq!(seen, [0x8ae0, 0x6153, 0x6153, 0xd189]);
    (0..128).for_each(|_| drop(bench.pass(Frame::black(false))));
    engine.load(&session()).unwrap();
    assert_eq!(engine.poll().unwrap().ri, Some(0x8ae0));
}

#[test]
fn device_keys_last_as_long_as_the_engine() {
    let bench = Bench::output();
    let table = || bench.card.with(|card| *card.key_table());
    // The second engine meets the read lock that the first one set.
    for _ in 0..2 {
        let mut engine = bench.engine(BOTH_CORES);
        engine.load(&session()).unwrap();
        assert_eq!(table()[..2], [0xb70361f714, 0x4da4588f131e69]);
        assert_eq!(bench.card.with(|card| card.read(0x8_0030)), 0);
        drop(engine);
        assert_eq!(table(), [0; 41]);
    }
}

#[test]
fn a_card_with_other_keys_is_refused() {
    let bench = Bench::output();
    let mut keys = *facsimile::a1().expose();
    keys[0] ^= 1;
    let keys = DeviceKeys::new(facsimile::a1().ksv(), &keys).unwrap();
    let mut engine = bench.wiring(BOTH_CORES).output(Some(keys)).engine.unwrap();
    assert!(refusal(engine.load(&session()), Code::CardInvalid).contains("another R0"));
    assert!(is_black(&bench.pass(test_picture())));
    drop(engine);

    let mut engine = bench.engine("cores = ['hdcp1']");
    assert!(refusal(engine.load(&session()), Code::CardTimeout).contains("key store"));
    bench.card.with(|card| card.write(0x8_000c, 1));
    assert!(refusal(engine.load(&session()), Code::CardInvalid).contains("has the KSV"));
}

#[test]
fn what_the_card_cannot_do_is_refused() {
    let bench = Bench::output();
    refusal(bench.engine("").load(&session()), Code::NotSupported);
    let mut keyless = bench.wiring(BOTH_CORES).output(None).engine.unwrap();
    refusal(keyless.load(&session()), Code::KeyInvalid);
    drop(keyless);

    let mut engine = bench.engine(BOTH_CORES);
    let Session::V1(mut advanced) = session() else {
        unreachable!()
    };
    advanced.advance_cipher = true;
    refusal(engine.load(&Session::V1(advanced)), Code::NotSupported);
    bench.card.with(|card| card.defects.km_hangs = true);
    assert!(refusal(engine.load(&session()), Code::CardTimeout).contains("Km"));
}
