//! `hdcp-lab campaign`.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use hdcp_protocol::Time;

use super::outcome::{Breach, Outcome, Property};
use super::report::Report;
use super::sabotage::Sabotage;
use super::settings::Campaign;

const PROGRESS_PERIOD: Duration = Duration::from_secs(10);
/// A call that never returns cannot be caught on the virtual clock.
const HANG_LIMIT: Duration = Duration::from_secs(600);

/// Run random trees of devices under random faults, and check what must never and always happen.
#[derive(clap::Args)]
pub struct Options {
    /// How many runs.
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u64).range(1..))]
    runs: u64,
    /// The seed of the first run. Each later run takes the next number.
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Play this one run, and print all that happens in it.
    #[arg(long, value_name = "SEED", conflicts_with_all = ["runs", "seed", "json"])]
    replay: Option<u64>,
    /// Put this many devices behind the first repeater of every tree.
    #[arg(long, value_name = "COUNT",
        value_parser = clap::value_parser!(u8).range(..=Campaign::MOST_BEHIND as i64))]
    behind: Option<u8>,
    /// How many threads to use.
    #[arg(long, short, default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=256))]
    jobs: u16,
    /// Start no run after this many seconds, and report those that were made.
    #[arg(long, value_name = "SECONDS")]
    time_limit: Option<u64>,
    /// Break the equipment on purpose, to see the campaign fail.
    #[arg(long)]
    sabotage: Option<Sabotage>,
    /// Report as JSON.
    #[arg(long)]
    json: bool,
}

enum News {
    Began(u64),
    Ended(Box<Outcome>),
}

/// A reader that has gone away is no reason to panic.
fn say(line: impl std::fmt::Display) {
    let _ = writeln!(io::stdout(), "{line}");
}

impl Options {
    /// Runs the campaign, and fails if any run did.
    pub fn run(self) -> ExitCode {
        let campaign = Campaign {
            behind: self.behind.map(usize::from),
            sabotage: self.sabotage,
            trace: self.replay.is_some(),
        };
        let mut report = Report::default();
        if let Some(seed) = self.replay {
            let outcome = campaign.run(seed);
            outcome.trace.iter().for_each(say);
            report.add(outcome);
        } else {
            self.gather(&self.start(&campaign), &mut report);
        }
        if self.json {
            say(serde_json::json!(report));
        } else {
            say(&report);
        }
        if report.failed == 0 {
            return ExitCode::SUCCESS;
        }
        if self.replay.is_none() {
            let _ = writeln!(
                io::stderr(),
                "To see a run, give --replay SEED in place of --seed and --runs."
            );
        }
        ExitCode::FAILURE
    }

    fn start(&self, campaign: &Campaign) -> Receiver<News> {
        let (sender, news) = mpsc::channel();
        let (taken, began) = (Arc::new(AtomicU64::new(0)), Instant::now());
        let (first, runs) = (self.seed, self.runs);
        let limit = self.time_limit.map_or(Duration::MAX, Duration::from_secs);
        for _ in 0..self.jobs {
            let (sender, taken, campaign) = (sender.clone(), taken.clone(), campaign.clone());
            std::thread::spawn(move || -> Option<()> {
                while began.elapsed() < limit {
                    let index = Some(taken.fetch_add(1, Ordering::Relaxed));
                    let seed = first.wrapping_add(index.filter(|&index| index < runs)?);
                    sender.send(News::Began(seed)).ok()?;
                    sender.send(News::Ended(campaign.run(seed).into())).ok()?;
                }
                None
            });
        }
        news
    }

    fn gather(&self, news: &Receiver<News>, report: &mut Report) {
        let (mut running, mut shown) = (BTreeSet::new(), Instant::now());
        loop {
            match news.recv_timeout(HANG_LIMIT) {
                Ok(News::Began(seed)) => drop(running.insert(seed)),
                Ok(News::Ended(outcome)) => {
                    running.remove(&outcome.seed);
                    report.add(*outcome);
                }
                Err(RecvTimeoutError::Timeout | RecvTimeoutError::Disconnected) => break,
            }
            if shown.elapsed() >= PROGRESS_PERIOD {
                shown = Instant::now();
                let (runs, failed) = (report.runs, report.failed);
                let _ = writeln!(
                    io::stderr(),
                    "{runs} of {} runs, {failed} failed",
                    self.runs
                );
            }
        }
        for seed in running {
            let facts = "the run never ended".to_owned();
            report.runs += 1;
            report.fail(seed, Breach::new(Time::ZERO, Property::Hang, facts));
        }
    }
}
