//! The frames to play: raw bgr24, with or without padding after each line, or y4m.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::time::Duration;

use clap::CommandFactory;
use clap::error::ErrorKind;
use hdcp_client::ring::Descriptor;
use hdcp_client::{Code, Fault};
use nix::fcntl::{FcntlArg, fcntl};

use super::y4m::{self, Header, MAGIC};
use crate::cli::{Cli, Play, Size};
use crate::files;

const MAX_LINE: u64 = 1024;

/// The descriptor of a bgr24 frame.
pub(crate) fn describe(Size { width, height }: Size) -> Result<Descriptor, Fault> {
    if width > 7680 || height > 4320 {
        let message = format!("{width}x{height} is larger than 8K");
        return Err(Fault::new(Code::LimitReached, message).with_hint("Use at most 7680x4320."));
    }
    Descriptor::video(width, height)
}

enum Format {
    /// Nothing has been read yet.
    Unknown,
    Raw,
    Y4m(Header),
}

pub(super) struct Film {
    input: BufReader<File>,
    /// The start of raw frames, which was read to tell the format.
    unread: Cursor<Vec<u8>>,
    path: PathBuf,
    format: Format,
    size: Option<Size>,
    stride: Option<u32>,
    /// A frame's planes, or a line's padding.
    scratch: Vec<u8>,
}

impl Film {
    /// Gives the size of its frames too. With `--size`, it does not wait for a pipe to fill.
    pub(super) fn open(options: &Play) -> Result<(Self, Size), Fault> {
        let file = files::open(&options.file)?;
        // With the default pipe, a 4K frame takes hundreds of wake-ups. Other files refuse this.
        let _ = fcntl(&file, FcntlArg::F_SETPIPE_SZ(1 << 20));
        // Files such as those in /proc say that they are empty.
        let found = file.metadata().ok().filter(|found| found.is_file());
        let length = found.map(|found| found.len()).filter(|&length| length > 0);
        let mut start = [0; MAGIC.len()];
        let is_y4m = file.read_exact_at(&mut start, 0).is_ok() && start == MAGIC;
        let mut film = Self {
            input: BufReader::new(file),
            unread: Cursor::default(),
            path: options.file.clone(),
            format: Format::Unknown,
            size: options.size,
            stride: options.stride,
            scratch: Vec::new(),
        };
        if is_y4m || film.size.is_none() {
            film.tell_format()?;
        }
        let Some(size) = film.size else {
            let advice = "the frames are not y4m, so give their size with --size WxH";
            Cli::command()
                .error(ErrorKind::MissingRequiredArgument, advice)
                .exit()
        };
        describe(size)?;
        let line = size.width * 3;
        if let Some(stride) = film.stride.filter(|&stride| stride < line) {
            let facts = format!("a stride of {stride} bytes is less than a line of {line}");
            return Err(Fault::new(Code::InvalidArgument, facts)
                .with_hint("Give --stride in bytes, with the line's own."));
        }
        match length.map(|length| length % film.raw_bytes(size)) {
            Some(rest @ 1..) if !is_y4m => Err(film.ragged(size, rest)),
            _ => Ok((film, size)),
        }
    }

    /// The pace that the file asks for, once a frame has been read.
    pub(super) fn frame_time(&self) -> Option<Duration> {
        match &self.format {
            Format::Y4m(header) => header.frame_time,
            Format::Unknown | Format::Raw => None,
        }
    }

    /// Reads the next frame, of the `size` that `open` gave. False at the end.
    pub(super) fn read(&mut self, size: Size, bgr: &mut [u8]) -> Result<bool, Fault> {
        match self.format {
            Format::Unknown => self.tell_format().and_then(|()| self.read(size, bgr)),
            Format::Raw => match self
                .read_raw(size, bgr)
                .map_err(|error| self.failure(&error))?
            {
                0 => Ok(false),
                count if count == self.raw_bytes(size) => Ok(true),
                count => Err(self.ragged(size, count)),
            },
            Format::Y4m(_) => self.read_y4m(bgr),
        }
    }

