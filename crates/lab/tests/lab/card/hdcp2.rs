//! An output on the 2.2 cipher core.

use hdcp_hardware::Direction;
use hdcp_lab::card::{Switch, test_picture};
use hdcp_protocol::video::Frame;
use hdcp_protocol::{Code, Lc128, OutputMode};

use super::bench::*;

/// The plain and the encrypted form of a published frame.
pub(crate) fn published(index: usize) -> (Frame, Frame) {
    let frame = &vectors("hdcp2")["encryption_R2"]["frames"][index];
    let pixels = |name: &str| frame[name].as_array().unwrap();
    (
        frame_of(pixels("plain_rgb"), false),
        frame_of(pixels("cipher_rgb"), true),
    )
}

#[test]
fn registers_hold_what_amds_driver_would_write() {
    let bench = Bench::output();
    let mut engine = bench.engine("");
    let lc128 = Lc128::new(bytes("000102030405060708090a0b0c0d0e0f"));
    engine.load(&session_r2_with(lc128)).unwrap();
    let ks = [0x21e12de1, 0x989789b4, 0x5796123f, 0xf3df1dd9];
    let lc128 = [0x0c0d0e0f, 0x08090a0b, 0x04050607, 0x00010203];
    let riv = [0xa9b76f64, 0x9a6d1100];
    assert_eq!(bench.key_registers(), [&ks[..], &lc128, &riv].concat());
}

#[test]
fn each_session_gives_the_published_picture() {
    let bench = Bench::output();
    let mut engine = bench.engine("");
    let (plain, encrypted) = published(1);
    for _ in 0..2 {
        bench.protect(engine.as_mut(), &session_r2());
        assert_eq!(bench.pass(plain.clone()), encrypted);
    }
}

#[test]
fn a_wrong_word_order_shows_as_a_wrong_picture() {
    let bench = Bench::output();
    let mut engine = bench.engine("");
    bench.protect(engine.as_mut(), &session_r2());
    let ks = bench.key_registers();
    for (at, word) in (0x4_0050..).step_by(4).zip(ks[..4].iter().rev()) {
        bench.card.with(|card| card.write(at, *word));
    }
    let (plain, encrypted) = published(1);
    let sent = bench.pass(plain);
    assert!(sent.flags().encrypted && sent != encrypted);
}

#[test]
fn content_waits_for_the_core_to_report_encryption() {
    let bench = Bench::output();
    let mut engine = bench.engine("");
    engine.load(&session_r2()).unwrap();
    assert!(is_black(&bench.pass(test_picture())));
    engine.set_mode(OutputMode::Encrypted).unwrap();
    let blank = || bench.card.with(|card| card.gate().blank);
    assert!(!engine.poll().unwrap().encrypting && blank());
    bench.pass(test_picture());
    assert!(engine.poll().unwrap().encrypting && !blank());

    engine.set_mode(OutputMode::EncryptedBlank).unwrap();
    assert!(blank());
    assert!(engine.poll().unwrap().encrypting && blank());
    assert!(bench.pass(test_picture()).flags().encrypted);
}

#[test]
fn no_step_leaves_content_unencrypted() {
    let hdcp1 = session_a1_b1(Direction::Output, false);
    for (layout, sessions) in [
        (
            BOTH_CORES,
            vec![session_r2(), hdcp1.clone(), session_r2(), session_r2()],
        ),
        (ONLY_HDCP1, vec![hdcp1.clone(), hdcp1]),
    ] {
        let bench = Bench::output().with_switches(&[Switch::NoVideoMask]);
        let mut engine = bench.engine(layout);
        engine.set_mode(OutputMode::Blank).unwrap();
        bench.card.with(|card| card.take_history());
        for session in &sessions {
            bench.protect(engine.as_mut(), session);
            engine.set_mode(OutputMode::Blank).unwrap();
            bench.protect(engine.as_mut(), session);
            engine.unload().unwrap();
            bench.protect(engine.as_mut(), session);
        }
        drop(engine);
        bench.engine(layout).set_mode(OutputMode::Blank).unwrap();
        let history = bench.card.with(|card| card.take_history());
        assert!(history.iter().any(|gate| !gate.blank));
        assert!(
            history.iter().all(|gate| gate.blank || gate.encrypt),
            "{history:?}"
        );
    }
}

