//! The tests of the HDCP 1.4 Compliance Test Specification, revision 1.2.

use hdcp_protocol::Version::V1;

use super::keying::Reads;
use super::operator::Operation;
use super::settings::Role;
use super::steps::Limit;
use super::steps::Step::{self, *};
use super::steps::Then::{KeepsTrying, ShouldRestart};
use super::table::{Case, Table, Test, case};
use super::tester::{Flaw, Moment, Plan, Video};
use crate::Proof;

const TMDS: Step = NotObserved(
    "the timing of ENC_EN, the keep-out period and the line key period (TT01): the cable has no TMDS clock",
);
const CP_EDID: Step = NotObserved("the case of CP&EDID_HPD: the cable has no such signal");
const OESS: Step =
    NotObserved("the position of OESS in the blanking interval: the cable has no TMDS clock");

const FIRST_PART: &[Step] = &[Starts, ReadsR0];
const THIRD_PART: &[Step] = &[Encrypts(5000), TMDS];
/// Time to notice, and to read a wrong value again.
const GIVES_UP: &[Step] = &[Stops(2000, ShouldRestart)];
const AFTER_PULSE: &[Step] = &[Stops(1000, ShouldRestart), CP_EDID];

const COMBINED: Reads = Reads {
    short: false,
    features: false,
};
const AKSV: &[Step] = &[TakesAksv(COMBINED)];
const KEYED: &[Step] = &[Idles, TakesAksv(COMBINED), GivesR0];
const ONE_LEVEL: &[Step] = &[RaisesReady(600), GivesList1, GivesRi];

/// `most` is the largest KSV list that the device takes.
pub(super) fn tests(most: u8) -> Vec<Test> {
    let mut table = Table::new("1.4");
    outputs(&mut table, most);
    inputs(&mut table, most);
    recommended(&mut table);
    table.finish()
}

fn too_many() -> Plan {
    Plan::repeater(V1, 3, 2).flag(|tree| tree.too_many_devices = true)
}

fn too_deep() -> Plan {
    Plan::repeater(V1, 7, 7).flag(|tree| tree.too_deep = true)
}

