//! The command line. Its doc comments are the help text and the man pages.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand, ValueEnum, value_parser};
use hdcp_client::{Endpoint, ReceiverId, Requirement};

/// Shows and controls hdcpd, the HDCP daemon
#[derive(Debug, Parser)]
#[command(
    name = "hdcpctl",
    version,
    arg_required_else_help = true,
    after_help = "\
With neither --socket nor --bus, hdcpctl uses the socket in HDCPD_SOCKET, or else tries the
system bus, /run/hdcpd/control and the demo's socket.

Exit status: 0 done, 1 refused or failed, 2 wrong usage."
)]
pub(crate) struct Cli {
    /// The daemon's socket
    #[arg(long, global = true, value_name = "PATH", conflicts_with = "bus")]
    socket: Option<PathBuf>,

    /// The bus that the daemon is on: system, session or a D-Bus address
    #[arg(long, global = true, value_name = "ADDRESS")]
    bus: Option<String>,

    /// Report in JSON
    #[arg(long, global = true)]
    pub(crate) json: bool,

    /// Write the man pages and shell completions into a folder
    #[arg(long, hide = true, value_name = "DIR")]
    pub(crate) generate: Option<PathBuf>,

    #[command(subcommand)]
    pub(crate) command: Option<Command>,
}

impl Cli {
    pub(crate) fn endpoint(&self) -> Endpoint {
        match (&self.socket, &self.bus) {
            (Some(path), _) => Endpoint::Socket(path.clone()),
            (_, Some(address)) => Endpoint::Bus(address.clone()),
            _ => Endpoint::from_env(),
        }
    }
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Show each port, what is behind it and why protection is missing
    Status {
        /// Show only this port
        port: Option<String>,
    },
    /// Print each change until interrupted
    Watch,
    /// Demand protection while a command runs, or until interrupted
    Protect(Protect),
    /// Ask whether a version or type would be met; the exit status is 0 only for yes
    WouldMeet {
        /// The output [default: all that have something attached]
        port: Option<String>,
        /// The least HDCP version: 1.0 to 1.4, or 2.0 to 2.3
        #[arg(long, value_name = "VERSION", value_parser = version)]
        hdcp: Option<String>,
        #[command(flatten)]
        content: Content,
    },
    /// End a port's session and authenticate again
    Reauth {
        /// The port
        port: String,
    },
    /// Show, inspect or install revocation lists
    #[command(subcommand)]
    Srm(Srm),
    /// List or forget paired receivers
    #[command(subcommand)]
    Pairing(Pairing),
    /// Send y4m or raw bgr24 frames to an output
    Play(Play),
    /// Save an input's frames as raw bgr24; only under facsimile keys
    Capture(Capture),
    /// Switch the encryption of one GVIF stream
    Stream {
        /// The output
        port: String,
        /// The StreamID
        id: u16,
        /// The new state
        #[arg(value_parser = ["on", "off"])]
        state: String,
    },
    /// Say why the screen is black, and what to fix; works with the daemon down
    Doctor(Doctor),
    /// Write one archive for a bug report; it holds no secret
    Report(Report),
    /// Read the daemon's config again, wait for it, and fail if the file is bad
    Reload,
    /// Show a port's last attempts, with each deadline and its margin
    Trace(Trace),
    /// Print Prometheus metrics
    Metrics {
        /// Replace this file in one step, for node_exporter's textfile collector
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
    },
    /// Pass the daemon's requests for kernel ports to this session's Xorg or Weston
    Agent,
    /// Time the HDCP 2 cipher on this machine
    Bench,
}

#[derive(Debug, Args)]
pub(crate) struct Content {
    /// The content type: 1 needs HDCP 2.2 or later all the way
    #[arg(long = "type", value_name = "0|1", default_value_t = 0, value_parser = value_parser!(u8).range(0..=1))]
    pub(crate) kind: u8,
}

