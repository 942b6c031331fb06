//! Saves what a display decrypts. Only the lab's commands use it, and their displays have the
//! facsimile keys alone.

mod image;

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::{self, JoinHandle};

use hdcp_protocol::video::{Arrival, Frame};
use hdcp_protocol::{Code, Fault};

use self::image::{Image, Size};
use crate::device::{Picture, Received};

/// A disk that falls further behind than this holds the cable up, so that no frame is lost.
const QUEUED_FRAMES: usize = 8;
/// The largest frame that an output sends by itself.
const IDLE: Size = Size {
    width: 64,
    height: 4,
};

/// Where to save pictures, and which.
#[derive(Debug, clap::Args)]
pub struct SaveOptions {
    /// Save the decrypted pictures: the newest one as FILE.png, or all of them as FILE.y4m.
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
    /// Save the pictures that arrive unencrypted too.
    #[arg(long, requires = "save")]
    save_clear: bool,
}

/// Writes one file, on a thread of its own.
pub struct Recorder {
    path: PathBuf,
    clear_too: bool,
    /// `None` ends the thread.
    frames: SyncSender<Option<Frame>>,
    thread: JoinHandle<io::Result<Tally>>,
}

#[derive(Default)]
struct Tally {
    saved: u64,
    /// Frames that are no rectangle, or in y4m not the size of the first.
    misfits: u64,
}

fn cannot_write(path: &Path, error: &io::Error) -> Fault {
    Fault::new(
        Code::InvalidArgument,
        format!("cannot write {path:?}: {error}"),
    )
    .with_hint("Check the folder, its permissions and its free space.")
}

impl SaveOptions {
    /// Starts to record, if a file was named.
    pub fn start(&self) -> Result<Option<Recorder>, Fault> {
        let Some(path) = self.save.clone() else {
            return Ok(None);
        };
        let (frames, queue) = mpsc::sync_channel(QUEUED_FRAMES);
        let is = |format: &str| {
            path.extension()
                .is_some_and(|it| it.eq_ignore_ascii_case(format))
        };
        let thread = if is("png") {
            let (path, draft) = (path.clone(), path.with_added_extension("new"));
            File::create(&draft)
                .and_then(|_| fs::remove_file(&draft))
                .map_err(|error| cannot_write(&path, &error))?;
            thread::spawn(move || keep_newest(&queue, &draft, &path))
        } else if is("y4m") {
            let file = File::create(&path).map_err(|error| cannot_write(&path, &error))?;
            thread::spawn(move || keep_all(&queue, file))
        } else {
            let facts = format!("the name {path:?} does not say what format to save");
            return Err(Fault::new(Code::InvalidArgument, facts)
                .with_hint("End it with .png for the newest picture, or .y4m for all of them."));
        };
        Ok(Some(Recorder {
            path,
            clear_too: self.save_clear,
            frames,
            thread,
        }))
    }
}

impl Recorder {
    /// What to give [`crate::Device::on_picture`].
    pub fn watcher(&self) -> impl FnMut(&Received) + Send + use<> {
        let (frames, clear_too) = (self.frames.clone(), self.clear_too);
        move |received| {
            let wanted = received.arrival == Arrival::Decrypted
                || clear_too && received.arrival == Arrival::Clear;
            if let Picture::Frame(frame) = &received.picture
                && wanted
                && !(is_small(frame) && received.picture.is_black())
            {
                // If the thread has ended, `finish` says why.
                let _ = frames.send(Some(frame.clone()));
            }
        }
    }

    /// Whether writing has failed.
    pub fn has_failed(&self) -> bool {
        self.thread.is_finished()
    }

    /// Writes what is left, and says what was saved.
    pub fn finish(self) -> Result<String, Fault> {
        let _ = self.frames.send(None);
        let Tally { saved, misfits } = self
            .thread
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            .map_err(|error| cannot_write(&self.path, &error))?;
        let mut text = match saved {
            0 => format!("No picture came to save in {:?}.", self.path),
            _ => format!("Wrote {saved} pictures to {:?}.", self.path),
        };
        if misfits > 0 {
            text += &format!(" Left out {misfits} of another size, or with uneven lines.");
        }
        Ok(text)
    }
}

fn is_small(frame: &Frame) -> bool {
    frame.lines().count() <= IDLE.height && frame.lines().all(|line| line.len() <= 3 * IDLE.width)
}

/// Replaces the file whole each time, so that it can be read at any moment.
fn keep_newest(queue: &Receiver<Option<Frame>>, draft: &Path, path: &Path) -> io::Result<Tally> {
    let (mut tally, mut written) = (Tally::default(), None);
    while let Ok(first) = queue.recv() {
        let waiting: Vec<Option<Frame>> = [first].into_iter().chain(queue.try_iter()).collect();
        let ended = waiting.contains(&None);
        if let Some(frame) = waiting.into_iter().flatten().next_back() {
            match Image::of(&frame) {
                None => tally.misfits += 1,
                Some(_) if written.as_ref() == Some(&frame) => {}
                Some(image) => {
                    fs::write(draft, image.png()?)?;
                    fs::rename(draft, path)?;
                    tally.saved += 1;
                    written = Some(frame);
                }
            }
        }
        if ended {
            break;
        }
    }
    Ok(tally)
}

fn keep_all(queue: &Receiver<Option<Frame>>, file: File) -> io::Result<Tally> {
    let (mut tally, mut file, mut size) = (Tally::default(), BufWriter::new(file), None);
    while let Ok(Some(frame)) = queue.recv() {
        match Image::of(&frame).filter(|image| size.is_none_or(|size| size == image.size)) {
            None => tally.misfits += 1,
            Some(image) => {
                if size.replace(image.size).is_none() {
                    file.write_all(image.y4m_header().as_bytes())?;
                }
                file.write_all(&image.y4m_frame())?;
                file.flush()?;
                tally.saved += 1;
            }
        }
    }
    Ok(tally)
}
