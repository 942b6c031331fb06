//! `play`: raw frames through the frame ring.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::thread;
use std::time::{Duration, Instant};

use hdcp_client::ring::{Descriptor, FrameRing};
use hdcp_client::{Code, Endpoint, Fault, Keeper, Protection};
use nix::fcntl::{FcntlArg, fcntl};
use serde_json::json;

use crate::cli::{Play, Size};
use crate::output::{counted, print_json, write_err};
use crate::{files, protect};

/// One is being read while one is being encrypted.
const BUFFERS: u32 = 2;
/// What a port that is failing already is given.
const ONE_MORE_ATTEMPT: Duration = Duration::from_secs(2);

pub(crate) async fn run(endpoint: &Endpoint, options: Play, json: bool) -> Result<(), Fault> {
    let mut descriptor = describe(options.size)?;
    descriptor.stream_id = options.stream;
    let mut source = files::open(&options.file)?;
    let frame_bytes = descriptor.byte_len() as u64;
    // Files such as those in /proc say that they are empty.
    let known = source
        .metadata()
        .ok()
        .filter(|found| found.is_file() && found.len() > 0);
    if let Some(rest) = known
        .map(|found| found.len() % frame_bytes)
        .filter(|&rest| rest > 0)
    {
        return Err(ragged(&options, rest));
    }
    // With the default pipe, a 4K frame takes hundreds of wake-ups. Other files refuse this.
    let _ = fcntl(&source, FcntlArg::F_SETPIPE_SZ(1 << 20));

    let mut ring = open(endpoint, &options, frame_bytes).await?;
    let mut progress = Progress::new(frame_bytes);
    let result = send(&mut source, &mut ring, &descriptor, &options, &mut progress);
    progress.erase();
    result?;
    if json {
        let (frames, seconds) = (
            progress.encrypted + progress.clear,
            progress.start.elapsed().as_secs_f64(),
        );
        print_json(
            &json!({"frames": frames, "encrypted": progress.encrypted, "clear": progress.clear, "seconds": seconds}),
        );
    } else {
        say!("{}", progress.line());
    }
    Ok(())
}

/// The descriptor of a bgr24 frame.
pub(crate) fn describe(Size { width, height }: Size) -> Result<Descriptor, Fault> {
    if width > 7680 || height > 4320 {
        let message = format!("{width}x{height} is larger than 8K");
        return Err(Fault::new(Code::LimitReached, message).with_hint("Use at most 7680x4320."));
    }
    Descriptor::video(width, height)
}

async fn open(endpoint: &Endpoint, options: &Play, frame_bytes: u64) -> Result<FrameRing, Fault> {
    let port = &options.port;
    let keeper = Keeper::connect(endpoint).await?;
    let ring = keeper
        .client()?
        .open_stream(port, BUFFERS, frame_bytes)
        .await?;
    if !protect::wait_for_sink(&keeper, port, options.timeout).await? {
        keeper.wait_until_protected(port, 0, Duration::ZERO).await?;
    }
    let status = keeper.status();
    let state = status.port(port)?;
    if state.protection == Protection::Desired {
        let failing = state
            .last_error
            .as_ref()
            .is_some_and(|fault| fault.code != Code::Unplugged);
        protect::wait(
            &keeper,
            port,
            0,
            options.timeout.or(failing.then_some(ONE_MORE_ATTEMPT)),
        )
        .await
        .map_err(|fault| fault.about("frames are withheld"))?;
    }
    Ok(ring)
}

fn send(
    source: &mut File,
    ring: &mut FrameRing,
    descriptor: &Descriptor,
    options: &Play,
    progress: &mut Progress,
) -> Result<(), Fault> {
    let mut due = Instant::now();
    let mut sent = false;
    let rest = loop {
        if ring.is_full() {
            progress.count(ring)?;
        }
        let filled = fill(source, ring.buffer()?)
            .map_err(|error| files::failure("read", &options.file, &error))?;
        if filled < descriptor.byte_len() {
            break filled;
        }
        if let Some(frame_time) = options.fps {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            // A late frame is not made up for with a burst.
            due = (due + frame_time).max(Instant::now());
        }
        ring.submit(descriptor)?;
        sent = true;
    };
    while ring.pending() > 0 {
        progress.count(ring)?;
    }
    match (rest, sent) {
        (0, true) => Ok(()),
        (0, false) => Err(Fault::new(Code::InvalidArgument, "there are no frames")
            .about(options.file.display())
            .with_hint("Check the program that was to make them.")),
        _ => Err(ragged(options, rest as u64)),
    }
}

/// Reads until the buffer is full or the file ends, and returns how much it read.
fn fill(source: &mut File, buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match source.read(&mut buffer[filled..]) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}

fn ragged(options: &Play, rest: u64) -> Fault {
    let Size { width, height } = options.size;
    let message = format!(
        "the last frame has {rest} bytes, and one of {width}x{height} needs {}",
        width * height * 3
    );
    Fault::new(Code::InvalidArgument, message)
        .about(options.file.display())
        .with_hint("Check --size, and that the pixels are raw bgr24.")
}

struct Progress {
    start: Instant,
    frame_bytes: u64,
    encrypted: u64,
    clear: u64,
    terminal: bool,
    shown: Instant,
}

impl Progress {
    fn new(frame_bytes: u64) -> Self {
        let start = Instant::now();
        Self {
            start,
            frame_bytes,
            encrypted: 0,
            clear: 0,
            terminal: io::stderr().is_terminal(),
            shown: start,
        }
    }

    /// Takes the oldest frame's answer.
    fn count(&mut self, ring: &mut FrameRing) -> Result<(), Fault> {
        let (answer, _) = ring.answer()?;
        if let Some(fault) = answer.withheld {
            return Err(fault.about(format!(
                "frame {} was withheld",
                self.encrypted + self.clear + 1
            )));
        }
        *if answer.enc_en {
            &mut self.encrypted
        } else {
            &mut self.clear
        } += 1;
        let (interval, end) = if self.terminal {
            (200, "\x1b[K\r")
        } else {
            (10_000, "\n")
        };
        if self.shown.elapsed().as_millis() >= interval {
            self.shown = Instant::now();
            write_err(&(self.line() + end));
        }
        Ok(())
    }

    fn erase(&self) {
        if self.terminal {
            write_err("\x1b[K");
        }
    }

    fn line(&self) -> String {
        let frames = self.encrypted + self.clear;
        let how = match (self.encrypted, self.clear) {
            (_, 0) => "encrypted".into(),
            (0, _) => "clear, since nobody asks for protection".into(),
            (encrypted, clear) => format!("{encrypted} encrypted and {clear} clear"),
        };
        let rate = frames as f64 / self.start.elapsed().as_secs_f64();
        let megabytes = rate * self.frame_bytes as f64 / 1e6;
        format!(
            "{}, {how}: {rate:.1} a second, {megabytes:.1} MB/s",
            counted(frames, "frame")
        )
    }
}
