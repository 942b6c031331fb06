//! Scenarios for HDCP 2.2 and 2.3 on HDMI. Their ids follow what is publicly known of DCP's test
//! specification, whose text was not available; the outcomes follow the protocol specification.

use hdcp_protocol::Version::V2;

use super::operator::Operation;
use super::settings::Role;
use super::steps::Limit;
use super::steps::Step::{self, *};
use super::steps::Then::{MustRestart, ShouldRestart};
use super::table::{Table, Test, case};
use super::tester::Flaw::{self, Late, Missing, Wrong};
use super::tester::{Moment, Plan};
use crate::Proof::{Certificate, H, L, List, M, PairingInfo};

/// Hot plug is low until then, or the source would pair again at once.
const FORGET: &[Step] = &[Operate(Operation::ForgetPairings), SetSinkHotPlug(true)];
const PAIR: &[Step] = &[Starts, SendsKs, StartOver];
const KEYS: &[Step] = &[Starts, SendsKs];
/// The sink itself notices a source that goes on.
const ABORTS: &[Step] = &[Starts, Stops(2000, ShouldRestart)];
/// A source has a second to poll RxStatus.
const RESTARTS: &[Step] = &[Stops(1500, MustRestart), Encrypts(500)];

const KEYED: &[Step] = &[Offers2, Answers(Moment::Ks)];
const CARRIES: &[Step] = &[GivesList2, Confirms(0), Decrypts, PassesPicture];

pub(super) fn tests() -> Vec<Test> {
    let mut table = Table::new("2.x");
    with_receiver(&mut table);
    with_repeater(&mut table);
    inputs(&mut table);
    repeater_inputs(&mut table);
    table.finish()
}

fn repeater() -> Plan {
    Plan::repeater(V2, 3, 2)
}

fn too_many() -> Plan {
    repeater().flag(|tree| tree.too_many_devices = true)
}

fn too_deep() -> Plan {
    repeater().flag(|tree| tree.too_deep = true)
}

/// 1A and 3A.
#[rustfmt::skip]
fn with_receiver(table: &mut Table) {
    let sink = Plan::receiver(V2);
    let aborts = |name, flaw| case(name, &sink.flaw(flaw), &[ABORTS]);
    let aborts_unpaired = |name, flaw| case(name, &sink.unpaired().flaw(flaw), &[FORGET, &[SendsKm { stored: false }, Stops(2000, ShouldRestart)]]);
    table.output("1A-01", "3A-01", "Authenticates a paired receiver", [case("", &sink, &[PAIR, &[SendsKm { stored: true }, Encrypts(3000)]])]);
    table.output("1A-02", "3A-02", "Pairs with a new receiver", [case("", &sink.unpaired(), &[FORGET, &[SendsKm { stored: false }, Encrypts(3000)]])]);
    for (id, title, moment) in [
        ("1A-03", "Hot plug pulses after AKE_Init", Moment::AkeInit),
        ("1A-04", "Hot plug pulses after km", Moment::Km),
        ("1A-05", "Hot plug pulses at the locality check", Moment::Locality),
        ("1A-06", "Hot plug pulses after ks", Moment::Ks),
    ] {
        table.output(id, "", title, [case("", &sink.pulse_at(moment), &[&[Starts], RESTARTS])]);
    }
    table.output("1A-07", "", "REAUTH_REQ rises after ks", [case("", &sink.flaw(Flaw::Reauth), &[KEYS, &[Stops(0, MustRestart), Encrypts(500)]])]);
    table.output("1A-08", "3A-03", "No certificate within 100 ms", [aborts("none", Missing(Certificate)), aborts("late", Late(Certificate))]);
    table.output("1A-09", "3A-04", "The certificate's signature is wrong", [aborts("", Wrong(Certificate))]);
    table.output("1A-10", "", "The Receiver ID is in the SRM", [case("", &sink, &[
        &[Encrypts(500), Operate(Operation::LoadSrm(V2)), StartOver, Misbehave(Flaw::Revoked)], ABORTS,
    ])]);
    table.output("1A-11", "3A-05", "H' is wrong or late", [
        aborts("wrong", Wrong(H)),
        case("late with a stored km", &sink, &[PAIR, &[Misbehave(Late(H)), SendsKm { stored: true }, Stops(2000, ShouldRestart)]]),
        aborts_unpaired("late with a new km", Late(H)),
    ]);
    table.output("1A-12", "3A-06", "No pairing information within 200 ms", [
        aborts_unpaired("none", Missing(PairingInfo)),
        aborts_unpaired("late", Late(PairingInfo)),
    ]);
    table.output("1A-13", "3A-07", "L' is wrong or late", [aborts("wrong", Wrong(L)), aborts("late", Late(L))]);
}

