//! Runs a test's cases on a rig.

use std::borrow::BorrowMut;
use std::time::Instant;

use hdcp_hardware::Ddc;
use hdcp_protocol::Fault;

use super::bench::{Bench, Stop};
use super::operator::Operation;
use super::report::Report;
use super::rig::{self, Rig};
use super::settings::{Dut, Role, Settings};
use super::steps::Step;
use super::table::Test;
use super::tester::Tester;
use crate::device::random;
use crate::{Device, Node};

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
