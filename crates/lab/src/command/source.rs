//! `hdcp-lab source`.

use std::fs::File;
use std::io::Read;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use hdcp_lab::card::test_picture;
use hdcp_lab::{Device, Setup, Source, SourceQuirk};
use hdcp_protocol::video::{Flags, Frame, Period};
use hdcp_protocol::{Code, Demand, Fault, MAX_STREAMS, Protection, Stream, Time, srm};

use super::{Common, KeyFiles, describe, file_fault, read_file, say, stop_signals};

const LONGEST_SIDE: usize = 8192;

/// Be a source: authenticate the input at a cable, and send it a picture.
#[derive(clap::Args)]
pub(crate) struct Options {
    #[command(flatten)]
    common: Common,
    /// The content type. On GVIF, give one for each stream; their IDs count from 0.
    #[arg(long = "type", value_name = "0|1", default_value = "0", value_delimiter = ',', value_parser = clap::value_parser!(u8).range(..2))]
    types: Vec<u8>,
    /// Send the picture with no protection.
    #[arg(long, conflicts_with = "types")]
    clear: bool,
    /// Send these raw bgr24 frames and exit, in place of a test picture.
    #[arg(long, value_name = "FILE", requires = "size")]
    play: Option<PathBuf>,
    /// The size of those frames.
    #[arg(long, value_name = "WxH", value_parser = size, requires = "play")]
    size: Option<(usize, usize)>,
    /// Exit after this many frames.
    #[arg(long, value_name = "COUNT")]
    frames: Option<u64>,
    /// With --play or --frames, fail if the link is not ready for this long.
    #[arg(long, value_name = "SECONDS", default_value_t = 10)]
    timeout: u32,
    /// Frames a second.
    #[arg(long, value_name = "HZ", default_value_t = 60, value_parser = clap::value_parser!(u32).range(1..=240))]
    rate: u32,
    #[arg(long, value_parser = |text: &str| text.parse::<SourceQuirk>().map_err(|fault| fault.hint))]
    #[arg(help = format!("Misbehave: {}", SourceQuirk::NAMES))]
    fault: Vec<SourceQuirk>,
    /// Refuse the devices that this file's SRMs revoke.
    #[arg(long, value_name = "FILE")]
    srm: Option<PathBuf>,
    #[command(flatten)]
    keys: KeyFiles,
}

fn size(text: &str) -> Result<(usize, usize), String> {
    let side = |text: &str| {
        text.parse()
            .ok()
            .filter(|side| (1..=LONGEST_SIDE).contains(side))
    };
    let sides = text
        .split_once('x')
        .and_then(|(width, height)| side(width).zip(side(height)));
    sides.ok_or(format!(
        "give WIDTHxHEIGHT, such as 1920x1080, each from 1 to {LONGEST_SIDE}"
    ))
}

impl Options {
    fn frame_time(&self) -> Duration {
        Duration::from_secs(1) / self.rate
    }

    fn setup(&self) -> Result<Setup, Fault> {
        if self.types.len() > if self.common.gvif { MAX_STREAMS } else { 1 } {
            let fault = Fault::new(
                Code::InvalidArgument,
                format!("--type names {} streams", self.types.len()),
            );
            return Err(fault.with_hint(format!(
                "HDMI has one stream, and --gvif at most {MAX_STREAMS}."
            )));
        }
        let streams = (0..)
            .zip(&self.types)
            .map(|(id, &content_type)| Stream::new(id, content_type));
        let mut setup = self.common.apply(Setup::source());
        setup.frame_time = self.frame_time();
        let setup = self.fault.iter().copied().fold(setup, Setup::source_quirk);
        let keys = self.keys.replace(setup.keys.clone())?;
        Ok(setup.keys(keys).demand(if self.clear {
            Demand::None
        } else {
            Demand::Streams(streams.collect())
        }))
    }

    fn device(&self) -> Result<Device, Fault> {
        let mut device = Device::new(self.setup()?);
        if let Some(path) = &self.srm {
            device
                .load_srm(Time::ZERO, &read_file(path, srm::MAX_BYTES)?)
                .map_err(|fault| fault.about(format!("{path:?}")))?;
        }
        Ok(device)
    }

    /// The next frame to send, or `None` at the file's end.
    fn next_frame(&self, file: Option<&File>) -> Result<Option<Frame>, Fault> {
        let (Some(file), Some(path), Some((width, height))) = (file, &self.play, self.size) else {
            return Ok(Some(test_picture()));
        };
        let (mut pixels, whole) = (Vec::new(), 3 * width * height);
        match file
            .take(whole as u64)
            .read_to_end(&mut pixels)
            .map_err(file_fault("read", path))?
        {
            0 => return Ok(None),
            got if got < whole => {
                let fault = Fault::new(
                    Code::InvalidArgument,
                    format!("{path:?} ends {got} bytes into a frame of {whole}"),
                );
                return Err(fault.with_hint("Check --size, and that the frames are bgr24."));
            }
            _ => {}
        }
        let mut frame = Frame::new(Flags::new(false, false, true));
        frame.push(Period::Island, &hdcp_cipher::packet::null());
        pixels
            .chunks(3 * width)
            .for_each(|line| frame.push(Period::Video, line));
        Ok(Some(frame))
    }

    pub(crate) fn run(self) -> Result<(), Fault> {
        let file = self
            .play
            .as_ref()
            .map(|path| File::open(path).map_err(file_fault("read", path)))
            .transpose()?;
        let (device, stop) = (self.device()?, stop_signals());
        let source = Source::start_device(&self.common.cable, device);
        say(format!("Connecting to {:?}.", self.common.cable));
        let (mut sent, mut shown, mut last_ready, mut due) =
            (0, String::new(), Instant::now(), Instant::now());
        let timeout = Duration::from_secs(self.timeout.into());
        while self.frames != Some(sent)
            && stop
                .recv_timeout(due.saturating_duration_since(Instant::now()))
                .is_err()
        {
            due = (due + self.frame_time()).max(Instant::now());
            let status = source.status();
            self.common.print_log(&source);
            let state = source
                .trouble()
                .map_or_else(|| describe(&status), |fault| fault.to_string());
            if state != shown {
                say(&state);
                shown = state;
            }
            if status.protection == Protection::Enabled
                || self.clear && status.connected && (self.common.gvif || status.hdmi.is_some())
            {
                let Some(frame) = self.next_frame(file.as_ref())? else {
                    break;
                };
                self.send(&source, frame);
                (sent, last_ready) = (sent + 1, Instant::now());
            } else if (self.frames.is_some() || file.is_some()) && last_ready.elapsed() > timeout {
                source
                    .wait_for_protection(Duration::ZERO)
                    .map_err(|fault| fault.about(format!("gave up after {timeout:?}")))?;
            }
        }
        say(format!("Sent {sent} frames."));
        Ok(())
    }

    fn send(&self, source: &Source, frame: Frame) {
        if !self.common.gvif {
            return source.send(frame);
        }
        let data = hdcp_lab::Picture::Frame(frame).pixels();
        (0..self.types.len() as u16).for_each(|id| source.send_stream(id, data.clone()));
    }
}
