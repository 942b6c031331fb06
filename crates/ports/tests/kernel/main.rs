//! Kernel ports against each driver's behaviour and each kind of DRM master.

mod bench;
mod driver;

use bench::{Bench, Seat, WRITERS};
use driver::{KINDS, Kind};
use hdcp_ports::kernel::Writer;
use hdcp_protocol::{Code, Fault, Protection, Version};

fn everywhere(test: impl Fn(Kind, Seat)) {
    for kind in KINDS {
        for seat in WRITERS {
            println!("{kind:?} under {seat:?}");
            test(kind, seat);
        }
    }
}

#[test]
fn a_lease_is_met_with_one_authentication_and_undone_when_it_ends() {
    everywhere(|kind, seat| {
        for (content_type, version) in [(0, None), (1, Some(Version::V2))] {
            let mut bench = Bench::protected(kind, seat, content_type);
            let status = bench.status();
            assert_eq!((status.version, status.receiver), (version, None));
            let by_daemon = bench.port.writer() == Writer::Daemon;
            assert_eq!(by_daemon, seat == Seat::Console);
            for _ in 0..10_000 {
                bench.run(1);
                assert!(bench.is_enabled(), "at {} ms", bench.now);
            }
            bench.lease(None);
            assert_eq!(bench.status().protection, Protection::Undesired);
            bench.run(200);
            assert_eq!(bench.driver.state, Protection::Undesired);
            assert_eq!((bench.driver.authentications, bench.is_open), (1, false));
        }
    });
}

#[test]
fn a_slow_driver_is_not_interrupted() {
    everywhere(|kind, seat| {
        let mut bench = Bench::new(kind, seat);
        bench.driver.takes = 17_000;
        bench.lease(Some(0));
        bench.until(17_300, |bench| bench.is_enabled() || bench.code().is_some());
        assert_eq!((bench.code(), bench.driver.authentications), (None, 1));
    });
}

#[test]
fn a_driver_that_gave_up_is_asked_again_less_and_less_often() {
    everywhere(|kind, seat| {
        let mut bench = Bench::new(kind, seat);
        bench.driver.display = None;
        bench.lease(Some(0));
        bench.until(19_000, |bench| bench.code() == Some(Code::KernelTimeout));
        bench.run(300_000);
        let tries = bench.driver.authentications;
        assert!((10..15).contains(&tries), "{tries}");
        bench.driver.display = Some(0);
        bench.until_enabled(49_000);
        assert_eq!(bench.code(), None);
    });
}

#[test]
fn a_loss_is_reported_soon_and_mended() {
    everywhere(|kind, seat| {
        let mut bench = Bench::protected(kind, seat, 1);
        bench.run(1000);
        bench.driver.lose_link(bench.now);
        let dips = (kind, seat) == (Kind::Intel, Seat::Weston);
        let limit = if kind == Kind::Cadence || dips {
            280
        } else {
            3
        };
        bench.until(limit, |bench| bench.code() == Some(Code::KernelLost));
        bench.until_enabled(1300);
        assert_eq!(bench.driver.authentications, 2);
    });
}

#[test]
fn an_enabled_from_before_a_hot_plug_resume_or_srm_is_not_believed() {
    let events: [fn(&mut Bench); 3] = [
        |bench| bench.port.handle_hot_plug(),
        |bench| {
            bench
                .port
                .restart(Some(Fault::new(Code::Suspended, "slept")))
        },
        |bench| bench.port.restart(None),
    ];
    everywhere(|kind, seat| {
        // Each offset meets the polls and Weston's frames differently.
        for (event, offset) in events
            .iter()
            .flat_map(|it| (0..101).step_by(7).map(move |at| (it, at)))
        {
            let mut bench = Bench::protected(kind, seat, 0);
            bench.run(offset);
            bench.driver.link = None;
            event(&mut bench);
            assert!(!bench.is_enabled());
            bench.until_enabled(1000);
            assert_eq!((bench.untrue_for, bench.driver.authentications), (0, 2));
        }
    });
}