#[test]
fn the_video_mask_covers_a_lone_core() {
    let bench = Bench::output();
    let mut engine = bench.engine("");
    engine.set_mode(OutputMode::Blank).unwrap();
    for _ in 0..2 {
        bench.protect(engine.as_mut(), &session_r2());
    }
    let history = bench.card.with(|card| card.take_history());
    assert!(
        history.iter().all(|gate| gate.blank || gate.encrypt),
        "{history:?}"
    );
}

#[test]
fn without_the_mask_a_lone_core_is_open_while_its_counters_are_zeroed() {
    let bench = Bench::output().with_switches(&[Switch::NoVideoMask]);
    assert!(!bench.wiring("").fails_closed() && bench.wiring(BOTH_CORES).fails_closed());
    let mut engine = bench.engine("");
    bench.protect(engine.as_mut(), &session_r2());
    let steps = || {
        let history = bench.card.with(|card| card.take_history());
        Vec::from_iter(history.iter().map(|gate| (gate.blank, gate.encrypt)))
    };
    steps();
    engine.unload().unwrap();
    assert_eq!(steps(), [(true, true), (true, false)]);
    engine.load(&session_r2()).unwrap();
    assert_eq!(steps(), [(false, false), (true, false)]);
}

#[test]
fn keys_are_wiped_and_clear_mode_passes_the_picture() {
    let bench = Bench::output();
    let mut engine = bench.engine(BOTH_CORES);
    bench.protect(engine.as_mut(), &session_r2());
    engine.set_mode(OutputMode::Clear).unwrap();
    engine.unload().unwrap();
    assert_eq!(bench.key_registers(), [0; 10]);
    assert_eq!(bench.pass(test_picture()), test_picture());
    assert!(engine.set_mode(OutputMode::Encrypted).is_err());
    assert!(is_black(&bench.pass(test_picture())));

    bench.protect(engine.as_mut(), &session_r2());
    drop(engine);
    assert_eq!(bench.key_registers(), [0; 10]);
    assert!(is_black(&bench.pass(test_picture())));
}

#[test]
fn a_core_without_video_times_out_blank() {
    let bench = Bench::output();
    let mut engine = bench.engine("");
    engine.load(&session_r2()).unwrap();
    engine.set_mode(OutputMode::Encrypted).unwrap();
    eventually(|| {
        engine
            .poll()
            .is_err_and(|fault| fault.code == Code::CardTimeout)
    });
    assert!(is_black(&bench.pass(test_picture())));
}

#[test]
fn all_ones_ends_protection_until_the_card_is_back() {
    let bench = Bench::output();
    let mut engine = bench.engine("");
    bench.protect(engine.as_mut(), &session_r2());
    bench.card.with(|card| card.defects.all_ones = true);
    for _ in 0..2 {
        assert!(refusal(engine.poll(), Code::CardLost).contains("all ones"));
    }
    bench.card.with(|card| card.defects.all_ones = false);
    assert!(!engine.poll().unwrap().encrypting);
    assert!(is_black(&bench.pass(test_picture())));
    bench.protect(engine.as_mut(), &session_r2());
}

#[test]
fn a_card_that_was_reset_is_noticed_and_blanked() {
    let hdcp1 = session_a1_b1(Direction::Output, false);
    for (layout, session) in [("", session_r2()), (ONLY_HDCP1, hdcp1)] {
        let bench = Bench::output();
        let mut engine = bench.engine(layout);
        bench.protect(engine.as_mut(), &session);
        bench.card.with(|card| card.reset_ciphers());
        assert!(refusal(engine.poll(), Code::CardLost).contains("was reset"));
        assert!(is_black(&bench.pass(test_picture())));
        bench.protect(engine.as_mut(), &session);
    }
}
