//! The sum of many runs.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

use super::outcome::{Breach, Ending, Outcome, Property};

const FAILURES_KEPT: usize = 20;

/// The worst value, and the run that had it.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
struct Worst {
    ms: u128,
    seed: u64,
}

#[derive(Serialize)]
struct Failure {
    seed: u64,
    #[serde(flatten)]
    breach: Breach,
}

#[derive(Default, Serialize)]
pub(super) struct Report {
    pub(super) runs: u64,
    pub(super) failed: u64,
    gvif_runs: u64,
    harmed_packets: u64,
    virtual_ms: u128,
    runs_by_devices: BTreeMap<usize, u64>,
    endings: BTreeMap<Ending, u64>,
    /// Runs by the whole seconds that their recovery took, rounded up.
    recoveries_by_seconds: BTreeMap<u128, u64>,
    longest_recovery: Worst,
    longest_exposure: Worst,
    breaches: BTreeMap<Property, u64>,
    failures: Vec<Failure>,
}

impl Report {
    pub(super) fn add(&mut self, outcome: Outcome) {
        let seed = outcome.seed;
        self.runs += 1;
        self.gvif_runs += u64::from(outcome.gvif);
        self.harmed_packets += outcome.harmed_packets;
        self.virtual_ms += outcome.virtual_time.as_millis();
        *self.runs_by_devices.entry(outcome.devices).or_default() += 1;
        let ms = outcome.exposure.as_millis();
        self.longest_exposure = self.longest_exposure.max(Worst { ms, seed });
        if let Some((ending, taken)) = outcome.recovery {
            let ms = taken.as_millis();
            *self.endings.entry(ending).or_default() += 1;
            *self
                .recoveries_by_seconds
                .entry(ms.div_ceil(1000))
                .or_default() += 1;
            self.longest_recovery = self.longest_recovery.max(Worst { ms, seed });
        }
        if let Some(breach) = outcome.breach {
            self.fail(seed, breach);
        }
    }

    pub(super) fn fail(&mut self, seed: u64, breach: Breach) {
        self.failed += 1;
        *self.breaches.entry(breach.property).or_default() += 1;
        if self.failures.len() < FAILURES_KEPT {
            self.failures.push(Failure { seed, breach });
        }
    }

    /// The whole seconds within which this many runs in a hundred recovered.
    fn recovery_percentile(&self, percent: u64) -> u128 {
        let (total, mut sum) = (self.recoveries_by_seconds.values().sum::<u64>(), 0);
        let reached = self.recoveries_by_seconds.iter().find(|(_, count)| {
            sum += **count;
            sum * 100 >= total * percent
        });
        reached.map_or(0, |(seconds, _)| *seconds)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Failure { seed, breach } in &self.failures {
            let Breach {
                at_ms,
                property,
                facts,
            } = breach;
            writeln!(f, "seed {seed}: {property:?} at {at_ms} ms: {facts}")?;
        }
        let largest = self.runs_by_devices.keys().last().unwrap_or(&0);
        writeln!(
            f,
            "runs      {} ({} on GVIF), of up to {largest} devices",
            self.runs, self.gvif_runs
        )?;
        writeln!(
            f,
            "faults    {} packets harmed in {} s of virtual time",
            self.harmed_packets,
            self.virtual_ms / 1000
        )?;
        writeln!(f, "endings   {:?}", self.endings)?;
        let Worst { ms, seed } = self.longest_recovery;
        let (most, nearly_all) = (self.recovery_percentile(90), self.recovery_percentile(99));
        writeln!(
            f,
            "recovery  90% within {most} s, 99% within {nearly_all} s, longest {ms} ms (seed {seed})"
        )?;
        let Worst { ms, seed } = self.longest_exposure;
        writeln!(f, "exposure  longest {ms} ms (seed {seed})")?;
        write!(f, "failed    {}", self.failed)?;
        if self.failed > 0 {
            write!(f, " {:?}", self.breaches)?;
        }
        Ok(())
    }
}
