//! Every rule, and every test, can fail: each has a faulty device that trips it.

use std::collections::BTreeSet;
use std::sync::Arc;

use hdcp_hardware::cable::Packet;
use hdcp_lab::Port::Input;
use hdcp_lab::compliance::{self, Rule, Verdict};
use hdcp_protocol::video::{Frame, Period};

use crate::faulty::*;
use crate::ms;

/// A rule, a suite, the tests that must fail by that rule, and the fault.
type Row = (Rule, &'static str, &'static str, Twist);

fn always_encrypts() -> Twist {
    frames(OUT, |_, frame| set_enc_en(frame, true))
}

fn never_stops_encrypting() -> Twist {
    frames(OUT, |faulty, frame| {
        faulty.memory |= u32::from(frame.flags().encrypted);
        set_enc_en(frame, faulty.memory != 0);
    })
}

fn encrypts_after_a_pulse() -> Twist {
    twist(|faulty, _, packet| match packet {
        Packet::HotPlug(false) => faulty.memory = 1,
        Packet::Frame(frame) if faulty.memory == 1 => set_enc_en(frame, true),
        _ => {}
    })
}

fn stays_down(faulty: &mut Faulty, high: bool) -> bool {
    faulty.memory += u32::from(high);
    high && faulty.memory > 1
}

fn scramble(frame: &mut Frame, kind: Period) {
    let encrypted = frame.flags().encrypted;
    for (_, data) in frame
        .periods_mut()
        .filter(|(period, _)| encrypted && *period == kind)
    {
        data.iter_mut()
            .enumerate()
            .for_each(|(at, byte)| *byte ^= (at * at * 37 + at * 101) as u8);
    }
}

#[rustfmt::skip]
fn outputs1() -> Vec<Row> {
    use Rule::*;
    vec![
        (Starts, "1.4", "1A-01 1A-05", hot_plug(OUT, |_, high| high)),
        (Completes, "1.4", "1A-01 1B-01 3A-01", frames(OUT, |_, frame| set_enc_en(frame, false))),
        (VideoFirst, "1.4", "1A-01 3A-01", frames(OUT, |faulty, _| faulty.lose = true)),
        (AnFirst, "1.4", "1A-01", asks(&[0x18], |_, write, _| write[0] = 0xc0)),
        (NoUnofferedFeatures, "1.4", "1A-01", reads(OUT, Some(0x40), |_, bcaps| bcaps[0] |= 2)),
        (R0Wait, "1.4", "1A-01 1A-06", clock(1.1)),
        (R0BeforeEncryption, "1.4", "1A-01", always_encrypts()),
        (RiPeriod, "1.4", "1A-01", clock(0.2)),
        (RiWhole, "1.4", "1A-01", asks(&[], |_, write, read| *read -= u16::from(write.is_empty()))),
        (PictureDecrypts, "1.4", "1A-01 1A-09 3A-05", frames(OUT, |_, frame| scramble(frame, Period::Video))),
        (PacketsDecrypt, "1.4", "1A-01", frames(OUT, |_, frame| scramble(frame, Period::Island))),
        (StopsEncrypting, "1.4", "1A-02 1A-03 1B-02", encrypts_after_a_pulse()),
        (StopsEncrypting, "1.4", "1A-05 1A-06 3A-03 3A-04", always_encrypts()),
        (StopsEncrypting, "1.4", "1A-07 1A-07a 1A-08 1B-01 1B-03 1B-04 1B-05 1B-06 3B-02 3B-03 3B-04 3B-05", never_stops_encrypting()),
        (Knocks, "1.4", "1A-04 3A-02", twist(|_, port, packet| if let (OUT, Packet::Transfer { address, .. }) = (port, packet) { *address = 0x3b })),
        (KeepsKnocking, "1.4", "1A-04", clock(0.03)),
        (KeepsKnocking, "1.4", "1A-07a", twist(|faulty, _, packet| faulty.lose = faulty.now.elapsed() > ms(3000) && matches!(packet, Packet::Transfer { .. }))),
        (PollsReady, "1.4", "1B-01 1B-03", asks(&[], |faulty, write, _| match write[..] {
            [0x10, ..] => faulty.memory = 1,
            [0x40] if faulty.memory == 1 => write[0] = 0x44,
            _ => {}
        })),
        (ReadsFifo, "1.4", "1B-01 1B-04 3B-01", asks(&[0x43], |_, write, _| write[0] = 0x44)),
        (FifoSize, "1.4", "1B-01", asks(&[0x43], |_, _, read| *read -= 5)),
        (LeavesEmptyFifo, "1.4", "1B-01 1B-04", reads(OUT, Some(0x41), |_, bstatus| bstatus[0] = bstatus[0].max(1))),
        (ReadsV, "1.4", "1B-01", asks(&[0x20], |_, _, read| *read = 16)),
        (RecoversFromChange, "1.4", "4A 4B", frames(OUT, |faulty, _| faulty.lose = faulty.now.elapsed() > ms(2000))),
        (MuteHides, "1.4", "4C", frames(OUT, |_, frame| if frame.flags().avmute { frame.push(Period::Video, &[9; 300]) })),
        (PjPeriod, "1.4", "4D", asks(&[], |_, write, read| *read -= u16::from(write.is_empty()))),
        (PjPeriod, "1.4", "4D", twist(|faulty, _, packet| match packet {
            Packet::Transfer { write, .. } if write.is_empty() && faulty.now.elapsed() > ms(20_000) => faulty.lose = true,
            _ => {}
        })),
        (PjResponse, "1.4", "4E", clock(0.5)),
    ]
}