/// 1B and 3B.
#[rustfmt::skip]
fn with_repeater(table: &mut Table) {
    let sink = repeater();
    let running: &[Step] = &[Starts, SendsKs, Acknowledges, Encrypts(500)];
    let normal = |largest: Plan| [
        case("a few devices, then a new list", &sink, &[running, &[OfferList(1), Acknowledges, Encrypts(3000)]]),
        case("the largest tree", &largest, &[running]),
    ];
    table.add(Role::Source, "1B-01", "Authenticates a repeater", normal(Plan::repeater(V2, 31, 4)));
    table.add(Role::RepeaterOutput, "3B-01", "Authenticates a repeater", normal(Plan::repeater(V2, 30, 3)));
    table.output("1B-02", "3B-02", "No list within 3 s", [
        case("none", &sink.flaw(Missing(List)), &[KEYS, &[Waits(3000), Stops(4000, ShouldRestart)]]),
        case("late", &sink.flaw(Late(List)), &[KEYS, &[Stops(4000, ShouldRestart)]]),
    ]);
    table.output("1B-03", "3B-03", "V' is wrong", [case("", &sink.flaw(Wrong(List)), &[ABORTS])]);
    table.output("1B-04", "3B-04", "MAX_DEVS_EXCEEDED is set", [case("", &too_many(), &[ABORTS])]);
    table.output("1B-05", "3B-05", "MAX_CASCADE_EXCEEDED is set", [case("", &too_deep(), &[ABORTS])]);
    table.output("1B-06", "", "The first seq_num_V is not 0", [case("", &sink.flaw(Flaw::FirstSeqNumV), &[ABORTS])]);
    table.output("1B-07", "", "Hot plug pulses after the list", [case("", &sink.pulse_at(Moment::List), &[KEYS, RESTARTS])]);
    table.output("1B-08", "", "REAUTH_REQ rises", [case("", &sink, &[running, &[AskReauth], RESTARTS])]);
    table.output("1B-09", "3B-06", "seq_num_V rolls over", [case("", &sink, &[running, &[OfferList(0xff_ffff), Acknowledges, OfferList(0)], RESTARTS])]);
    table.output("1B-10", "3B-07", "M' is wrong or late", [
        case("wrong", &sink.flaw(Wrong(M)), &[KEYS, &[Withholds]]),
        case("late", &sink.flaw(Late(M)), &[KEYS, &[Withholds]]),
    ]);
}

/// 2C, and the tests of 3C that repeat it on a repeater.
#[rustfmt::skip]
fn inputs(table: &mut Table) {
    let sink = Plan::receiver(V2);
    for (role, ids, rest) in [
        (Role::Receiver, ["2C-01", "2C-02", "2C-03", "2C-04", "2C-05"], &[Decrypts][..]),
        (Role::RepeaterInput, ["3C-01", "3C-04", "3C-05", "3C-06", "3C-07"], CARRIES),
    ] {
        let whole: &[Step] = &[&[Answers(Moment::Ks)], rest].concat();
        let broken_off = |moment| [case("", &sink, &[&[Offers2, Answers(moment)], whole])];
        table.add(role, ids[0], "Authenticates with a source", [
            case("a new km", &sink, &[&[Offers2], whole]),
            case("a stored km", &sink, &[KEYED, whole]),
            case("lost synchronisation", &sink, &[&[NeedsVideo, Offers2], whole, &[ReportsLostSync]]),
        ]);
        table.add(role, ids[1], "AKE_Init comes again at once", broken_off(Moment::AkeInit));
        table.add(role, ids[2], "AKE_Init comes during the locality check", broken_off(Moment::Locality));
        // An input with no key at all is as quiet as one with the right key, until it is sent a wrong one.
        table.add(role, ids[3], "AKE_Init comes after SKE_Send_Eks", [
            case("", &sink, &[KEYED, whole]),
            case("the new key is in use", &sink, &[&[NeedsVideo], KEYED, whole, &[ReportsLostSync]]),
        ]);
        table.add(role, ids[4], "AKE_Init comes while decrypting", [case("", &sink, &[&[NeedsVideo, Offers2], whole, whole])]);
    }
}

