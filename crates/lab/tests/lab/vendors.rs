//! Devices that keep to the specification in other ways than ours. None may be failed.

use std::time::Duration;

use hdcp_hardware::cable::Packet;
use hdcp_lab::PortId::Input;
use hdcp_lab::Quirk;
use hdcp_lab::compliance::Verdict;
use hdcp_protocol::Demand;

use crate::faulty::*;

#[track_caller]
fn assert_verdict(id: &str, twist: &Twist, verdict: Verdict) {
    let report = run("2.x", id, twist);
    assert_eq!(report.result, verdict, "{id}: {:#?}", report.details());
}

fn is_message(packet: &Packet, id: u8) -> bool {
    matches!(packet, Packet::Transfer { write, .. } if write.starts_with(&[0x60, id]))
}

#[test]
fn a_poll_that_is_a_tick_late_is_a_warning() {
    assert_verdict("1A-01", &clock(800.0 / 1001.0), Verdict::Warning);
}

#[test]
fn a_late_ri_passes_only_if_it_is_declared_and_the_report_says_so() {
    let lags = twist(|faulty, _, _| {
        if std::mem::replace(&mut faulty.memory, 1) == 0 {
            let lag = Quirk::RiLag(Duration::from_millis(12));
            faulty.device.add_quirk(lag, None);
        }
    });
    let read_after = |milliseconds| {
        let mut settings = settings();
        settings.ri_delay = Duration::from_millis(milliseconds);
        run_with(&settings, "1.4", "2C-01", &lags)
    };
    assert_eq!(read_after(0).result, Verdict::Fail);
    assert_eq!(read_after(5).result, Verdict::Fail);
    let declared = read_after(14);
    assert_eq!(declared.result, Verdict::Pass);
    assert!(declared.not_observed.concat().contains("128 pixel clocks"));
}

#[test]
fn a_late_fall_of_ready_passes_only_if_it_is_declared() {
    // READY stays for two reads after each Aksv.
    let stale = reads(Input, Some(0x40), |faulty, bcaps| {
        bcaps[0] |= if faulty.memory > 0 { 0x20 } else { 0 };
        faulty.memory = faulty.memory.saturating_sub(1);
    });
    let lags = twist(move |faulty, port, packet| match packet {
        Packet::Transfer { write, .. } if port == Input && write.starts_with(&[0x10]) => {
            faulty.memory = 2
        }
        _ => stale(faulty, port, packet),
    });
    assert_eq!(run("1.4", "3C-I-04", &lags).result, Verdict::Fail);
    let mut settings = settings();
    settings.ri_delay = Duration::from_millis(10);
    let declared = run_with(&settings, "1.4", "3C-I-04", &lags);
    assert_eq!(declared.result, Verdict::Pass, "{:#?}", declared.details());
    assert!(declared.not_observed.concat().contains("READY"));
}

#[test]
fn a_source_whose_reads_end_at_the_refused_address_keeps_trying() {
    let stops_at_the_address = twist(|faulty, _, packet| match packet {
        Packet::Done(None) => faulty.memory = 1,
        Packet::Transfer {
            address: 0x3a,
            write,
            read,
        } if faulty.memory == 1 => (*write, *read) = (Vec::new(), 0),
        _ => {}
    });
    let report = run("1.4", "1A-07a", &stops_at_the_address);
    assert_eq!(report.result, Verdict::Pass, "{:#?}", report.details());
}

#[test]
fn a_source_may_repeat_its_type_while_content_flows() {
    let repeats = twist(|faulty, port, packet| {
        // The second acknowledgement is followed by a RepeaterAuth_Stream_Manage, in place of a poll.
        faulty.memory += u32::from(is_message(packet, 15));
        if faulty.memory == 2 {
            clock(2.0)(faulty, port, packet);
        }
        match packet {
            Packet::Transfer { write, read, .. } if faulty.memory == 2 && *write == [0x70] => {
                faulty.memory += 1;
                *write = vec![0x60, 16, 0, 0, 1, 0, 1, 0, 0];
                *read = 2;
            }
            _ => {}
        }
    });
    assert_verdict("1B-01", &repeats, Verdict::Pass);
}

#[test]
fn a_repeater_may_start_its_output_over_whenever_its_source_starts() {
    let follows_its_source = twist(|faulty, port, packet| {
        if port == Input && is_message(packet, 2) {
            faulty.device.reauthenticate(faulty.now, OUT);
        }
    });
    assert_verdict("3B-02", &follows_its_source, Verdict::Pass);

    let starts_early = twist(move |faulty, port, packet| {
        faulty.device.set_demand(faulty.now, Demand::of_type(0));
        follows_its_source(faulty, port, packet);
    });
    assert_verdict("3B-02", &starts_early, Verdict::Pass);
}

#[test]
fn a_repeater_may_report_a_change_by_asking_for_a_new_session() {
    let starts_over = reads(Input, Some(0x70), |faulty, status| {
        let is_ready = status[1] & 4 != 0;
        if is_ready && faulty.memory == 1 {
            status.copy_from_slice(&[0, 8]);
        }
    });
    let after_its_first_list = twist(move |faulty, port, packet| {
        if port == Input && (is_message(packet, 2) || is_message(packet, 15)) {
            faulty.memory = u32::from(is_message(packet, 15));
        }
        starts_over(faulty, port, packet);
    });
    for id in ["3C-02", "3C-03"] {
        assert_verdict(id, &after_its_first_list, Verdict::Warning);
    }
}

#[test]
fn a_repeater_with_no_sink_may_keep_hot_plug_low() {
    let follows_its_sink = twist(|faulty, port, packet| match packet {
        Packet::HotPlug(high) if port == Input => *high &= faulty.memory == 1,
        Packet::HotPlug(high) if port == OUT => faulty.memory = u32::from(*high),
        _ => {}
    });
    for id in ["3C-02", "3C-03"] {
        assert_verdict(id, &follows_its_sink, Verdict::Pass);
    }
}