#[test]
fn an_enabled_that_was_there_at_start_is_not_believed() {
    for seat in [Seat::Console, Seat::Player, Seat::Mutter] {
        let mut bench = Bench::new(Kind::Amd, seat);
        bench.driver.state = Protection::Enabled;
        bench.lease(Some(0));
        bench.run(5000);
        assert_eq!(bench.untrue_for, 0);
        assert_eq!(bench.is_enabled(), seat != Seat::Mutter);
    }
}

#[test]
fn an_unplug_that_leaves_enabled_and_sends_no_uevent_is_noticed() {
    everywhere(|kind, seat| {
        let mut bench = Bench::protected(kind, seat, 0);
        (bench.driver.connected, bench.driver.link) = (false, None);
        bench.until(101, |bench| bench.code() == Some(Code::Unplugged));
        bench.untrue_for = 0;
        bench.run(5000);
        assert!(!bench.is_open);
        bench.driver.connected = true;
        bench.until_enabled(2000);
        assert_eq!(bench.untrue_for, 0);
    });
}

#[test]
fn a_dark_connector_is_not_enabled_and_authenticates_once_when_lit() {
    everywhere(|kind, seat| {
        let mut bench = Bench::protected(kind, seat, 0);
        bench.driver.set_lit(bench.now, false);
        bench.until(101, |bench| bench.code() == Some(Code::NoStream));
        bench.run(60_000);
        bench.driver.set_lit(bench.now, true);
        bench.until_enabled(600);
        assert_eq!(bench.driver.authentications, 2);
    });
}

#[test]
fn a_higher_type_needs_a_new_link_and_a_lower_one_does_not() {
    everywhere(|kind, seat| {
        let mut bench = Bench::protected(kind, seat, 0);
        bench.lease(Some(1));
        assert!(!bench.is_enabled());
        bench.until_enabled(1000);
        bench.lease(Some(0));
        bench.run(2000);
        assert_eq!((bench.is_enabled(), bench.status().content_type), (true, 1));
        assert_eq!((bench.untrue_for, bench.driver.authentications), (0, 2));
    });
}

#[test]
fn a_type_that_the_master_raised_beside_an_old_enabled_is_not_believed() {
    let mut bench = Bench::protected(Kind::Intel, Seat::Player, 0);
    bench.driver.display = Some(0);
    bench.driver.write(bench.now, Some(1), false);
    bench.until(101, |bench| !bench.is_enabled());
    bench.untrue_for = 0;
    bench.until_enabled(1000);
    assert_eq!((bench.untrue_for, bench.status().version), (0, None));
}

#[test]
fn type_1_that_is_refused_does_not_hold_up_a_later_type_0() {
    everywhere(|kind, seat| {
        let mut bench = Bench::new(kind, seat);
        bench.driver.display = Some(0);
        bench.lease(Some(1));
        bench.until(19_000, |bench| bench.code().is_some());
        assert!(bench.status().fault.unwrap().hint.contains("Type 0"));
        bench.lease(Some(0));
        bench.until_enabled(1200);
    });
}

#[test]
fn a_driver_that_lacks_a_property_says_so_at_once() {
    let mut bench = Bench::new(Kind::Intel, Seat::Console);
    bench.driver.content_type = None;
    bench.lease(Some(1));
    bench.until(3, |bench| bench.code() == Some(Code::Type1Unmet));
    bench.run(1000);
    assert_eq!((bench.is_enabled(), bench.driver.link), (false, Some(0)));

    let mut bench = Bench::new(Kind::Intel, Seat::Console);
    bench.has_property = false;
    bench.lease(Some(0));
    bench.run(60_000);
    assert_eq!(bench.code(), Some(Code::NotSupported));
    assert_eq!((bench.windows, bench.is_open), (1, false));
}

