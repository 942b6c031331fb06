//! One case in progress: the rig, what has been found, and the moves that all steps share.

use std::time::Duration;

use hdcp_protocol::{Code, Fault, Random, Time};

use super::keying::{Keying1, Keying2};
use super::rig::{Attachment, Rig};
use super::rules::Rule;
use super::settings::{Role, Settings};
use super::tester::{Plan, Seen, Tester};
use crate::node::ms;
use crate::{Observation, PortId};

/// How long a device gets where the specifications set no limit.
pub(super) const PATIENCE: Duration = ms(10_000);
/// For a repeater to notice its sink before its source comes.
const SETTLING: Duration = ms(400);

/// Why a case ends before its last step.
#[derive(Debug)]
pub(super) enum Stop {
    Fail(Rule, String),
    NotApplicable(String),
    /// The rig is at fault, not the device.
    Broken(Fault),
}

pub(super) type Outcome<T = ()> = Result<T, Stop>;

pub(super) fn fail<T>(rule: Rule, facts: impl Into<String>) -> Outcome<T> {
    Err(Stop::Fail(rule, facts.into()))
}

/// Fails the case unless a condition holds. The rest is the message, as for `format!`.
macro_rules! require {
    ($holds:expr, $rule:ident, $($facts:tt)*) => {
        if !$holds {
            return $crate::compliance::bench::fail($crate::compliance::rules::Rule::$rule, format!($($facts)*));
        }
    };
}
pub(super) use require;

pub(super) struct Bench<'a> {
    pub(super) rig: &'a mut dyn Rig,
    pub(super) settings: &'a Settings,
    pub(super) role: Role,
    pub(super) plan: &'a Plan,
    pub(super) rng: Random,
    pub(super) warnings: Vec<String>,
    pub(super) not_observed: Vec<String>,
    /// How much of the sink's record the steps have been through.
    pub(super) cursor: usize,
    /// How many of the input's hot-plug edges they know of.
    pub(super) edges: usize,
    /// When a source was put in front of a repeater whose output is under test.
    pub(super) source_came: Option<Time>,
    pub(super) keying1: Keying1,
    pub(super) keying2: Keying2,
}

impl<'a> Bench<'a> {
    pub(super) fn new(
        rig: &'a mut dyn Rig,
        settings: &'a Settings,
        role: Role,
        plan: &'a Plan,
        rng: Random,
    ) -> Self {
        Self {
            rig,
            settings,
            role,
            plan,
            rng,
            warnings: Vec::new(),
            not_observed: Vec::new(),
            cursor: 0,
            edges: 0,
            source_came: None,
            keying1: Keying1::default(),
            keying2: Keying2::default(),
        }
    }

    pub(super) fn with<T: Default>(&mut self, act: impl FnOnce(&mut Tester, Time) -> T) -> T {
        let (mut act, mut result) = (Some(act), None);
        self.rig
            .with(&mut |tester, now| result = act.take().map(|act| act(tester, now)));
        result.unwrap_or_default()
    }

    pub(super) fn now(&mut self) -> Time {
        self.with(|_, now| now)
    }

    pub(super) fn wait(&mut self, limit: Duration, mut done: impl FnMut(&Tester) -> bool) -> bool {
        self.rig.wait(limit, &mut done)
    }

    pub(super) fn sleep(&mut self, span: Duration) {
        self.wait(span, |_| false);
    }

    pub(super) fn sleep_until(&mut self, at: Time) {
        let span = at - self.now();
        self.sleep(span);
    }

    pub(super) fn remark(&mut self, text: String) {
        self.with(|tester, now| {
            tester
                .wires
                .log
                .add(now, PortId::Input, Observation::Remark(text))
        });
    }

    pub(super) fn warn(&mut self, facts: impl Into<String>) {
        let facts = facts.into();
        if !self.warnings.contains(&facts) {
            self.remark(format!("WARNING: {facts}"));
            self.warnings.push(facts);
        }
    }

    pub(super) fn skip(&mut self, what: &str) {
        self.not_observed.push(what.into());
    }

    pub(super) fn needs_video(&self) -> Outcome {
        if self.rig.has_video() {
            Ok(())
        } else {
            Err(Stop::NotApplicable(
                "it needs video, and an I2C bus carries none".into(),
            ))
        }
    }

    pub(super) fn attach(&mut self, attachment: Attachment) -> Outcome {
        if self.rig.attach(attachment).map_err(Stop::Broken)? {
            Ok(())
        } else {
            Err(Stop::NotApplicable(
                "it needs a second output of the repeater in --dut".into(),
            ))
        }
    }

    /// Cables the device as its role needs.
    pub(super) fn connect(&mut self) -> Outcome {
        let absent = |end: &str| {
            let fault = Fault::new(
                Code::Unplugged,
                format!("the device's {end} was not on its cable within {PATIENCE:?}"),
            );
            Stop::Broken(fault.with_hint(
                "Start the device, and check that --dut names the sockets in its configuration.",
            ))
        };
        if self.role != Role::Receiver {
            self.attach(Attachment::TesterSink)?;
            self.wait(PATIENCE, |tester| tester.sink.plugged)
                .then_some(())
                .ok_or_else(|| absent("output"))?;
        }
        if matches!(self.role, Role::RepeaterOutput | Role::RepeaterInput) {
            self.sleep(SETTLING);
        }
        match self.role {
            Role::Source => Ok(()),
            Role::RepeaterOutput => {
                self.source_came = Some(self.now());
                self.attach(Attachment::Source(self.plan.version))
            }
            Role::Receiver | Role::RepeaterInput => {
                self.attach(Attachment::TesterSource)?;
                self.wait(PATIENCE, |tester| tester.source.plugged)
                    .then_some(())
                    .ok_or_else(|| absent("input"))
            }
        }
    }