#[rustfmt::skip]
fn outputs2() -> Vec<Row> {
    use Rule::*;
    let acknowledges_anything = asks(&[0x60], |faulty, write, _| match write[1] {
        11 => faulty.memory = 1,
        2 if faulty.memory == 1 => *write = [vec![0x60, 15], vec![0; 16]].concat(),
        _ => {}
    });
    vec![
        (WellFormed, "2.x", "1A-02 3A-02", asks(&[0x60, 9], |_, write, _| write.truncate(8))),
        (FreshNonces, "2.x", "1A-01", asks(&[0x60, 2], |_, write, _| write[2..10].fill(7))),
        (FreshNonces, "2.x", "1A-13", asks(&[0x60, 9], |_, write, _| write[2..].fill(7))),
        (UsesPairing, "2.x", "1A-01 3A-01", twist(|faulty, _, _| faulty.device.forget_pairings())),
        (Aborts, "2.x", "1A-08 1A-11 1A-12 1A-13 1B-02 3A-03 3A-06 3A-07", clock(0.5)),
        (Aborts, "2.x", "1A-09 3A-04", reads(OUT, Some(0x80), |_, message| if message[0] == 3 { message.swap(1, 2) })),
        (Aborts, "2.x", "1A-10", twist(|faulty, _, packet| if let Packet::Done(_) = packet { faulty.device.set_revocations(faulty.now, Arc::default()) })),
        (Aborts, "2.x", "1A-11 3A-05", flips(OUT, 7, 32, 1)),
        (Aborts, "2.x", "1A-13", flips(OUT, 10, 32, 1)),
        (Aborts, "2.x", "1B-03 3B-03", flips(OUT, 12, 21, 1)),
        (Aborts, "2.x", "1B-04 1B-05 1B-06 1B-09 3B-04 3B-05 3B-06", acknowledges_anything),
        (WaitsForList, "2.x", "1B-02 3B-02", clock(1.2)),
        (EncryptionWait, "2.x", "1A-02", clock(1.2)),
        (Acknowledges, "2.x", "1B-01 3B-01", asks(&[0x60, 15], |_, write, _| write[17] ^= 1)),
        (SeqNumM, "2.x", "1B-10", asks(&[0x60, 16], |_, write, _| write[4] = 0)),
        (StreamConfirmed, "2.x", "1B-10 3B-07", flips(OUT, 17, 32, 1)),
        (PollsStatus, "2.x", "1A-01", clock(0.7)),
        (Restarts, "2.x", "1A-03 1A-04 1A-05 1A-06 1B-07", hot_plug(OUT, stays_down)),
        (StopsEncrypting, "2.x", "1A-07 1B-08", reads(OUT, Some(0x70), |_, status| status[1] &= !8)),
    ]
}