#[test]
fn a_master_that_does_not_write_is_named_and_outlasted() {
    for next in WRITERS {
        let mut bench = Bench::new(Kind::Amd, Seat::Mutter);
        bench.lease(Some(0));
        bench.until(3200, |bench| bench.code() == Some(Code::NoWriter));
        bench.run(30_000);
        assert_eq!(bench.port.writer(), Writer::Nobody);
        bench.seat(next);
        bench.until_enabled(3000);
        assert_ne!(bench.port.writer(), Writer::Nobody);
    }
}

#[test]
fn a_link_that_mends_itself_under_such_a_master_is_believed() {
    let mut bench = Bench::protected(Kind::Amd, Seat::Console, 0);
    bench.seat(Seat::Mutter);
    bench.run(2000);
    assert!(bench.is_enabled());
    bench.driver.takes = 5000;
    bench.driver.lose_link(bench.now);
    bench.run(10);
    bench.until_enabled(5100);
    assert_eq!(bench.port.request().content_type, Some(0));
}

#[test]
fn the_daemon_is_master_only_when_it_must_be() {
    let mut bench = Bench::new(Kind::Amd, Seat::Console);
    bench.run(60_000);
    assert_eq!((bench.windows, bench.is_open), (1, false));
    bench.lease(Some(0));
    bench.run(60_000);
    assert_eq!((bench.windows, bench.is_enabled()), (3, true));
    bench.lease(None);
    bench.run(60_000);
    assert_eq!((bench.windows, bench.is_open), (4, false));
}

#[test]
fn the_console_returns_when_a_player_leaves_under_a_lease() {
    let mut bench = Bench::protected(Kind::Amd, Seat::Player, 0);
    bench.run(950);
    bench.seat(Seat::Console);
    // A compositor that restarts at once finds the card free.
    let taken = bench.until(1000, |bench| bench.console_restores == 1);
    assert!(taken >= 500, "{taken}");
    bench.run(60_000);
    assert_eq!((bench.windows, bench.port.writer()), (1, Writer::Daemon));
}

#[test]
fn a_desired_that_outlived_its_writer_is_taken_back() {
    let mut bench = Bench::protected(Kind::Amd, Seat::Player, 0);
    bench.seat(Seat::Mutter);
    bench.lease(None);
    bench.run(10_000);
    assert_eq!(
        (bench.driver.state, bench.is_open),
        (Protection::Enabled, false)
    );
    bench.seat(Seat::Console);
    bench.until(2000, |bench| bench.driver.state == Protection::Undesired);
}

#[test]
fn a_driver_that_does_not_answer_is_not_enabled() {
    let mut bench = Bench::protected(Kind::Intel, Seat::Console, 0);
    bench.driver.locked_until = bench.now + 30_000;
    bench.until(2200, |bench| bench.code() == Some(Code::KernelTimeout));
    assert!(!bench.is_enabled());
    bench.until(18_000, |bench| bench.port.is_stuck(bench.time()));
    bench.until_enabled(12_000);
}

#[test]
fn an_absent_card_is_an_error_for_now() {
    let mut bench = Bench::new(Kind::Amd, Seat::Console);
    bench.has_card = false;
    bench.run(10);
    assert_eq!(bench.code(), Some(Code::BusAbsent));
    bench.lease(Some(0));
    bench.run(10_000);
    bench.has_card = true;
    bench.until_enabled(2000);
    bench.has_card = false;
    bench.until(101, |bench| bench.code() == Some(Code::BusAbsent));
    bench.lease(None);
    bench.has_card = true;
    bench.until(1100, |bench| bench.code().is_none());
}

#[test]
fn a_refused_write_is_reported_and_repeated_only_while_it_matters() {
    let mut bench = Bench::protected(Kind::Amd, Seat::Console, 0);
    bench.refuses_writes = true;
    bench.lease(Some(1));
    bench.until(100, |bench| bench.code() == Some(Code::BusError));
    bench.refuses_writes = false;
    bench.until_enabled(3000);

    (bench.refuses_writes, bench.windows) = (true, 0);
    bench.lease(None);
    bench.run(60_000);
    assert_eq!((bench.windows, bench.code()), (1, None));
}