    pub(super) fn fault(&self, fault: Fault) -> Fault {
        fault.about(self.path.display())
    }

    fn tell_format(&mut self) -> Result<(), Fault> {
        // Byte by byte, since a raw frame may be shorter than the magic.
        let (mut start, mut byte) = (Vec::new(), [0]);
        while start != MAGIC && MAGIC.starts_with(&start) {
            match fill(&mut self.input, &mut byte).map_err(|error| self.failure(&error))? {
                0 => break,
                _ => start.extend(byte),
            }
        }
        if start != MAGIC {
            self.format = Format::Raw;
            self.unread = Cursor::new(start);
            return Ok(());
        }
        let header = Header::parse(&self.line()?).map_err(|fault| self.fault(fault))?;
        if self.stride.is_some() || self.size.is_some_and(|size| size != header.size) {
            let Size { width, height } = header.size;
            let fault = y4m::malformed(format!("it is y4m, with frames of {width}x{height}"));
            return Err(self.fault(fault.with_hint("Leave out --size and --stride.")));
        }
        self.size = Some(header.size);
        self.format = Format::Y4m(header);
        Ok(())
    }

    /// A line of y4m's text, with its end. Empty at the end of the file.
    fn line(&mut self) -> Result<String, Fault> {
        let mut line = Vec::new();
        let read = self
            .input
            .by_ref()
            .take(MAX_LINE)
            .read_until(b'\n', &mut line);
        read.map_err(|error| self.failure(&error))?;
        if line.last().is_some_and(|&last| last != b'\n') {
            let facts = format!("a y4m header is cut short, or longer than {MAX_LINE} bytes");
            return Err(self.fault(y4m::malformed(facts)));
        }
        Ok(String::from_utf8_lossy(&line).into())
    }

    fn read_y4m(&mut self, bgr: &mut [u8]) -> Result<bool, Fault> {
        let line = self.line()?;
        let (Format::Y4m(header), false) = (&self.format, line.is_empty()) else {
            return Ok(false);
        };
        if !line.starts_with("FRAME") {
            return Err(self.fault(y4m::malformed("a y4m frame does not start with FRAME")));
        }
        let needed = header.frame_bytes();
        self.scratch.resize(needed, 0);
        let count =
            fill(&mut self.input, &mut self.scratch).map_err(|error| self.failure(&error))?;
        if count < needed {
            let facts = format!("the last frame has {count} bytes, and needs {needed}");
            return Err(self.fault(y4m::malformed(facts)));
        }
        header.convert(&mut self.scratch, bgr);
        Ok(true)
    }

    /// Gives the bytes read, padding included.
    fn read_raw(&mut self, size: Size, bgr: &mut [u8]) -> io::Result<u64> {
        let mut input = self.unread.by_ref().chain(&mut self.input);
        let Some(stride) = self.stride else {
            return Ok(fill(&mut input, bgr)? as u64);
        };
        let line_bytes = size.width as usize * 3;
        self.scratch.resize(stride as usize - line_bytes, 0);
        let mut count = 0;
        for line in bgr.chunks_exact_mut(line_bytes) {
            count += (fill(&mut input, line)? + fill(&mut input, &mut self.scratch)?) as u64;
        }
        Ok(count)
    }

    fn raw_bytes(&self, size: Size) -> u64 {
        u64::from(self.stride.unwrap_or(size.width * 3)) * u64::from(size.height)
    }

    fn ragged(&self, size: Size, rest: u64) -> Fault {
        let (Size { width, height }, needed) = (size, self.raw_bytes(size));
        let facts =
            format!("the last frame has {rest} bytes, and one of {width}x{height} needs {needed}");
        self.fault(Fault::new(Code::InvalidArgument, facts))
            .with_hint("Check --size and --stride, and that the pixels are raw bgr24.")
    }

    fn failure(&self, error: &io::Error) -> Fault {
        files::failure("read", &self.path, error)
    }
}

/// Reads until the buffer is full or the file ends, and returns how much it read.
fn fill(input: &mut impl Read, buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match input.read(&mut buffer[filled..]) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}