#[rustfmt::skip]
fn inputs1() -> Vec<Row> {
    use Rule::*;
    let ignores_second_an = || twist(|faulty, port, packet| match packet {
        Packet::Transfer { write, .. } if port == Input && write.first() == Some(&0x18) => {
            faulty.memory += 1;
            write[0] = if faulty.memory > 1 { 0xc0 } else { 0x18 };
        }
        _ => {}
    });
    vec![
        (HotPlugHigh, "1.4", "2C-01", hot_plug(Input, |_, high| high)),
        (Answers, "1.4", "2C-01", twist(|_, _, packet| if let Packet::Done(read) = packet { *read = None })),
        (HdmiModeClear, "1.4", "2C-01 2C-04", answers(0x41, |bstatus| bstatus[1] |= 0x10)),
        (HdmiModeSet, "1.4", "2C-01", answers(0x41, |bstatus| bstatus[1] &= !0x10)),
        (ReservedZero, "1.4", "2C-01", answers(0x34, |reserved| reserved[11] = 1)),
        (ReservedZero, "1.4", "2C-01", answers(0x40, |bcaps| bcaps[0] |= 4)),
        (FifoZero, "1.4", "2C-01", answers(0x43, |fifo| fifo[4] = 1)),
        (RepeaterClear, "1.4", "2C-01", answers(0x40, |bcaps| bcaps[0] |= 0x40)),
        (RepeaterSet, "1.4", "3C-I-01", answers(0x40, |bcaps| bcaps[0] &= !0x40)),
        (FeaturesAsDeclared, "1.4", "2C-01 3C-I-01", answers(0x40, |bcaps| bcaps[0] &= !2)),
        (ValidBksv, "1.4", "2C-01", answers(0x00, |bksv| bksv[0] ^= 1)),
        (ShortRead, "1.4", "2C-01", reads(Input, None, |_, ri| ri.fill(0))),
        (RightR0, "1.4", "2C-02 2C-03 3C-I-03 3C-I-04 3C-I-05", ignores_second_an()),
        (RightRi, "1.4", "2C-01 2C-04", frames(Input, |faulty, frame| {
            faulty.memory += u32::from(frame.flags().encrypted);
            faulty.lose = faulty.memory == 5;
        })),
        (RightPj, "1.4", "2C-01", answers(0x0a, |pj| pj[0] ^= 1)),
        (ReadyClear, "1.4", "3C-I-04", answers(0x40, |bcaps| bcaps[0] |= 0x20)),
        (ListInTime, "1.4", "3C-I-01", clock(0.2)),
        (ListInTime, "1.4", "3C-II-01 3C-II-04", answers(0x40, |bcaps| bcaps[0] &= !0x20)),
        (MaxDevsClear, "1.4", "3C-I-01", answers(0x41, |bstatus| bstatus[0] |= 0x80)),
        (MaxCascadeClear, "1.4", "3C-I-01", answers(0x41, |bstatus| bstatus[1] |= 8)),
        (MaxDevsSet, "1.4", "3C-II-06 3C-II-08", answers(0x41, |bstatus| bstatus[0] &= !0x80)),
        (MaxCascadeSet, "1.4", "3C-II-07 3C-II-09", answers(0x41, |bstatus| bstatus[1] &= !8)),
        (RightDepth, "1.4", "3C-I-01 3C-II-01", answers(0x41, |bstatus| bstatus[1] ^= 4)),
        (RightCount, "1.4", "3C-I-01", answers(0x41, |bstatus| bstatus[0] += 1)),
        (RightList, "1.4", "3C-II-01", answers(0x43, |fifo| fifo[9] ^= 1)),
        (RightV, "1.4", "3C-I-01", answers(0x20, |v| v[19] ^= 1)),
        (NoFalseList, "1.4", "3C-I-06", reads(OUT, Some(0x00), |_, bksv| bksv[4] ^= 1)),
        (NoFalseList, "1.4", "3C-I-07", reads(OUT, Some(0x08), |_, r0| r0[1] ^= 1)),
        (NoFalseList, "1.4", "3C-II-05", reads(OUT, Some(0x20), |_, v| v[19] ^= 1)),
        (Pulses, "1.4", "3C-I-02 3C-II-02 3C-II-03 3C-II-04", hot_plug(Input, |_, high| !high)),
        (PulseLength, "1.4", "3C-I-02", clock(1.6)),
        (PulseEnds, "1.4", "3C-II-02", hot_plug(Input, stays_down)),
    ]
}

