//! The compliance runner. A test is a few cases, each a list of shared steps, and every verdict
//! comes from what passes on the wire. No result is a certification.

mod bench;
mod keying;
mod operator;
mod report;
mod rig;
mod rules;
mod run;
mod settings;
mod steps;
mod suite1;
mod suite2;
mod table;
mod tester;

pub use self::report::{Failure, NOTICE, Report, Verdict, json, junit};
pub use self::rules::Rule;
pub use self::settings::{Dut, Role, Settings};
pub use self::table::Test;

/// Every test of both suites, in order.
pub fn tests(settings: &Settings) -> Vec<Test> {
    [
        suite1::tests(settings.max_ksv.clamp(2, 127)),
        suite2::tests(),
    ]
    .concat()
}
