//! The log on standard error. A reader that stalls loses lines, and holds up no port.

use std::collections::VecDeque;
use std::fmt;
use std::io::{self, Write};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::Duration;

use parking_lot::Mutex;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

use crate::printable::printable;

const BACKLOG: usize = 1024;
const RECENT_BYTES: usize = 32 << 10;

/// The last lines, for a bug report from a box that keeps no journal.
static RECENT: Mutex<VecDeque<u8>> = Mutex::new(VecDeque::new());

pub(crate) fn recent() -> Vec<u8> {
    RECENT.lock().iter().copied().collect()
}

fn remember(line: &[u8]) {
    let mut recent = RECENT.lock();
    while recent.len() + line.len() > RECENT_BYTES && !recent.is_empty() {
        while recent.pop_front().is_some_and(|byte| byte != b'\n') {}
    }
    recent.extend(line);
}

/// An empty line ends the log.
#[derive(Clone)]
struct Queue(SyncSender<Vec<u8>>);

impl Write for Queue {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        remember(line);
        // A full queue drops the line.
        let _ = self.0.try_send(line.to_vec());
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Line {
    journal: bool,
}

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static>
    FormatEvent<S, N> for Line
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut out: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let level = *event.metadata().level();
        if self.journal {
            let priority = match level {
                Level::ERROR => 3,
                Level::WARN => 4,
                Level::INFO => 6,
                _ => 7,
            };
            write!(out, "<{priority}>")?;
        } else {
            SystemTime.format_time(&mut out)?;
            write!(out, " {level:5} ")?;
        }
        let mut text = String::new();
        context.format_fields(Writer::new(&mut text), event)?;
        writeln!(out, "{}", printable(&text))
    }
}

pub(crate) struct Log {
    queue: Queue,
    ended: Receiver<()>,
}

/// The demo tells its own story, and logs only trouble.
pub(crate) fn start(quiet: bool) -> Log {
    let (queue, lines) = mpsc::sync_channel::<Vec<u8>>(BACKLOG);
    let (ending, ended) = mpsc::channel();
    std::thread::spawn(move || {
        for line in lines.iter().take_while(|line| !line.is_empty()) {
            // There is nowhere left to report a broken standard error.
            let _ = io::stderr().write_all(&line);
        }
        drop(ending);
    });
    let queue = Queue(queue);
    let level = std::env::var("HDCPD_LOG")
        .ok()
        .and_then(|level| level.parse().ok());
    let writer = queue.clone();
    tracing_subscriber::fmt()
        .with_max_level(level.unwrap_or(if quiet { Level::ERROR } else { Level::INFO }))
        .event_format(Line {
            journal: std::env::var_os("JOURNAL_STREAM").is_some(),
        })
        .with_writer(move || writer.clone())
        .init();
    Log { queue, ended }
}

impl Log {
    /// Gives the last lines a moment to get out.
    pub(crate) fn finish(self) {
        let _ = self.queue.0.try_send(Vec::new());
        let _ = self.ended.recv_timeout(Duration::from_secs(1));
    }
}
