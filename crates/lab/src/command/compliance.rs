//! `hdcp-lab compliance`.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use hdcp_hardware::{DdcSpec, Direction, EngineSpec, Wiring};
use hdcp_lab::compliance::{self, Dut, NOTICE, Report, Role, Settings, Test, Verdict};
use hdcp_protocol::{Code, Fault};
use parking_lot::Mutex;

use super::{KeyFiles, file_fault, say};

/// Run the HDCP 1.4 compliance tests and the HDCP 2 scenarios.
///
/// With no --dut they run on a virtual clock, against this project's own machines.
#[derive(clap::Args)]
pub(crate) struct Options {
    /// Run only the tests whose id starts like this: 1A, 3C-II-04, 2.x or 2.x/1B.
    filter: Vec<String>,
    /// Test a device in real time: source:CABLE, receiver:CABLE, receiver:/dev/i2c-N or
    /// repeater:IN,OUT[,OUT2]. Several devices are tested at once.
    #[arg(long, value_name = "KIND:WHERE", value_parser = target)]
    dut: Vec<Target>,
    /// A program that acts at the device: it is given the action's name and the round.
    #[arg(long, value_name = "PROGRAM", requires = "dut")]
    operator: Option<PathBuf>,
    /// Declare that the device's input offers HDCP 1.1's Advance Cipher and Pj.
    #[arg(long, requires = "dut")]
    features_1_1: bool,
    /// Declare the longest KSV list that the device takes.
    #[arg(long, value_name = "COUNT", default_value_t = 127, requires = "dut", value_parser = clap::value_parser!(u8).range(2..=127))]
    max_ksv: u8,
    /// Read each new Ri' this late, and READY again after Aksv, for an input that software serves. Those deadlines are then not observed.
    #[arg(long, value_name = "MS", default_value_t = 0, requires = "dut", value_parser = clap::value_parser!(u64).range(..=200))]
    ri_delay: u64,
    /// Print the report as JSON.
    #[arg(long)]
    json: bool,
    /// Also write the report as JUnit XML.
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Name the tests, and run none.
    #[arg(long, conflicts_with_all = ["json", "junit"])]
    list: bool,
    /// Also print the steps that were not observed.
    #[arg(long, short)]
    verbose: bool,
    #[command(flatten)]
    keys: KeyFiles,
}

#[derive(Clone)]
enum Target {
    Machines,
    Cables(Dut),
    Bus(DdcSpec),
}

/// Whether it is an i2c-dev node, or a link to one such as udev makes.
fn is_adapter(path: &Path) -> bool {
    let real = path.canonicalize().unwrap_or_else(|_| path.into());
    real.to_string_lossy().starts_with("/dev/i2c-")
}

fn target(text: &str) -> Result<Target, String> {
    let (kind, place) = text.split_once(':').unwrap_or_default();
    let cables: Vec<PathBuf> = place
        .split(',')
        .filter(|path| !path.is_empty())
        .map(PathBuf::from)
        .collect();
    Ok(Target::Cables(match (kind, &cables[..]) {
        ("receiver", [path]) if is_adapter(path) || place.starts_with("drm:") => {
            return place
                .parse()
                .map(Target::Bus)
                .map_err(|fault| fault.to_string());
        }
        ("receiver", [input]) => Dut::new(Some(input.clone()), Vec::new()),
        ("source", [_]) => Dut::new(None, cables),
        ("repeater", [input, outputs @ ..]) if matches!(outputs.len(), 1 | 2) => {
            Dut::new(Some(input.clone()), outputs.to_vec())
        }
        _ => {
            return Err(
                "give source:CABLE, receiver:CABLE, receiver:/dev/i2c-N or repeater:IN,OUT[,OUT2]"
                    .into(),
            );
        }
    }))
}

impl Target {
    fn plays(&self, role: Role) -> bool {
        match self {
            Self::Machines => true,
            Self::Cables(dut) => dut.plays(role),
            Self::Bus(_) => role == Role::Receiver,
        }
    }

    fn run(&self, test: &Test, settings: &Settings) -> Result<Report, Fault> {
        match self {
            Self::Machines => test.run_virtual(settings, |device| device),
            Self::Cables(dut) => test.run_on_cables(settings, dut),
            Self::Bus(spec) => {
                let parts = Wiring::new(
                    Direction::Output,
                    spec.clone(),
                    EngineSpec::Software,
                    None,
                    None,
                )?
                .output(None);
                let mut ddc = parts
                    .ddc
                    .ok_or_else(|| Fault::new(Code::BusAbsent, format!("{spec} is no I2C bus")))?;
                test.run_on_bus(settings, &mut *ddc)
            }
        }
    }
}

fn matches(test: &Test, filter: &str) -> bool {
    let id = filter
        .strip_prefix(test.suite)
        .map_or(filter, |rest| rest.trim_start_matches('/'));
    test.id.to_lowercase().starts_with(&id.to_lowercase())
}

fn usage(facts: String, hint: &'static str) -> Fault {
    Fault::new(Code::InvalidArgument, facts).with_hint(hint)
}

