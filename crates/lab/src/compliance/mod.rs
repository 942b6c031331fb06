//! The compliance runner. A test is a few cases, each a list of shared steps, and every verdict
//! comes from what passes on the wire. No result is a certification.

mod bench;
mod operator;
mod report;
mod rig;
mod rules;
mod steps;
mod suite1;
mod suite2;
mod tester;

use std::borrow::BorrowMut;
use std::path::PathBuf;
use std::time::Instant;

use hdcp_hardware::Ddc;
use hdcp_protocol::Fault;
use hdcp_protocol::keys::{Keys, facsimile};

use self::bench::{Bench, Stop};
use self::operator::Operation;
pub use self::report::{Failure, NOTICE, Report, Verdict, json, junit};
use self::rig::Rig;
pub use self::rules::Rule;
use self::steps::Step;
use self::tester::{Plan, Tester};
use crate::device::random;
use crate::{Device, Node};

/// The part of a device that a test judges.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// A source's output.
    Source,
    /// A display's or capture card's input.
    Receiver,
    /// A repeater's output.
    RepeaterOutput,
    /// A repeater's input.
    RepeaterInput,
}

/// What the tester has, and what is declared of the device.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The keys of the tester's source. Its sink always has facsimile keys.
    pub keys: Keys,
    /// The device's input offers Advance Cipher and Pj.
    pub features_1_1: bool,
    /// The longest KSV list that the device takes, from 2 to 127.
    pub max_ksv: u8,
    /// A program that does at a real device what a person would.
    pub operator: Option<PathBuf>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            keys: facsimile::keys(false),
            features_1_1: false,
            max_ksv: 127,
            operator: None,
        }
    }
}

/// The cables of a device under test.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Dut {
    input: Option<PathBuf>,
    outputs: Vec<PathBuf>,
}

impl Dut {
    /// A device that listens at `input` and connects to `outputs`. With both it is a repeater.
    pub fn new(input: Option<PathBuf>, outputs: Vec<PathBuf>) -> Self {
        Self { input, outputs }
    }

    /// Whether it can take the tests of `role`.
    pub fn plays(&self, role: Role) -> bool {
        (self.input.is_some(), !self.outputs.is_empty())
            == (role != Role::Source, role != Role::Receiver)
    }
}

#[derive(Clone, Debug)]
struct Case {
    name: &'static str,
    plan: Plan,
    steps: Vec<Step>,
}

fn case(name: &'static str, plan: &Plan, steps: &[&[Step]]) -> Case {
    Case {
        name,
        plan: plan.clone(),
        steps: steps.concat(),
    }
}

/// One test of a suite.
#[derive(Clone, Debug)]
pub struct Test {
    /// `1.4` or `2.x`.
    pub suite: &'static str,
    /// Its id in that suite.
    pub id: &'static str,
    /// What it tries.
    pub title: &'static str,
    /// What it judges.
    pub role: Role,
    cases: Vec<Case>,
}

/// A suite as it is written down.
struct Table {
    suite: &'static str,
    tests: Vec<Test>,
}

impl Table {
    fn new(suite: &'static str) -> Self {
        Self {
            suite,
            tests: Vec::new(),
        }
    }

    fn add(
        &mut self,
        role: Role,
        id: &'static str,
        title: &'static str,
        cases: impl Into<Vec<Case>>,
    ) {
        self.tests.push(Test {
            suite: self.suite,
            id,
            title,
            role,
            cases: cases.into(),
        });
    }

    /// A test of a source, and unless `repeater_id` is empty, the same of a repeater's output.
    fn output<const N: usize>(
        &mut self,
        id: &'static str,
        repeater_id: &'static str,
        title: &'static str,
        cases: [Case; N],
    ) {
        if !repeater_id.is_empty() {
            self.add(Role::RepeaterOutput, repeater_id, title, cases.clone());
        }
        self.add(Role::Source, id, title, cases);
    }

    fn finish(mut self) -> Vec<Test> {
        self.tests.sort_by_key(|test| test.id);
        self.tests
    }
}

/// Every test of both suites, in order.
pub fn tests(settings: &Settings) -> Vec<Test> {
    [
        suite1::tests(settings.max_ksv.clamp(2, 127)),
        suite2::tests(),
    ]
    .concat()
}

impl Test {
    /// Whether it leaves an SRM in the device that revokes the facsimile receivers. Run those last.
    pub fn revokes(&self) -> bool {
        self.cases
            .iter()
            .flat_map(|case| &case.steps)
            .any(|step| matches!(step, Step::Operate(Operation::LoadSrm(_))))
    }

    /// Runs on the virtual clock against the project's own machines, as `wrap` presents them.
    pub fn run_virtual<N: Node + BorrowMut<Device>>(
        &self,
        settings: &Settings,
        wrap: impl Fn(Device) -> N,
    ) -> Result<Report, Fault> {
        self.run(settings, Some(4), |tester, play| {
            play(&mut rig::Virtual::new(
                tester,
                self.role,
                settings.features_1_1,
                &wrap,
            ))
        })
    }

    /// Runs in real time against a device on cables. An error is the rig's, not the device's.
    pub fn run_on_cables(&self, settings: &Settings, dut: &Dut) -> Result<Report, Fault> {
        if !dut.plays(self.role) {
            return Ok(Report::not_applicable(self));
        }
        self.run(settings, None, |tester, play| {
            play(&mut rig::Cables::new(
                tester,
                dut,
                settings.operator.as_deref(),
            ))
        })
    }

    /// Runs against a receiver on a DDC bus, as far as that goes without video.
    pub fn run_on_bus(&self, settings: &Settings, ddc: &mut dyn Ddc) -> Result<Report, Fault> {
        if self.role != Role::Receiver {
            return Ok(Report::not_applicable(self));
        }
        self.run(settings, None, |tester, play| {
            play(&mut rig::Bus::new(tester, ddc))
        })
    }

    fn run(
        &self,
        settings: &Settings,
        seed: Option<u64>,
        mut rig_up: impl FnMut(
            Tester,
            &mut dyn FnMut(&mut dyn Rig) -> Result<(), Fault>,
        ) -> Result<(), Fault>,
    ) -> Result<Report, Fault> {
        let (mut report, began) = (Report::new(self), Instant::now());
        for case in &self.cases {
            rig_up(Tester::new(case.plan.clone(), seed), &mut |rig| {
                let mut bench = Bench::new(rig, settings, self.role, &case.plan, random(seed, 1));
                let outcome = bench
                    .connect()
                    .and_then(|()| case.steps.iter().try_for_each(|&step| bench.run(step)));
                match (outcome, bench.rig.trouble()) {
                    (Err(_), Some(fault)) | (Err(Stop::Broken(fault)), None) => return Err(fault),
                    (outcome, _) => report.add(case.name, outcome, bench),
                }
                Ok(())
            })?;
        }
        Ok(report.finish(self.cases.len(), began.elapsed()))
    }
}
