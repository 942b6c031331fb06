//! `hdcp-lab display`.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use hdcp_lab::recorder::{Recorder, SaveOptions};
use hdcp_lab::{Display, PACE_100_KHZ, Quirk, Setup, made_up_ids};
use hdcp_protocol::video::Arrival;
use hdcp_protocol::{Fault, ReceiverId, Topology};

use super::{Common, REFRESH, describe, read_file, say, stop_signals};

/// 256 blocks.
const LARGEST_EDID: usize = 32_768;

/// Be a display or an AV receiver on a cable, with facsimile keys, and print what the source does.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("tree").multiple(true))]
#[command(mut_arg("save", |save| save.conflicts_with("gvif")))]
pub(crate) struct Options {
    #[command(flatten)]
    common: Common,
    /// Be an AV receiver with this many made-up devices behind it.
    #[arg(long, value_name = "COUNT", group = "tree")]
    devices: Option<u8>,
    /// Be an AV receiver with these Receiver IDs behind it.
    #[arg(long, value_name = "ID", value_delimiter = ',', group = "tree")]
    behind: Vec<ReceiverId>,
    /// The levels behind the AV receiver.
    #[arg(long, default_value_t = 1, requires = "tree")]
    depth: u8,
    /// Report an HDCP 1.x device behind the AV receiver.
    #[arg(long, requires = "tree")]
    hdcp1_behind: bool,
    /// Report an HDCP 2.0 or 2.1 device behind the AV receiver.
    #[arg(long, requires = "tree")]
    legacy_behind: bool,
    /// Serve this EDID.
    #[arg(long, value_name = "FILE")]
    edid: Option<PathBuf>,
    /// Have no EDID.
    #[arg(long, conflicts_with = "edid")]
    no_edid: bool,
    /// Take as long over each transfer as a 100 kHz bus does.
    #[arg(long)]
    pace: bool,
    #[arg(long, value_name = "FAULT[@TIMES]", value_parser = quirk)]
    #[arg(help = format!("Misbehave, always or the first TIMES times: {}", Quirk::NAMES))]
    fault: Vec<(Quirk, Option<u32>)>,
    #[command(flatten)]
    save: SaveOptions,
}

fn quirk(text: &str) -> Result<(Quirk, Option<u32>), String> {
    let (name, times) = text
        .split_once('@')
        .map_or((text, None), |(name, times)| (name, Some(times)));
    let times = times
        .map(str::parse)
        .transpose()
        .map_err(|_| "TIMES must be a whole number")?;
    Ok((name.parse().map_err(|fault: Fault| fault.hint)?, times))
}

impl Options {
    fn setup(&self) -> Result<Setup, Fault> {
        let mut setup = if self.devices.is_some() || !self.behind.is_empty() {
            let devices = [
                self.behind.clone(),
                made_up_ids(self.devices.unwrap_or(0).into()),
            ]
            .concat();
            let mut tree = Topology::new(devices, self.depth);
            (tree.hdcp1, tree.legacy_hdcp2) = (self.hdcp1_behind, self.legacy_behind);
            Setup::av_receiver(tree)
        } else {
            Setup::display()
        };
        if let Some(path) = &self.edid {
            setup = setup.edid(read_file(path, LARGEST_EDID)?.to_vec());
        } else if self.no_edid {
            setup = setup.edid(Vec::new());
        }
        Ok(self
            .fault
            .iter()
            .fold(self.common.apply(setup), |setup, &(quirk, times)| {
                setup.quirk(quirk, times)
            }))
    }

    pub(crate) fn run(self) -> Result<(), Fault> {
        let (setup, stop) = (self.setup()?, stop_signals());
        let display = Display::start(&self.common.cable, setup)?;
        let recorder = self.save.start()?;
        let mut record = recorder.as_ref().map(Recorder::watcher);
        if self.pace {
            display.set_pace(PACE_100_KHZ);
        }
        let counts = Arc::new([const { AtomicU64::new(0) }; 3]);
        let counted = counts.clone();
        display.with(|device, _| {
            device.on_picture(move |received| {
                let kind = [Arrival::Decrypted, Arrival::Clear]
                    .iter()
                    .position(|arrival| *arrival == received.arrival);
                counted[kind.unwrap_or(2)].fetch_add(1, Ordering::Relaxed);
                record.iter_mut().for_each(|record| record(received));
            });
        });
        say(format!(
            "Listening at {:?}. Give an output `ddc = \"cable:PATH\"`, or run `hdcp-lab source PATH`.",
            self.common.cable
        ));
        let mut shown = describe(&display.status());
        let mut trouble = None;
        while stop.recv_timeout(REFRESH).is_err()
            && !recorder.as_ref().is_some_and(Recorder::has_failed)
        {
            let state = describe(&display.status());
            self.common.print_log(&display);
            if state != shown {
                say(&state);
                shown = state;
            }
            if trouble != display.trouble() {
                trouble = display.trouble();
                trouble.iter().for_each(say);
            }
        }
        let [decrypted, clear, noise] =
            counts.each_ref().map(|count| count.load(Ordering::Relaxed));
        say(format!(
            "Frames: {decrypted} decrypted, {clear} unencrypted, {noise} with no key."
        ));
        drop(display);
        if let Some(recorder) = recorder {
            say(recorder.finish()?);
        }
        Ok(())
    }
}