    /// The next thing that the sink saw by `deadline`. A breach that it saw ends the case.
    pub(super) fn next(&mut self, deadline: Time) -> Outcome<Option<(Time, Seen)>> {
        loop {
            let (cursor, limit) = (self.cursor, deadline - self.now());
            self.wait(limit, |tester| tester.sink.record.seen.len() > cursor);
            let next = self
                .with(|tester, _| tester.sink.record.seen.get(cursor).cloned())
                .filter(|(at, _)| *at <= deadline);
            self.cursor += usize::from(next.is_some());
            // A test of a repeater's input does not judge its output.
            let judged = self.role != Role::RepeaterInput;
            match next {
                Some((_, Seen::Breach(rule, facts))) if judged => return fail(rule, facts),
                Some((_, Seen::Doubt(facts))) if judged => self.warn(facts),
                next => return Ok(next),
            }
        }
    }

    /// When the sink next sees something that is `wanted`, if that is within `limit`.
    pub(super) fn find(
        &mut self,
        limit: Duration,
        mut wanted: impl FnMut(&Seen) -> bool,
    ) -> Outcome<Option<Time>> {
        let deadline = self.now() + limit;
        while let Some((at, seen)) = self.next(deadline)? {
            if wanted(&seen) {
                return Ok(Some(at));
            }
        }
        Ok(None)
    }

    /// The same, where its absence breaks `rule`.
    pub(super) fn expect(
        &mut self,
        limit: Duration,
        rule: Rule,
        what: &str,
        wanted: impl FnMut(&Seen) -> bool,
    ) -> Outcome<Time> {
        self.find(limit, wanted)?.map_or_else(
            || fail(rule, format!("{what} did not come within {limit:?}")),
            Ok,
        )
    }

    /// Goes to the moment at which the sink first misbehaved, which may be past.
    pub(super) fn go_to_trigger(&mut self) -> Outcome<Time> {
        let position = self.with(|tester, _| {
            tester
                .sink
                .record
                .seen
                .iter()
                .position(|(_, seen)| *seen == Seen::Trigger)
        });
        self.cursor = self.cursor.min(position.unwrap_or(usize::MAX));
        self.expect(
            PATIENCE,
            Rule::Completes,
            "the point of the authentication that is under test",
            |seen| *seen == Seen::Trigger,
        )
    }

    /// One transaction with the input's HDCP port. `None` if it is not acknowledged in full.
    pub(super) fn transfer(&mut self, write: &[u8], read: usize) -> Outcome<Option<Vec<u8>>> {
        self.with(|tester, _| tester.source.transfer(write, read, &mut tester.wires));
        self.answer(read)
    }

    pub(super) fn answer(&mut self, read: usize) -> Outcome<Option<Vec<u8>>> {
        require!(
            self.wait(ms(2000), |tester| tester.source.answer.is_some()),
            Answers,
            "a transfer held the bus for 2 s"
        );
        Ok(self
            .with(|tester, _| tester.source.answer.take())
            .flatten()
            .filter(|bytes| bytes.len() == read))
    }

    pub(super) fn read_bytes(&mut self, offset: u8, size: usize) -> Outcome<Vec<u8>> {
        self.transfer(&[offset], size)?.map_or_else(
            || {
                fail(
                    Rule::Answers,
                    format!("a read at {offset:#04x} was not acknowledged"),
                )
            },
            Ok,
        )
    }

    pub(super) fn read<const N: usize>(&mut self, offset: u8) -> Outcome<[u8; N]> {
        self.read_bytes(offset, N)
            .map(|bytes| std::array::from_fn(|at| bytes[at]))
    }

    /// Gives the time at which the write ended.
    pub(super) fn write(&mut self, offset: u8, data: &[u8]) -> Outcome<Time> {
        require!(
            self.transfer(&[&[offset], data].concat(), 0)?.is_some(),
            Answers,
            "a write at {offset:#04x} was not acknowledged"
        );
        Ok(self.now())
    }

    /// Waits until the input's hot plug is high and has stayed so for a moment.
    pub(super) fn await_hot_plug(&mut self) -> Outcome {
        let deadline = self.now() + PATIENCE;
        while self.now() < deadline && self.wait(PATIENCE, |tester| tester.source.hot_plug()) {
            self.edges = self.with(|tester, _| tester.source.edges.len());
            self.sleep(ms(100));
            if self.edges % 2 == 1 && !self.hot_plug_dropped() {
                return Ok(());
            }
        }
        fail(
            Rule::HotPlugHigh,
            format!("hot plug was not high within {PATIENCE:?}"),
        )
    }

    pub(super) fn hot_plug_dropped(&mut self) -> bool {
        self.with(|tester, _| tester.source.edges.len()) > self.edges
    }
}
