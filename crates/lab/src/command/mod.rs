//! The commands, and the options that they share.

pub(crate) mod compliance;
pub(crate) mod display;
pub(crate) mod source;

use std::fmt;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::Duration;

use hdcp_lab::{Device, Live, Setup};
use hdcp_protocol::keys::file::{self, End};
use hdcp_protocol::keys::{Anchors, Keys};
use hdcp_protocol::{Code, Fault, Link, Status, Version};
use nix::sys::signal::{SigSet, Signal};
use zeroize::Zeroizing;

/// How often a running command prints what has happened.
const REFRESH: Duration = Duration::from_millis(50);

/// How long it gets to end by itself after a signal.
const STOP_LIMIT: Duration = Duration::from_secs(5);

/// Prints a line. A reader that has gone away is no reason to stop serving the cable.
pub(crate) fn say(line: impl fmt::Display) {
    let _ = writeln!(io::stdout(), "{line}");
}

pub(crate) fn file_fault(action: &str, path: &Path) -> impl FnOnce(io::Error) -> Fault {
    let failure = format!("cannot {action} {path:?}");
    move |error| {
        Fault::new(Code::InvalidArgument, format!("{failure}: {error}"))
            .with_hint("Check the path and its permissions.")
    }
}

fn read_file(path: &Path, most: usize) -> Result<Zeroizing<Vec<u8>>, Fault> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(most + 1));
    let read = File::open(path).and_then(|file| file.take(most as u64 + 1).read_to_end(&mut bytes));
    if read.map_err(file_fault("read", path))? > most {
        return Err(Fault::new(
            Code::LimitReached,
            format!("{path:?} has more than {most} bytes"),
        )
        .with_hint("Check that this is the right file."));
    }
    Ok(bytes)
}

fn version(text: &str) -> Result<Version, &'static str> {
    match text {
        "1.4" => Ok(Version::V1),
        "2" | "2.x" | "2.2" | "2.3" => Ok(Version::V2),
        _ => Err("give 1.4 or 2.x"),
    }
}

/// Keys in place of the facsimile ones.
#[derive(clap::Args)]
#[command(next_help_heading = "Keys (the specifications' facsimile keys by default)")]
pub(crate) struct KeyFiles {
    /// The RSA key that certificates must verify under, as PEM or DER, or `production` for DCP's.
    #[arg(long, value_name = "FILE")]
    trust_anchor: Option<PathBuf>,
    /// The HDCP 2 global constant.
    #[arg(long, value_name = "FILE")]
    lc128: Option<PathBuf>,
    /// The HDCP 1 keys to send with.
    #[arg(long, value_name = "FILE")]
    hdcp1_transmitter: Option<PathBuf>,
}

impl KeyFiles {
    fn replace(&self, mut keys: Keys) -> Result<Keys, Fault> {
        fn load<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T, Fault>) -> Result<T, Fault> {
            parse(&read_file(path, file::MAX_BYTES)?)
                .map_err(|fault| fault.about(format!("{path:?}")))
        }
        keys.anchors = match &self.trust_anchor {
            Some(path) if path == "production" => Anchors::production(),
            Some(path) => load(path, |bytes| keys.anchors.clone().with_rsa_key(bytes))?,
            None => keys.anchors,
        };
        if let Some(path) = &self.lc128 {
            keys.lc128 = Some(load(path, file::lc128)?.key);
        }
        if let Some(path) = &self.hdcp1_transmitter {
            keys.hdcp1_transmitter =
                Some(load(path, |bytes| file::hdcp1(bytes, End::Transmitter))?.key);
        }
        Ok(keys)
    }
}

/// What a display and a source both take.
#[derive(clap::Args)]
struct Common {
    /// The cable's socket.
    cable: PathBuf,
    /// Speak only this HDCP version: 1.4 or 2.x.
    #[arg(long, value_name = "VERSION", value_parser = version)]
    only: Option<Version>,
    /// DVI, not HDMI.
    #[arg(long)]
    dvi: bool,
    /// GVIF, not HDMI. It has HDCP 2 alone.
    #[arg(long, conflicts_with_all = ["dvi", "only"])]
    gvif: bool,
    /// Offer HDCP 1.1's Advance Cipher and Pj.
    #[arg(long)]
    features_1_1: bool,
    /// Print every transfer, status polls too.
    #[arg(long, short)]
    verbose: bool,
}

impl Common {
    fn apply(&self, mut setup: Setup) -> Setup {
        setup.link = if self.gvif { Link::Gvif } else { Link::Hdmi };
        (setup.pinned, setup.hdmi, setup.features_1_1) = (self.only, !self.dvi, self.features_1_1);
        setup
    }

    fn print_log(&self, device: &Live<Device>) {
        let entries = device.with(|device, _| device.take_log());
        entries
            .iter()
            .filter(|entry| self.verbose || !entry.is_poll())
            .for_each(say);
    }
}

/// Gives word of SIGINT or SIGTERM. Call it before any thread starts, so that all inherit the mask.
fn stop_signals() -> mpsc::Receiver<()> {
    let (sender, receiver) = mpsc::channel();
    let signals = Signal::SIGINT | Signal::SIGTERM;
    // If they cannot be blocked, they end the program as usual.
    let _ = SigSet::thread_block(&signals);
    std::thread::spawn(move || {
        let _ = signals.wait().map(|_| sender.send(()));
        // The command may be stuck in a read, as of a pipe with no writer.
        std::thread::sleep(STOP_LIMIT);
        std::process::exit(1);
    });
    receiver
}

fn describe(status: &Status) -> String {
    let mut text = format!("protection {}", status.protection);
    if let Some((version, id)) = status.version.zip(status.receiver) {
        text += &format!(
            ": HDCP {version}, Type {}, receiver {id}",
            status.content_type
        );
    }
    if status.repeater && status.version.is_some() {
        let ids: Vec<String> = status
            .topology
            .devices
            .iter()
            .map(ToString::to_string)
            .collect();
        text += &format!(
            ", depth {}, with {} behind it",
            status.topology.depth,
            ids.join(" ")
        );
    }
    text
}