#[rustfmt::skip]
fn inputs2() -> Vec<Row> {
    use Rule::*;
    let ignores_second_ake_init = twist(|faulty, port, packet| match packet {
        Packet::Transfer { write, .. } if port == Input && write.starts_with(&[0x60, 2]) => {
            faulty.memory += 1;
            write.truncate(if faulty.memory > 1 { 1 } else { 13 });
        }
        _ => {}
    });
    vec![
        (OffersHdcp2, "2.x", "2C-01", answers(0x50, |version| version[0] = 0)),
        (AnswerInTime, "2.x", "2C-04 2C-05 3C-07", ignores_second_ake_init.clone()),
        (AnswerInTime, "2.x", "2C-01", reads(Input, Some(0x70), |faulty, status| {
            // L' is the second message of 33 bytes. It stays hidden for 30 polls.
            faulty.memory += u32::from(status[0] == 33);
            status[0] *= u8::from(!(status[0] == 33 && (2..32).contains(&faulty.memory)));
        })),
        (RightMessage, "2.x", "2C-03 3C-05 3C-06", ignores_second_ake_init.clone()),
        (RightH, "2.x", "2C-02 3C-04", ignores_second_ake_init),
        (RightH, "2.x", "2C-01 3C-11", flips(Input, 8, 16, 1)),
        (ValidCertificate, "2.x", "2C-01", flips(Input, 3, 500, 1)),
        (RepeaterClear, "2.x", "2C-01", flips(Input, 3, 533, 1)),
        (RightL, "2.x", "2C-01", flips(Input, 10, 32, 1)),
        (RightM, "2.x", "3C-01", flips(Input, 17, 32, 1)),
        (RightV, "2.x", "3C-01", flips(Input, 12, 21, 1)),
        (RightDepth, "2.x", "3C-22", flips(Input, 12, 1, 4)),
        (SeqNumV, "2.x", "3C-01", flips(Input, 12, 5, 1)),
        (LegacyFlags, "2.x", "3C-23 3C-24", flips(Input, 12, 2, 3)),
        (MaxDevsSet, "2.x", "3C-18 3C-20", flips(Input, 12, 2, 12)),
        (MaxCascadeSet, "2.x", "3C-19 3C-21", flips(Input, 12, 2, 12)),
        (NoFalseList, "2.x", "3C-08", reads(OUT, Some(0x80), |_, message| if message[0] == 3 { message.swap(1, 2) })),
        (NoFalseList, "2.x", "3C-09", flips(OUT, 7, 32, 1)),
        (NoFalseList, "2.x", "3C-10", flips(OUT, 10, 32, 1)),
        (NoFalseList, "2.x", "3C-17", flips(OUT, 12, 21, 1)),
        (NoFalseList, "2.x", "3C-16", twist(|faulty, port, packet| if let (OUT, Packet::HotPlug(_)) = (port, packet) {
            faulty.device.set_behind(faulty.now, Some(hdcp_protocol::Topology::new(hdcp_lab::made_up_ids(1), 1)));
        })),
        (StaysInSync, "2.x", "2C-01", frames(Input, |_, frame| scramble(frame, Period::Island))),
        (ReportsLostSync, "2.x", "2C-01 3C-01", answers(0x70, |status| status[1] &= !8)),
        (ReportsChange, "2.x", "3C-02", hot_plug(OUT, |_, high| !high)),
        (ReportsChange, "2.x", "3C-03", hot_plug(Input, |_, high| !high)),
        (PassesType, "2.x", "3C-25", asks(&[0x60, 16], |_, write, _| write[8] = 0)),
        (PassesType, "2.x", "3C-25", asks(&[0x60, 16], |faulty, write, _| {
            faulty.memory |= u32::from(write[8] == 0);
            write[8] *= u8::from(faulty.memory == 0);
        })),
        (ReportsLostSync, "2.x", "2C-04", twist(|faulty, port, packet| match packet {
            // It takes no notice of encrypted video once a second session key has come.
            Packet::Transfer { write, .. } if port == Input && write.starts_with(&[0x60, 11]) => faulty.memory += 1,
            Packet::Frame(frame) if port == Input && faulty.memory > 1 => set_enc_en(frame, false),
            _ => {}
        })),
        (PassesPicture, "2.x", "3C-01", frames(OUT, |faulty, frame| faulty.lose = frame.flags().encrypted)),
        (Recovers, "2.x", "3C-12 3C-13 3C-14 3C-15", answers(0x70, |status| status[1] |= 8)),
    ]
}

