//! An output's plug and video, which the video driver starts and stops without notice.

use std::time::Duration;

use hdcp_hardware::{Direction, Engine, EngineStatus};
use hdcp_lab::card::{DriverTask, Switch, test_picture};
use hdcp_protocol::OutputMode;

use super::bench::*;

const READINGS: [&[Switch]; 6] = [
    &[],
    &[Switch::SlowInterrupts],
    &[Switch::ResetsClearKeys],
    &[Switch::ResetsClearCounters],
    &[Switch::ResetsClearControl],
    &[Switch::ResetsClearControl, Switch::NoVideoMask],
];

/// Polls as often as the engine asks, and sees that no content leaves unencrypted.
fn watch(bench: &Bench, engine: &mut dyn Engine, milliseconds: u32) -> Vec<EngineStatus> {
    let interval = engine.poll_interval().unwrap().as_millis() as u32;
    let look = |_| {
        bench.wait(interval);
        let sent = bench.pass(test_picture());
        assert!(sent.flags().encrypted || is_black(&sent));
        engine.poll().unwrap()
    };
    (0..milliseconds / interval).map(look).collect()
}

#[test]
fn a_change_of_mode_ends_the_session_and_the_next_one_is_right() {
    let hdcp1 = session_a1_b1(Direction::Output, false);
    for switches in READINGS {
        for (layout, session) in [("", session_r2()), (BOTH_CORES, hdcp1.clone())] {
            let bench = Bench::output().with_switches(switches);
            let mut engine = bench.engine(layout);
            bench.protect(engine.as_mut(), &session);
            let first = bench.pass(test_picture());
            bench.tell_driver(DriverTask::ChangeMode);
            let seen = watch(&bench, engine.as_mut(), 160);
            let last = seen.last().unwrap();
            assert!(seen.iter().any(|status| status.no_stream), "{switches:?}");
            assert!(!last.no_stream && !last.encrypting && last.stream_changes == 1);
            assert_eq!(bench.key_registers(), [0; 10]);

            // A caller that has not heard yet gets black, and no error.
            engine.set_mode(OutputMode::Encrypted).unwrap();
            assert!(is_black(&bench.pass(test_picture())));
            bench.protect(engine.as_mut(), &session);
            assert_eq!(bench.pass(test_picture()), first, "{switches:?}");
        }
    }
}

#[test]
fn an_output_that_is_off_does_not_time_out() {
    let bench = Bench::output();
    let mut engine = bench.engine(BOTH_CORES);
    engine.load(&session_r2()).unwrap();
    engine.set_mode(OutputMode::Encrypted).unwrap();
    bench.tell_driver(DriverTask::Off);
    std::thread::sleep(Duration::from_millis(1100));
    let off = engine.poll().unwrap();
    assert!(off.no_stream && !off.encrypting);

    engine.load(&session_r2()).unwrap();
    assert_eq!(bench.key_registers(), [0; 10]);
    bench.tell_driver(DriverTask::On);
    let on = engine.poll().unwrap();
    assert!(!on.no_stream && on.stream_changes > off.stream_changes);
    bench.protect(engine.as_mut(), &session_r2());
}

#[test]
fn a_clear_picture_comes_back_by_itself() {
    for switches in READINGS {
        let bench = Bench::output().with_switches(switches);
        let mut engine = bench.engine(BOTH_CORES);
        engine.set_mode(OutputMode::Clear).unwrap();
        engine.load(&session_r2()).unwrap();
        bench.tell_driver(DriverTask::ChangeMode);
        bench.wait(30);
        assert!(engine.poll().unwrap().no_stream);
        bench.wait(100);
        assert_eq!(bench.pass(test_picture()), test_picture());
        assert!(!engine.poll().unwrap().no_stream);
        assert_eq!(bench.card.with(|card| card.take_history()), []);
    }
}

#[test]
fn no_unplug_of_100_ms_is_missed_and_the_video_returns() {
    for switches in [
        &[][..],
        &[Switch::FilteredHotPlug],
        &[Switch::SlowInterrupts],
    ] {
        let bench = Bench::output().with_switches(switches);
        let mut line = bench.parts("").hot_plug.unwrap();
        for phase in 0..10 {
            assert!(line.sample().unwrap().high && line.descriptor().is_none());
            let (mut due, mut drops) = (0, 0);
            for now in 0..400 {
                let plugged = !(phase..phase + 100).contains(&now);
                bench.card.with(|card| card.set_plugged(plugged));
                bench.wait(1);
                if now == due {
                    drops += u32::from(line.sample().unwrap().dropped);
                    due += line.poll_interval().unwrap().as_millis();
                }
            }
            assert_eq!(drops, 1, "{switches:?}");
            assert!(bench.card.with(|card| card.has_video()));
        }
    }
}