#[derive(Debug, Args)]
pub(crate) struct Protect {
    /// The output
    pub(crate) port: String,
    #[command(flatten)]
    pub(crate) content: Content,
    /// How long the command may wait for protection [default: 10, or 2 with nothing attached]
    #[arg(long, value_name = "SECONDS", value_parser = seconds, requires = "command")]
    pub(crate) timeout: Option<Duration>,
    /// What becomes of the command, and all that it started, when protection is lost [default: report]
    #[arg(long, value_name = "ACTION", requires = "command")]
    pub(crate) on_loss: Option<OnLoss>,
    /// Run this once protection is in force, and exit with its status
    #[arg(last = true)]
    pub(crate) command: Vec<OsString>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub(crate) enum OnLoss {
    /// It runs on
    Report,
    /// It is stopped until protection returns
    Stop,
    /// It is ended, and the exit status is 1
    End,
}

#[derive(Debug, Args)]
pub(crate) struct Doctor {
    /// The daemon's config, to be checked
    #[arg(long, value_name = "FILE")]
    pub(crate) config: Option<PathBuf>,
    /// Take each content type in turn on the idle outputs, and report what the chain can do
    #[arg(long)]
    pub(crate) test: bool,
    /// Examine only this port
    pub(crate) port: Option<String>,
}

#[derive(Debug, Args)]
pub(crate) struct Report {
    /// The archive, or - for standard output [default: hdcpd-report-TIME.tar.gz]
    #[arg(short, long, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
    /// The same as --output
    #[arg(conflicts_with = "output")]
    pub(crate) file: Option<PathBuf>,
    /// The daemon's config, if the daemon cannot give it
    #[arg(long, value_name = "FILE")]
    pub(crate) config: Option<PathBuf>,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Srm {
    /// Show the daemon's SRMs
    Show,
    /// Decode an SRM and check its signatures; needs no daemon
    Inspect {
        /// The SRM, or - for standard input
        file: PathBuf,
        /// Accept this RSA public key (PEM or DER), not DCP's production and facsimile keys
        #[arg(long, value_name = "FILE")]
        trust_anchor: Option<PathBuf>,
    },
    /// Install a newer SRM
    Update {
        /// The SRM, or - for standard input
        file: PathBuf,
    },
}

#[derive(Debug, Subcommand)]
pub(crate) enum Pairing {
    /// List the paired receivers
    List,
    /// Forget one, so that its next authentication pairs again
    Forget {
        /// Its Receiver ID: ten hex digits
        id: ReceiverId,
    },
}

#[derive(Debug, Args)]
pub(crate) struct Play {
    /// The output
    pub(crate) port: String,
    /// The frames, or - for standard input
    pub(crate) file: PathBuf,
    /// The size of a raw frame, up to 7680x4320; y4m gives its own
    #[arg(long, value_name = "WxH", value_parser = size)]
    pub(crate) size: Option<Size>,
    /// The bytes from the start of one raw line to the next [default: 3 a pixel]
    #[arg(long, value_name = "BYTES", requires = "size", value_parser = value_parser!(u32).range(3..=1 << 20))]
    pub(crate) stride: Option<u32>,
    /// Let no frame leave unless it is encrypted with this content type or a higher one
    #[arg(long = "type", value_name = "0|1", value_parser = value_parser!(u8).range(0..=1))]
    pub(crate) least_type: Option<u8>,
    /// Hold a lease of that type, or of Type 0
    #[arg(long)]
    pub(crate) protect: bool,
    /// Frames a second, such as 25 or 24000/1001 [default: as y4m says, or as fast as they come]
    #[arg(long, value_name = "RATE", value_parser = frame_time)]
    pub(crate) fps: Option<Duration>,
    /// The GVIF stream to send them on
    #[arg(long, value_name = "ID", default_value_t = 0)]
    pub(crate) stream: u16,
    /// How long to wait for each authentication [default: 10, or 2 if the port is unplugged or failing already]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub(crate) timeout: Option<Duration>,
}

#[derive(Debug, Args)]
pub(crate) struct Capture {
    /// The input
    pub(crate) port: String,
    /// Where to write, or - for standard output
    pub(crate) file: PathBuf,
    /// Keep only frames of this size, and so skip the source's idle frames
    #[arg(long, value_name = "WxH", value_parser = size)]
    pub(crate) size: Option<Size>,
    /// Stop after this many frames
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    pub(crate) frames: Option<u64>,
    /// Keep only frames of this GVIF stream
    #[arg(long, value_name = "ID")]
    pub(crate) stream: Option<u16>,
}

#[derive(Debug, Args)]
pub(crate) struct Trace {
    /// The port
    pub(crate) port: String,
    /// Keep printing until interrupted
    #[arg(short, long, conflicts_with_all = ["pcapng", "svg"])]
    pub(crate) follow: bool,
    /// Only the last N attempts [default: all; 4 in an SVG]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    pub(crate) attempts: Option<u64>,
    /// Show the bytes of every transfer
    #[arg(short, long)]
    pub(crate) verbose: bool,
    /// Write a capture for Wireshark, or - for standard output
    #[arg(long, value_name = "FILE")]
    pub(crate) pcapng: Option<PathBuf>,
    /// Write a timeline picture, or - for standard output
    #[arg(long, value_name = "FILE")]
    pub(crate) svg: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Size {
    pub(crate) width: u32,
    pub(crate) height: u32,
}

fn size(text: &str) -> Result<Size, &'static str> {
    let side = |text: &str| text.parse().ok().filter(|&pixels| pixels > 0);
    let parse = |(width, height)| {
        Some(Size {
            width: side(width)?,
            height: side(height)?,
        })
    };
    text.split_once(['x', 'X'])
        .and_then(parse)
        .ok_or("give a width and height, such as 1920x1080")
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let time = text
        .parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.ok_or("give a number of seconds, such as 2.5")
}

pub(crate) fn frame_time(text: &str) -> Result<Duration, &'static str> {
    let (frames, seconds) = text.split_once(['/', ':']).unwrap_or((text, "1"));
    let rate = (frames.parse::<f64>().ok().zip(seconds.parse::<f64>().ok()))
        .map(|(frames, seconds)| frames / seconds)
        .filter(|rate| (0.01..=10_000.0).contains(rate));
    rate.map(|rate| Duration::from_secs_f64(1.0 / rate))
        .ok_or("give 0.01 to 10000 frames a second, such as 25 or 24000/1001")
}

fn version(text: &str) -> Result<String, String> {
    Requirement::new(text, 0)
        .map(|_| text.into())
        .map_err(|fault| fault.hint.into())
}
