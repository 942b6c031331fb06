//! `hdcp-lab card`.

use std::path::PathBuf;
use std::thread;
use std::time::{Duration, Instant};

use hdcp_protocol::Fault;

use super::cabled::CabledCard;
use super::model::Card;
use super::switches::Switch;
use super::video_driver::DriverTask;

const LOOK: Duration = Duration::from_millis(10);

/// Be a Xilinx card, for a port with `engine = "model:REGISTERS"`.
#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("side").required(true))]
pub struct Options {
    /// The socket on which to serve the registers.
    registers: PathBuf,
    /// Be an output, and send a test picture to the sink at this cable.
    #[arg(long, value_name = "CABLE", group = "side")]
    output: Option<PathBuf>,
    /// Be an input, and listen for a source at this cable.
    #[arg(long, value_name = "CABLE", group = "side")]
    input: Option<PathBuf>,
    /// Run AMD's video driver on the HDMI core, and print each write to a register that is its own.
    #[arg(long)]
    video_driver: bool,
    /// The video driver probes only after this long.
    #[arg(long, value_name = "MS", requires = "video_driver")]
    probe_after: Option<u32>,
    /// The video changes its mode this often.
    #[arg(long, value_name = "MS", requires = "video_driver")]
    mode_every: Option<u32>,
    /// The video driver reads an output's EDID, or replaces an input's, this often.
    #[arg(long, value_name = "MS", requires = "video_driver")]
    edid_every: Option<u32>,
    /// Take the other reading of an unconfirmed fact, or break an assumption.
    #[arg(long, value_name = "SWITCH,...", value_delimiter = ',')]
    switch: Vec<Switch>,
}

struct Timer {
    task: DriverTask,
    period: Duration,
    due: Instant,
}

impl Options {
    /// Runs until the program is stopped.
    pub fn run(self) -> Result<(), Fault> {
        let prepare = |card: &mut Card| {
            self.switch.iter().for_each(|&switch| card.turn_on(switch));
            if self.video_driver {
                card.add_video_driver();
            }
            if self.probe_after.is_none() {
                card.tell_driver(DriverTask::Probe);
            }
        };
        let card = match (&self.output, &self.input) {
            (Some(cable), _) => CabledCard::output(&self.registers, cable, prepare)?,
            (None, Some(cable)) => CabledCard::input(&self.registers, cable, prepare)?,
            (None, None) => return Ok(()),
        };
        if self.video_driver {
            self.run_driver(&card);
        }
        loop {
            thread::park();
        }
    }

    fn run_driver(&self, card: &CabledCard) -> ! {
        if let Some(milliseconds) = self.probe_after {
            thread::sleep(Duration::from_millis(milliseconds.into()));
            card.with(|card| card.tell_driver(DriverTask::Probe));
        }
        let timer = |task, every: Option<u32>| {
            let period = Duration::from_millis(every?.into());
            let due = Instant::now() + period;
            Some(Timer { task, period, due })
        };
        let mut timers = [
            timer(DriverTask::ChangeMode, self.mode_every),
            timer(DriverTask::Edid, self.edid_every),
        ];
        let mut printed = 0;
        loop {
            let report = card.with(|card| card.driver_report()).unwrap_or_default();
            for violation in &report.violations[printed..] {
                eprintln!("hdcp-lab: {violation}");
            }
            printed = report.violations.len();
            // A driver that is busy is given no more, so that short periods pile nothing up.
            for timer in timers.iter_mut().flatten() {
                if !report.busy && timer.due <= Instant::now() {
                    card.with(|card| card.tell_driver(timer.task));
                    timer.due = Instant::now() + timer.period;
                }
            }
            thread::sleep(LOOK);
        }
    }
}