/// 1A and 1B, and the tests of 3A and 3B that repeat them on a repeater.
#[rustfmt::skip]
fn outputs(table: &mut Table, most: u8) {
    let (sink, repeater, empty) = (Plan::receiver(V1), Plan::repeater(V1, 3.min(most - 1), 2), Plan::repeater(V1, 0, 0));
    let dvi = Plan { hdmi: false, ..sink.clone() };
    let wrong_v = Flaw::Wrong(Proof::List);
    let listed = |largest: Plan| vec![
        case("a few devices", &repeater, &[FIRST_PART, &[PollsReady, ReadsList], THIRD_PART]),
        case("the largest tree", &largest, &[FIRST_PART, &[PollsReady, ReadsList], THIRD_PART]),
        case("no devices", &empty, &[FIRST_PART, &[PollsReady, HandlesEmptyList]]),
    ];

    table.output("1A-01", "3A-01", "Authenticates an HDMI receiver", [case("", &sink, &[FIRST_PART, THIRD_PART])]);
    table.output("1A-02", "", "Hot plug pulses after Aksv", [case("", &sink.pulse_at(Moment::Aksv), &[&[Starts], AFTER_PULSE])]);
    table.output("1A-03", "", "Hot plug pulses while encrypting", [case("", &sink, &[FIRST_PART, THIRD_PART, &[Pulse], AFTER_PULSE])]);
    table.output("1A-04", "3A-02", "The HDCP port does not acknowledge", [case("", &sink.flaw(Flaw::Deaf), &[&[Stops(2000, KeepsTrying)]])]);
    table.output("1A-05", "3A-03", "Bksv is invalid", [case("", &sink.flaw(Flaw::InvalidBksv), &[&[RefusesBksv]])]);
    table.output("1A-06", "3A-04", "R0' is wrong", [case("", &sink.flaw(Flaw::Wrong(Proof::R0)), &[FIRST_PART, GIVES_UP])]);
    table.output("1A-07", "", "Ri' is wrong", [case("", &sink.flaw(Flaw::Wrong(Proof::Ri)), &[FIRST_PART, &[Stops(5000, ShouldRestart)]])]);
    table.output("1A-07a", "", "Ri' is not returned", [case("", &sink.flaw(Flaw::DeafOnceEncrypted), &[FIRST_PART, &[Stops(5000, KeepsTrying)]])]);
    table.output("1A-08", "", "Bksv is in the SRM", [case("", &sink, &[
        &[Encrypts(500), Operate(Operation::LoadSrm(V1)), StartOver, Misbehave(Flaw::Revoked), RefusesBksv],
    ])]);
    table.output("1A-09", "3A-05", "Authenticates a DVI receiver", [case("", &dvi, &[&[Encrypts(5000), OESS]])]);

    table.add(Role::Source, "1B-01", "Authenticates a repeater", listed(Plan::repeater(V1, most, 7.min(most))));
    table.add(Role::RepeaterOutput, "3B-01", "Authenticates a repeater", listed(Plan::repeater(V1, most - 1, 6.min(most - 1))));
    table.output("1B-02", "", "Hot plug pulses after R0'", [case("", &repeater.pulse_at(Moment::R0), &[FIRST_PART, AFTER_PULSE])]);
    table.output("1B-03", "3B-02", "READY never rises", [case("", &repeater.flaw(Flaw::Missing(Proof::List)), &[
        FIRST_PART, &[PollsReady, Waits(5000), Stops(6000, ShouldRestart)],
    ])]);
    table.output("1B-04", "3B-03", "V' is wrong", [
        case("a few devices", &repeater.flaw(wrong_v), &[FIRST_PART, &[PollsReady, ReadsList], GIVES_UP]),
        case("no devices", &empty.flaw(wrong_v), &[FIRST_PART, &[PollsReady], GIVES_UP]),
    ]);
    table.output("1B-05", "3B-04", "MAX_DEVS_EXCEEDED is set", [case("", &too_many(), &[FIRST_PART, &[PollsReady], GIVES_UP])]);
    table.output("1B-06", "3B-05", "MAX_CASCADE_EXCEEDED is set", [case("", &too_deep(), &[FIRST_PART, &[PollsReady], GIVES_UP])]);
}

/// A case for each way to read Ri', with the 1.1 features and without.
fn each_way(plan: &Plan, rest: &[Step]) -> [Case; 4] {
    [
        ("combined reads", false, false),
        ("short reads", true, false),
        ("combined reads, 1.1 features", false, true),
        ("short reads, 1.1 features", true, true),
    ]
    .map(|(name, short, features)| {
        case(
            name,
            plan,
            &[
                &[Idles, TakesAksv(Reads { short, features }), GivesR0],
                rest,
            ],
        )
    })
}

