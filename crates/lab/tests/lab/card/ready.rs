//! One session under a picture that is now clear and now encrypted.

use hdcp_hardware::Direction;
use hdcp_lab::card::{Switch, test_picture};
use hdcp_protocol::video::Frame;
use hdcp_protocol::{OutputMode, Session};

use super::bench::*;

fn cases() -> [(&'static str, Session); 4] {
    let hdcp1 = session_a1_b1(Direction::Output, false);
    [
        ("", session_r2()),
        (BOTH_CORES, session_r2()),
        (BOTH_CORES, hdcp1.clone()),
        (ONLY_HDCP1, hdcp1),
    ]
}

#[test]
fn the_key_stream_goes_on_where_it_stopped() {
    for (layout, session) in cases() {
        let encrypted_frames = |pauses: &[OutputMode]| {
            let bench = Bench::output();
            let mut engine = bench.engine(layout);
            engine.set_mode(OutputMode::Clear).unwrap();
            engine.load(&session).unwrap();
            let mut frames = Vec::new();
            for _ in 0..4 {
                for &pause in pauses {
                    engine.set_mode(pause).unwrap();
                    engine.poll().unwrap();
                    let sent = bench.pass(test_picture());
                    assert_eq!(sent == test_picture(), pause == OutputMode::Clear);
                    assert!(!sent.flags().encrypted);
                }
                engine.set_mode(OutputMode::Encrypted).unwrap();
                frames.push(bench.pass(Frame::black(true)));
                assert!(engine.poll().unwrap().encrypting);
                frames.push(bench.pass(test_picture()));
            }
            frames
        };
        let unbroken = encrypted_frames(&[]);
        assert!((1..8).all(|index| !unbroken[..index].contains(&unbroken[index])));
        assert_eq!(encrypted_frames(&[OutputMode::Clear]), unbroken);
        assert_eq!(
            encrypted_frames(&[OutputMode::Blank, OutputMode::Clear]),
            unbroken
        );
    }
}

#[test]
fn nothing_blanks_a_clear_picture() {
    for (layout, session) in cases() {
        let bench = Bench::output();
        let history = || bench.card.with(|card| card.take_history());
        let mut engine = bench.engine(layout);
        engine.set_mode(OutputMode::Clear).unwrap();
        for _ in 0..2 {
            engine.load(&session).unwrap();
            engine.load(&session).unwrap();
            engine.poll().unwrap();
            engine.unload().unwrap();
        }
        assert_eq!(history(), []);

        bench.protect(engine.as_mut(), &session);
        history();
        engine.set_mode(OutputMode::Clear).unwrap();
        engine.unload().unwrap();
        assert!(history().iter().all(|gate| !gate.blank));
        assert_eq!(bench.pass(test_picture()), test_picture());
    }
}

#[test]
fn keys_that_will_not_load_leave_a_clear_picture_alone() {
    let bench = Bench::output().with_switches(&[Switch::NoHdcp1Core]);
    let mut engine = bench.engine("");
    engine.set_mode(OutputMode::Clear).unwrap();
    assert!(
        engine
            .load(&session_a1_b1(Direction::Output, false))
            .is_err()
    );
    assert_eq!(bench.card.with(|card| card.take_history()), []);
}