/// The rest of 3C.
#[rustfmt::skip]
fn repeater_inputs(table: &mut Table) {
    let (role, sink, next) = (Role::RepeaterInput, Plan::receiver(V2), repeater());
    let unreported = |name, plan: &Plan, flaw| case(name, &plan.flaw(flaw), &[KEYED, &[GivesNoList]]);
    let flagged = |plan: Plan, limit| [case("", &plan, &[KEYED, &[Flags2(limit)]])];
    let listed = |plan: Plan| [case("", &plan, &[KEYED, &[GivesList2]])];
    table.add(role, "3C-02", "A sink is unplugged", [
        case("the only one", &sink, &[KEYED, CARRIES, &[SetSinkHotPlug(false), ReportsChange]]),
        case("one of two", &sink, &[KEYED, CARRIES, &[SecondSink(true), ReportsChange, SecondSink(false), ReportsChange, PassesPicture]]),
    ]);
    table.add(role, "3C-03", "A sink is plugged in", [
        case("the first", &Plan { absent: true, ..sink.clone() }, &[&[SetSinkHotPlug(false), StandsEmpty, SetSinkHotPlug(true), ReportsChange]]),
        case("a second", &sink, &[KEYED, CARRIES, &[SecondSink(true), ReportsChange, PassesPicture]]),
    ]);
    table.add(role, "3C-08", "The sink's certificate is wrong", [unreported("", &sink, Wrong(Certificate))]);
    table.add(role, "3C-09", "The sink's H' is wrong", [unreported("", &sink, Wrong(H))]);
    table.add(role, "3C-10", "The sink fails the locality check", [unreported("wrong", &sink, Wrong(L)), unreported("late", &sink, Late(L))]);
    table.add(role, "3C-11", "Reports a repeater and its devices", [
        case("a stored km", &next, &[KEYED, &[Answers(Moment::Ks)], CARRIES]),
        case("the largest tree", &Plan::repeater(V2, 30, 3), &[KEYED, CARRIES]),
    ]);
    for (id, title, moment) in [
        ("3C-12", "A cable is pulled after AKE_Init", Moment::AkeInit),
        ("3C-13", "A cable is pulled after km", Moment::Km),
        ("3C-14", "A cable is pulled at the locality check", Moment::Locality),
        ("3C-15", "A cable is pulled after ks", Moment::Ks),
    ] {
        table.add(role, id, title, [
            case("upstream", &next, &[&[Offers2, Answers(moment), ReplugSource, Recovers]]),
            case("downstream", &next.pulse_at(moment), &[&[Recovers]]),
        ]);
    }
    table.add(role, "3C-16", "The next repeater gives no list", [unreported("", &next, Missing(List))]);
    table.add(role, "3C-17", "The next repeater's V' is wrong", [unreported("", &next, Wrong(List))]);
    table.add(role, "3C-18", "The device count passes 31", flagged(Plan::repeater(V2, 31, 2), Limit::Devices));
    table.add(role, "3C-19", "The depth passes 4", flagged(Plan::repeater(V2, 4, 4), Limit::Cascade));
    table.add(role, "3C-20", "Passes on MAX_DEVS_EXCEEDED", flagged(too_many(), Limit::Devices));
    table.add(role, "3C-21", "Passes on MAX_CASCADE_EXCEEDED", flagged(too_deep(), Limit::Cascade));
    table.add(role, "3C-22", "The next repeater has no devices", listed(Plan::repeater(V2, 0, 0)));
    table.add(role, "3C-23", "Passes on the flag for legacy HDCP 2 devices", listed(next.flag(|tree| tree.legacy_hdcp2 = true)));
    table.add(role, "3C-24", "Passes on the flag for HDCP 1.x devices", listed(next.flag(|tree| tree.hdcp1 = true)));
    let typed = |content_type| [GivesList2, Confirms(content_type), Decrypts, PassesType(content_type), PassesPicture];
    table.add(role, "3C-25", "Passes on the content type", [
        case("Type 0", &next, &[KEYED, &typed(0)]),
        case("Type 1", &next, &[KEYED, &typed(1)]),
        case("Type 1 in a new session", &next, &[KEYED, &typed(0), &[Answers(Moment::Ks)], &typed(1)]),
    ]);
}