/// The counts, and beside them how many tests of each suite were only partly observed.
fn summary(reports: &[Report]) -> String {
    let count = |verdict| reports.iter().filter(|it| it.result == verdict).count();
    let mut line = format!(
        "{} passed, {} with warnings, {} failed, {} not applicable",
        count(Verdict::Pass),
        count(Verdict::Warning),
        count(Verdict::Fail),
        count(Verdict::NotApplicable)
    );
    for suite in reports.chunk_by(|a, b| a.suite == b.suite) {
        let run = || {
            suite
                .iter()
                .filter(|it| it.result != Verdict::NotApplicable)
        };
        let partial = run().filter(|it| !it.not_observed.is_empty()).count();
        if partial > 0 {
            line += &format!(
                "; {partial} of the {} HDCP {} tests have steps that are not observed",
                run().count(),
                suite[0].suite
            );
        }
    }
    line + "."
}

impl Options {
    fn select(&self, settings: &Settings) -> Result<Vec<Test>, Fault> {
        let mut tests = compliance::tests(settings);
        if let Some(filter) = self
            .filter
            .iter()
            .find(|filter| !tests.iter().any(|test| matches(test, filter)))
        {
            return Err(usage(
                format!("no test matches {filter:?}"),
                "`hdcp-lab compliance --list` names them.",
            ));
        }
        tests.retain(|test| {
            self.filter.is_empty() || self.filter.iter().any(|filter| matches(test, filter))
        });
        Ok(tests)
    }

    /// Says how a test went as soon as it is over.
    fn announce(&self, report: &Report) {
        let mut text = format!(
            "{:7}  {} {:8}  {}",
            report.result, report.suite, report.id, report.title
        );
        if self.json {
            if io::stderr().is_terminal() || !self.dut.is_empty() {
                eprintln!("{text}");
            }
            return;
        }
        match (report.result, &report.reason) {
            (Verdict::NotApplicable, Some(reason)) => text += &format!(": {reason}"),
            (Verdict::Pass, _) if !self.verbose && !report.not_observed.is_empty() => {
                text += &format!(" ({} not observed)", report.not_observed.len())
            }
            _ => text.extend(report.details().iter().map(|line| format!("\n    {line}"))),
        }
        say(text);
    }

    /// Runs each device's tests in order, and the devices at once.
    fn run_all(&self, tests: &[Test], settings: &Settings) -> Result<Vec<Report>, Fault> {
        let targets = if self.dut.is_empty() {
            &[Target::Machines]
        } else {
            &self.dut[..]
        };
        let mut reports: Vec<Report> = tests.iter().map(Report::not_applicable).collect();
        let mut work: Vec<_> = tests.iter().zip(&mut reports).collect();
        // A box whose outputs share their pairings must not meet the tester's Receiver ID on two at once.
        let identity = &Mutex::new(());
        // An SRM stays in a real device, and spoils every test after it.
        for last in [false, true] {
            thread::scope(|scope| {
                let start = |target| {
                    let is_due = |(test, _): &mut (&Test, _)| {
                        Target::plays(target, test.role)
                            && (test.revokes() && !self.dut.is_empty()) == last
                    };
                    let share: Vec<_> = work.extract_if(.., is_due).collect();
                    scope.spawn(move || {
                        for (test, report) in share {
                            let _turn = (test.suite == "2.x" && test.role != Role::Receiver)
                                .then(|| identity.lock());
                            *report = target.run(test, settings).map_err(|fault| {
                                fault.about(format!("{} {}", test.suite, test.id))
                            })?;
                            self.announce(report);
                        }
                        Ok::<(), Fault>(())
                    })
                };
                let threads: Vec<_> = targets.iter().map(start).collect();
                threads.into_iter().try_for_each(|thread| {
                    thread
                        .join()
                        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                })
            })?;
        }
        Ok(reports)
    }

    /// Says whether nothing failed.
    pub(crate) fn run(self) -> Result<bool, Fault> {
        let mut settings = Settings::default();
        settings.keys = self.keys.replace(settings.keys)?;
        settings.features_1_1 = self.features_1_1 || self.dut.is_empty();
        settings.max_ksv = self.max_ksv;
        settings.ri_delay = Duration::from_millis(self.ri_delay);
        settings.operator = self.operator.clone();
        let tests = self.select(&settings)?;
        if self.list {
            tests
                .iter()
                .for_each(|test| say(format!("{} {:8}  {}", test.suite, test.id, test.title)));
            return Ok(true);
        }
        if tests.iter().any(|test| {
            self.dut
                .iter()
                .filter(|target| target.plays(test.role))
                .count()
                > 1
        }) {
            return Err(usage(
                "--dut names two devices of one kind".into(),
                "Test them in separate runs.",
            ));
        }
        // Opened first, so that a wrong path does not cost a whole run.
        let junit = self
            .junit
            .as_ref()
            .map(|path| {
                File::create(path)
                    .map(|file| (path, file))
                    .map_err(file_fault("write", path))
            })
            .transpose()?;
        let reports = self.run_all(&tests, &settings)?;
        say(if self.json {
            compliance::json(&reports)
        } else {
            format!("\n{}\n{NOTICE}", summary(&reports))
        });
        if let Some((path, mut file)) = junit {
            file.write_all(compliance::junit(&reports).as_bytes())
                .map_err(file_fault("write", path))?;
        }
        Ok(reports.iter().all(|report| report.result != Verdict::Fail))
    }
}
