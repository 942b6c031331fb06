//! The steps that tests are made of.

mod input1;
mod input2;
mod output;
mod repeater2;
mod tree;

use hdcp_protocol::Version;

pub(super) use self::output::Then;
pub(super) use self::tree::Limit;
use super::bench::{Bench, Outcome, PATIENCE, Stop};
use super::keying::Reads;
use super::operator::Operation;
use super::rig::Attachment;
use super::rules::Rule;
use super::tester::{Flaw, Moment, Seen, Video};
use crate::node::ms;

/// Times are in milliseconds.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Step {
    // What the tester does to the device.
    Operate(Operation),
    Misbehave(Flaw),
    /// Pulse the sink's hot plug, and judge the response from here.
    Pulse,
    /// Pulse it only to get a new session.
    StartOver,
    SetSinkHotPlug(bool),
    SecondSink(bool),
    ReplugSource,
    AskReauth,
    /// Offer a list with this seq_num_V, which must be refused if it is 0.
    OfferList(u32),
    NotObserved(&'static str),
    NeedsVideo,

    // What an output must do.
    Starts,
    ReadsR0,
    PollsReady,
    ReadsList,
    HandlesEmptyList,
    SendsKm {
        stored: bool,
    },
    SendsKs,
    Acknowledges,
    Encrypts(u64),
    /// Encryption ends within so long of the trigger.
    Stops(u64, Then),
    /// The next attempt comes no sooner than this after the trigger.
    Waits(u64),
    RefusesBksv,
    Withholds,
    Survives(Operation, u8),
    ReadsEveryPj,
    RespondsToPj,

    // What an HDCP 1.4 input must do.
    Idles,
    Show(Video),
    StaysDvi,
    TakesAksv(Reads),
    GivesR0,
    GivesRi,
    RaisesReady(u64),
    GivesList1,
    NeverReady,
    Flags1(Limit),
    Pulses,

    // What an HDCP 2 input must do.
    Offers2,
    /// Authenticates as far as this, with the stored km if there is one.
    Answers(Moment),
    GivesList2,
    Flags2(Limit),
    GivesNoList,
    Confirms(u8),
    PassesType(u8),
    Decrypts,
    PassesPicture,
    ReportsLostSync,
    ReportsChange,
    StandsEmpty,
    Recovers,
}

impl Bench<'_> {
    pub(super) fn run(&mut self, step: Step) -> Outcome {
        self.remark(format!("-- {step:?}"));
        match step {
            Step::Operate(Operation::ForgetPairings) => {
                // Without an operator, the sink's wrong answers to a stored km do the same.
                let _ = self.rig.operate(Operation::ForgetPairings, 1);
            }
            Step::Operate(operation) => self
                .rig
                .operate(operation, 1)
                .map_err(Stop::NotApplicable)?,
            Step::Misbehave(flaw) => {
                self.with(|tester, _| tester.sink.record.plan.flaw = Some(flaw))
            }
            Step::Pulse => self.with(|tester, now| {
                tester.sink.trigger(now);
                tester.sink.pulse(now, &mut tester.wires);
            }),
            Step::StartOver => {
                self.with(|tester, now| tester.sink.pulse(now, &mut tester.wires));
                self.find(PATIENCE, |seen| *seen == Seen::HotPlug(false))?;
            }
            Step::SetSinkHotPlug(high) => {
                self.keying2.sink_gone = !high;
                self.with(|tester, now| tester.sink.set_hot_plug(now, high, &mut tester.wires));
            }
            Step::SecondSink(on) => self.second_sink(on)?,
            Step::ReplugSource => {
                self.attach(Attachment::TesterSource)?;
                self.sleep(ms(100));
            }
            Step::AskReauth => self.with(|tester, now| {
                tester.sink.trigger(now);
                tester.sink.port2.ask_reauth();
            }),
            Step::OfferList(seq) => self.with(|tester, now| {
                tester
                    .sink
                    .port2
                    .list(now, &mut tester.sink.record, seq, seq == 0)
            }),
            Step::NotObserved(what) => self.skip(what),
            Step::NeedsVideo => self.needs_video()?,

            Step::Starts => drop(self.expect(
                PATIENCE,
                Rule::Starts,
                "the start of an authentication",
                |seen| *seen == Seen::Start,
            )?),
            Step::ReadsR0 => drop(self.expect(
                PATIENCE,
                Rule::Completes,
                "a read of R0'",
                |seen| *seen == Seen::R0,
            )?),
            Step::PollsReady => drop(self.expect(
                ms(5000),
                Rule::PollsReady,
                "a read of Bcaps after R0'",
                |seen| *seen == Seen::Bcaps,
            )?),
            Step::ReadsList => self.reads_list()?,
            Step::HandlesEmptyList => self.handles_empty_list()?,
            Step::SendsKm { stored } => self.sends_km(stored)?,
            Step::SendsKs => drop(self.expect(
                PATIENCE,
                Rule::Completes,
                "SKE_Send_Eks",
                |seen| *seen == Seen::Ks,
            )?),
            Step::Acknowledges => drop(self.expect(
                ms(2000),
                Rule::Acknowledges,
                "RepeaterAuth_Send_Ack",
                |seen| *seen == Seen::Ack,
            )?),
            Step::Encrypts(span) => self.encrypts(ms(span))?,
            Step::Stops(grace, then) => self.stops(ms(grace), then)?,
            Step::Waits(span) => self.waits(ms(span))?,
            Step::RefusesBksv => self.refuses_bksv()?,
            Step::Withholds => self.withholds()?,
            Step::Survives(operation, rounds) => self.survives(operation, rounds)?,
            Step::ReadsEveryPj => self.reads_every_pj()?,
            Step::RespondsToPj => self.responds_to_pj()?,

            Step::Idles => self.idles()?,
            Step::Show(video) => self.show(video)?,
            Step::StaysDvi => self.stays_dvi()?,
            Step::TakesAksv(reads) => self.takes_aksv(reads)?,
            Step::GivesR0 => self.gives_r0()?,
            Step::GivesRi => self.gives_ri()?,
            Step::RaisesReady(limit) => self.raises_ready(ms(limit))?,
            Step::GivesList1 => self.gives_list1()?,
            Step::NeverReady => self.never_ready()?,
            Step::Flags1(limit) => self.flags1(limit)?,
            Step::Pulses => self.pulses()?,

            Step::Offers2 => self.offers2()?,
            Step::Answers(moment) => self.answers(moment)?,
            Step::GivesList2 => self.gives_list2()?,
            Step::Flags2(limit) => self.flags2(limit)?,
            Step::GivesNoList => self.gives_no_list()?,
            Step::Confirms(content_type) => self.confirms(content_type)?,
            Step::PassesType(content_type) => self.passes_type(content_type)?,
            Step::Decrypts => self.decrypts()?,
            Step::PassesPicture => self.passes_picture()?,
            Step::ReportsLostSync => self.reports_lost_sync()?,
            Step::ReportsChange => self.reports_change()?,
            Step::StandsEmpty => self.stands_empty()?,
            Step::Recovers => self.recovers()?,
        }
        Ok(())
    }

    fn second_sink(&mut self, on: bool) -> Outcome {
        self.keying2.second_sink = on;
        if on {
            return self.attach(Attachment::SecondSink(self.plan.version));
        }
        self.rig.detach_second_sink();
        Ok(())
    }

    fn is_v1(&self) -> bool {
        self.plan.version == Version::V1
    }
}