/// 2C and 3C.
#[rustfmt::skip]
fn inputs(table: &mut Table, most: u8) {
    let (sink, repeater) = (Plan::receiver(V1), Plan::repeater(V1, 3.min(most - 1), 2));
    let role = Role::Receiver;
    table.add(role, "2C-01", "Authenticates with an HDMI source", each_way(&sink, &[GivesRi]));
    table.add(role, "2C-02", "A new Aksv comes at once", [case("", &sink, &[&[Idles], AKSV, AKSV, &[GivesR0, GivesRi]])]);
    table.add(role, "2C-03", "A new Aksv comes while decrypting", [case("", &sink, &[KEYED, &[GivesRi, NeedsVideo], AKSV, &[GivesR0, GivesRi]])]);
    table.add(role, "2C-04", "Authenticates with a DVI source", [case("", &sink, &[
        &[Show(Video::Dvi)], AKSV, &[GivesR0, GivesRi, StaysDvi, OESS, NotObserved("the picture on the screen: Ri' stands in for it")],
    ])]);

    let role = Role::RepeaterInput;
    let again: &[Step] = &[AKSV, &[GivesR0], ONE_LEVEL].concat();
    table.add(role, "3C-I-01", "Reports a receiver", each_way(&sink, ONE_LEVEL));
    table.add(role, "3C-I-02", "Pulses hot plug when a second sink joins", [case("", &sink, &[KEYED, ONE_LEVEL, &[SecondSink(true), Pulses]])]);
    table.add(role, "3C-I-03", "A new Aksv comes at once", [case("", &sink, &[&[Idles], AKSV, again])]);
    table.add(role, "3C-I-04", "A new Aksv comes after READY", [case("", &sink, &[KEYED, &[RaisesReady(600)], again])]);
    table.add(role, "3C-I-05", "A new Aksv comes while decrypting", [case("", &sink, &[KEYED, ONE_LEVEL, again])]);
    table.add(role, "3C-I-06", "The sink's Bksv is invalid", [case("", &sink.flaw(Flaw::InvalidBksv), &[KEYED, &[NeverReady]])]);
    table.add(role, "3C-I-07", "The sink's R0' is wrong", [case("", &sink.flaw(Flaw::Wrong(Proof::R0)), &[KEYED, &[NeverReady]])]);

    let allowed = repeater.ready_after().as_millis() as u64 + 600;
    table.add(role, "3C-II-01", "Reports a repeater and its receiver", each_way(&Plan::repeater(V1, 1, 1), &[RaisesReady(1200), GivesList1, GivesRi]));
    table.add(role, "3C-II-02", "Passes on a pulse after Aksv", [case("", &repeater, &[&[Idles], AKSV, &[Starts, Pulse, Pulses, CP_EDID]])]);
    table.add(role, "3C-II-03", "Passes on a pulse after R0'", [case("", &repeater, &[KEYED, &[ReadsR0, Pulse, Pulses, CP_EDID]])]);
    table.add(role, "3C-II-04", "Passes on a pulse while decrypting", [case("", &repeater, &[
        KEYED, &[RaisesReady(allowed), GivesList1, GivesRi, Pulse, Pulses, CP_EDID],
    ])]);
    table.add(role, "3C-II-05", "The next repeater's V' is wrong", [case("", &repeater.flaw(Flaw::Wrong(Proof::List)), &[KEYED, &[NeverReady]])]);
    table.add(role, "3C-II-06", "The device count passes the limit", [case("", &Plan::repeater(V1, most, 2), &[KEYED, &[Flags1(Limit::Devices)]])]);
    table.add(role, "3C-II-07", "The depth passes seven", [case("", &Plan::repeater(V1, 7, 7), &[KEYED, &[Flags1(Limit::Cascade)]])]);
    table.add(role, "3C-II-08", "Passes on MAX_DEVS_EXCEEDED", [case("", &too_many(), &[KEYED, &[Flags1(Limit::Devices)]])]);
    table.add(role, "3C-II-09", "Passes on MAX_CASCADE_EXCEEDED", [case("", &too_deep(), &[KEYED, &[Flags1(Limit::Cascade)]])]);
}

/// 4A to 4E.
#[rustfmt::skip]
fn recommended(table: &mut Table) {
    let sink = Plan::receiver(V1);
    let enhanced = Plan { features: true, ..sink.clone() };
    let survives = |name, operation, rounds| case(name, &sink, &[&[Encrypts(500), Survives(operation, rounds)]]);
    table.output("4A", "", "The audio or video format changes", [
        survives("video", Operation::ChangeVideoFormat, 5),
        survives("audio", Operation::ChangeAudioFormat, 5),
    ]);
    table.output("4B", "", "The media changes", [survives("", Operation::ChangeMedia, 20)]);
    table.output("4C", "", "AVMUTE is set and cleared", [survives("", Operation::Avmute, 5)]);
    table.output("4D", "", "Pj' is checked every 16 frames", [case("", &enhanced, &[&[Starts, ReadsEveryPj]])]);
    table.output("4E", "", "Pj' is wrong", [case("", &enhanced, &[&[Starts, RespondsToPj]])]);
}
