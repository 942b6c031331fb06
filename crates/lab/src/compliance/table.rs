//! Tests as they are written down: cases, each a plan for the tester and a list of steps.

use super::settings::Role;
use super::steps::Step;
use super::tester::Plan;

#[derive(Clone, Debug)]
pub(super) struct Case {
    pub(super) name: &'static str,
    pub(super) plan: Plan,
    pub(super) steps: Vec<Step>,
}

pub(super) fn case(name: &'static str, plan: &Plan, steps: &[&[Step]]) -> Case {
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
    pub(super) cases: Vec<Case>,
}

/// A suite as it is written down.
pub(super) struct Table {
    suite: &'static str,
    tests: Vec<Test>,
}

impl Table {
    pub(super) fn new(suite: &'static str) -> Self {
        Self {
            suite,
            tests: Vec::new(),
        }
    }

    pub(super) fn add(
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
    pub(super) fn output<const N: usize>(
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

    pub(super) fn finish(mut self) -> Vec<Test> {
        self.tests.sort_by_key(|test| test.id);
        self.tests
    }
}
