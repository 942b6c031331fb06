//! What the daemon does where the HDMI core is its own.

use hdcp_hardware::{HotPlug, MailboxEvent, edid};
use hdcp_lab::card::test_picture;
use hdcp_protocol::Code;
use hdcp_protocol::video::Flags;

use super::bench::*;

fn sample(line: &mut dyn HotPlug) -> (bool, bool) {
    let level = line.sample().unwrap();
    (level.high, level.dropped)
}

#[test]
fn hot_plug_interrupts_and_no_pulse_is_missed() {
    let bench = Bench::output();
    let mut line = bench.parts("").hot_plug.unwrap();
    assert_eq!(sample(line.as_mut()), (false, false));
    let timing = [0x74, 0x78, 0x7c].map(|at| bench.card.with(|card| card.read(at)));
    assert_eq!(timing, [100_000, 0x0063_0032, 0x000a_0064]);
    let mut after = |levels: &[bool]| {
        assert!(!has_news(line.as_ref()));
        bench.card.with(|card| match levels {
            [] => card.toggle_hot_plug(),
            _ => levels.iter().for_each(|&high| card.set_plugged(high)),
        });
        eventually(|| has_news(line.as_ref()));
        sample(line.as_mut())
    };
    assert_eq!(after(&[true]), (true, false));
    assert_eq!(after(&[false, true]), (true, true));
    assert_eq!(after(&[]), (true, true));
    assert_eq!(after(&[false]), (false, true));
}

#[test]
fn a_missing_or_stuck_interrupt_gives_way_to_polling() {
    for stuck in [false, true] {
        let bench = Bench::output();
        bench.card.with(|card| {
            (card.defects.stuck_interrupt, card.defects.no_interrupt) = (stuck, !stuck);
        });
        let mut line = bench.parts("").hot_plug.unwrap();
        eventually(|| line.sample().is_ok() && line.descriptor().is_none());
        assert!(line.poll_interval().unwrap().as_millis() <= 250);
        bench.card.with(|card| card.set_plugged(true));
        assert_eq!(sample(line.as_mut()), (true, false));
    }
}

#[test]
fn hot_plug_follows_the_daemon_and_the_cable() {
    let bench = Bench::input();
    let mut parts = bench.input_parts();
    bench.card.with(|card| card.set_plugged(true));
    assert_eq!(parts.mailbox.poll().unwrap()[0], MailboxEvent::Cable(true));
    let high = || bench.card.with(|card| card.hot_plug());
    assert!(!high());
    assert_eq!(bench.source_does(&[0], 0x43), [0; 0x43]);
    let served = bench.card.with(|card| card.transfer(0x50, &[0], 256));
    assert_eq!(served.unwrap(), edid::build("Capture", true));
    parts.mailbox.set_hot_plug(true).unwrap();
    eventually(|| parts.mailbox.poll().is_ok() && high());

    let replugged = std::time::Instant::now();
    bench
        .card
        .with(|card| [false, true].map(|level| card.set_plugged(level)));
    let events = parts.mailbox.poll().unwrap();
    assert_eq!(events[..2], [false, true].map(MailboxEvent::Cable));
    eventually(|| parts.mailbox.poll().is_ok() && high());
    assert!(replugged.elapsed().as_millis() >= 100);

    drop(parts);
    assert!(!high());
    assert_eq!(
        bench.card.with(|card| card.transfer(0x3a, &[0x50], 1)),
        None
    );
}

#[test]
fn an_edid_over_the_cores_capacity_is_refused() {
    let bench = Bench::input();
    let mut parts = bench.wiring("").input(None, vec![0; 640]).unwrap();
    assert!(refusal(parts.mailbox.poll(), Code::CardInvalid).contains("512 bytes, not 640"));
}

#[test]
fn a_message_interrupts_and_lost_sync_is_reported() {
    let bench = Bench::input();
    let mut parts = bench.plugged_input();
    assert!(!has_news(parts.mailbox.as_ref()));
    bench.source_does(&[0x60, 2], 0);
    eventually(|| has_news(parts.mailbox.as_ref()));
    assert_eq!(parts.mailbox.poll().unwrap().len(), 1);

    parts.engine.load(&session_r2()).unwrap();
    let mut out_of_step = test_picture();
    out_of_step.set_flags(Flags::new(true, false, true));
    bench.pass(test_picture());
    assert_eq!(
        parts.mailbox.poll().unwrap(),
        [MailboxEvent::HdmiMode(true)]
    );
    (0..50).for_each(|_| drop(bench.pass(out_of_step.clone())));
    assert_eq!(parts.mailbox.poll().unwrap(), [MailboxEvent::SyncLost]);
    assert_eq!(parts.mailbox.poll().unwrap(), []);
}

#[test]
fn a_core_with_no_interrupt_and_no_driver_is_taken_over() {
    for layout in ["", "hdmi_core = 'own'"] {
        let bench = Bench::input();
        bench.card.with(|card| {
            card.defects.no_interrupt = true;
            card.set_plugged(true);
        });
        let edid = edid::build("Capture", true);
        let mut mailbox = bench
            .wiring(layout)
            .input(None, edid.clone())
            .unwrap()
            .mailbox;
        let served = || bench.card.with(|card| card.transfer(0x50, &[0], 256));
        mailbox.poll().unwrap();
        assert_eq!(served().is_some(), !layout.is_empty());
        eventually(|| {
            mailbox.poll().unwrap();
            give_identity(mailbox.as_mut(), true);
            bench.hot_plug()
        });
        assert_eq!(served(), Some(edid));
    }
}