fn check(rows: Vec<Row>) {
    let mut wrong = Vec::new();
    for (rule, suite, ids, twist) in rows {
        for id in ids.split(' ') {
            let report = run(suite, id, &twist);
            if report.result != Verdict::Fail
                || !report
                    .failures
                    .iter()
                    .any(|failure| failure.rule == rule && !failure.trace.is_empty())
            {
                wrong.push(format!(
                    "{suite} {id} should break {rule:?}, but gave {:?} {:?}",
                    report.result, report.reason
                ));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn faulty_hdcp1_outputs_fail() {
    check(outputs1());
}

#[test]
fn faulty_hdcp2_outputs_fail() {
    check(outputs2());
}

#[test]
fn faulty_hdcp1_inputs_fail() {
    check(inputs1());
}

#[test]
fn faulty_hdcp2_inputs_fail() {
    check(inputs2());
}

#[test]
fn no_rule_and_no_test_lacks_a_faulty_device() {
    let rows = [outputs1(), outputs2(), inputs1(), inputs2()].concat();
    let tripped: BTreeSet<Rule> = rows.iter().map(|row| row.0).collect();
    assert_eq!(tripped, Rule::ALL.iter().copied().collect());
    let mut tests = compliance::tests(&settings());
    tests.retain(|test| {
        !rows
            .iter()
            .any(|row| row.1 == test.suite && row.2.split(' ').any(|id| id == test.id))
    });
    assert_eq!(
        tests
            .iter()
            .map(|test| (test.suite, test.id))
            .collect::<Vec<_>>(),
        []
    );
}

#[test]
fn a_missed_recommendation_is_only_a_warning() {
    let drops_islands_at_first = frames(OUT, |faulty, frame| {
        if faulty.now.elapsed() < ms(700) && !frame.flags().encrypted {
            *frame = Frame::black(false);
        }
    });
    for (id, words, twist) in [
        (
            "1A-01",
            "before the sink was in HDMI mode",
            drops_islands_at_first,
        ),
        (
            "1A-02",
            "while hot plug was low",
            hot_plug(OUT, |_, high| !high),
        ),
        ("1A-03", "no new authentication", hot_plug(OUT, stays_down)),
        (
            "1A-05",
            "read only once",
            asks(&[0x00], |faulty, write, _| {
                write[0] = 0x44 * std::mem::replace(&mut faulty.memory, 1) as u8
            }),
        ),
        (
            "1B-03",
            "gave up on the list",
            frames(OUT, |faulty, _| {
                faulty.memory += 1;
                if faulty.memory == 200 {
                    faulty.device.reauthenticate(faulty.now, OUT);
                }
            }),
        ),
    ] {
        let report = run("1.4", id, &twist);
        assert!(
            report.result == Verdict::Warning && report.reason.as_ref().unwrap().contains(words),
            "{id}: {:?} {:?}",
            report.result,
            report.reason
        );
    }
}
