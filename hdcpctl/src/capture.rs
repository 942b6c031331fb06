//! `capture`: an input's frames, without their data islands.

use std::io::{self, Write};

use hdcp_client::ring::{Captured, Descriptor, MAX_FRAME_BYTES, Period};
use hdcp_client::{Client, Endpoint, Fault};

use crate::cli::{Capture, Size};
use crate::output::counted;
use crate::{files, play};

/// As many of the largest frames as a ring holds. Only the pages that frames touch take memory.
const BUFFERS: u32 = 5;

pub(crate) async fn run(endpoint: &Endpoint, options: Capture) -> Result<(), Fault> {
    options.size.map(play::describe).transpose()?;
    let mut ring = Client::connect(endpoint)
        .await?
        .open_capture(&options.port, BUFFERS, MAX_FRAME_BYTES)
        .await?;
    let mut file = files::create(&options.file)?;
    let (mut written, mut last_size) = (0, None);
    while Some(written) != options.frames {
        let frame = ring.frame()?;
        if frame.dropped > 0 {
            note!(
                "hdcpctl: {} lost: the file is not written fast enough",
                counted(frame.dropped.into(), "frame")
            );
        }
        let size = picture_size(frame.descriptor);
        let other_size = options
            .size
            .is_some_and(|Size { width, height }| (width, height) != size);
        if other_size
            || size.1 == 0
            || options
                .stream
                .is_some_and(|id| id != frame.descriptor.stream_id)
        {
            continue;
        }
        if last_size.replace(size) != Some(size) {
            note!(
                "hdcpctl: from frame {} the size is {}x{}",
                written + 1,
                size.0,
                size.1
            );
        }
        match write_video(&mut file, &frame) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => break,
            result => result.map_err(|error| files::failure("write", &options.file, &error))?,
        }
        written += 1;
    }
    Ok(())
}

fn picture_size(descriptor: &Descriptor) -> (u32, u32) {
    let lines = descriptor
        .runs()
        .iter()
        .filter(|run| run.kind == Period::Video);
    lines.fold((0, 0), |(width, height), run| {
        (run.clocks.max(width), height + u32::from(run.count))
    })
}

fn write_video(file: &mut impl Write, frame: &Captured<'_>) -> io::Result<()> {
    let mut rest = frame.bytes;
    for run in frame.descriptor.runs() {
        let bytes;
        (bytes, rest) = rest.split_at(run.byte_len());
        if run.kind == Period::Video {
            file.write_all(bytes)?;
        }
    }
    Ok(())
}
