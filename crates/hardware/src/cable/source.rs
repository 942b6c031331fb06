//! The source's end of the cable.

use std::io::{self, ErrorKind, Write};
use std::net::Shutdown;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use hdcp_protocol::port::TransferError;
use hdcp_protocol::{Code, Fault};
use nix::libc::{self, c_int};
use parking_lot::{Condvar, FairMutex, FairMutexGuard, Mutex};

use super::packet::{Packet, Reader};
use super::sink::connect_now;
use crate::Ddc;
use crate::edid::{ADDRESS as EDID_ADDRESS, SEGMENT_ADDRESS};

const RECONNECT: Duration = Duration::from_millis(100);
/// For a transfer to get the wire, and again for its answer.
const TRANSFER_LIMIT: Duration = Duration::from_secs(2);
/// A sink that takes no byte for this long is unplugged.
const STALL_LIMIT: Duration = Duration::from_secs(10);
/// As the kernel counts them, with its own overhead for each write.
const BACKLOG_BYTES: c_int = 12 << 10;

/// News from the sink.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PlugEvent {
    /// The hot-plug level. A closed socket is low.
    HotPlug(bool),
    /// A GVIF message.
    Message(Vec<u8>),
    /// The sink broke the cable's format, or the socket cannot be used.
    Failed(Fault),
}

#[derive(Default)]
enum Answer {
    #[default]
    NoneDue,
    Due,
    Came(Option<Vec<u8>>),
}

#[derive(Default)]
struct State {
    stream: Option<Arc<UnixStream>>,
    answer: Answer,
    closed: bool,
}

/// The plug of an output. Clones share one connection.
#[derive(Clone, Default)]
pub struct Plug(Arc<Shared>);

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
    /// Fair, so that a stream of frames cannot starve DDC.
    writing: FairMutex<()>,
}

/// The sole right to write, for as long as it is held. A failed write unplugs the cable.
pub struct Wire<'a> {
    stream: Arc<UnixStream>,
    _turn: FairMutexGuard<'a, ()>,
}

impl Wire<'_> {
    /// Whether the sink has yet to read about ten small frames. More would only delay DDC.
    #[allow(unsafe_code, reason = "nix does not offer SIOCOUTQ")]
    pub fn is_backed_up(&self) -> bool {
        let mut unread: c_int = 0;
        // SAFETY: the descriptor is an open socket, and the call writes one int to `unread`.
        let result =
            unsafe { libc::ioctl(self.stream.as_raw_fd(), libc::TIOCOUTQ, &raw mut unread) };
        result == 0 && unread > BACKLOG_BYTES
    }

    /// Drops the connection, for a packet that cannot be finished.
    pub fn unplug(&self) {
        // It can only fail if the socket is closed already.
        let _ = self.stream.shutdown(Shutdown::Both);
    }
}

impl Write for Wire<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        (&*self.stream).write(bytes).inspect_err(|error| {
            if error.kind() != ErrorKind::Interrupted {
                self.unplug();
            }
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn bus_error(facts: &str) -> TransferError {
    TransferError::Bus(
        Fault::new(Code::BusError, facts)
            .with_hint("Check that the program at the cable's other end is running."),
    )
}

impl Plug {
    /// Connects to `path`, again and again, and reports news until [`Plug::close`].
    pub fn run(&self, path: PathBuf, mut report: impl FnMut(PlugEvent)) {
        let mut refusal = None;
        loop {
            match connect_now(&path) {
                Ok(stream) => {
                    refusal = None;
                    self.serve(&path, Arc::new(stream), &mut report);
                }
                Err(error)
                    if matches!(
                        error.kind(),
                        ErrorKind::NotFound | ErrorKind::ConnectionRefused | ErrorKind::WouldBlock
                    ) => {}
                Err(error) if refusal.replace(error.kind()) != Some(error.kind()) => {
                    let code = if error.kind() == ErrorKind::PermissionDenied {
                        Code::BusDenied
                    } else {
                        Code::BusAbsent
                    };
                    let hint =
                        "Check the socket's permissions, and that its path is under 108 bytes.";
                    report(PlugEvent::Failed(
                        Fault::new(code, error.to_string())
                            .about(path.display())
                            .with_hint(hint),
                    ));
                }
                Err(_) => {}
            }
            let mut state = self.0.state.lock();
            self.0
                .changed
                .wait_while_for(&mut state, |state| !state.closed, RECONNECT);
            if state.closed {
                return;
            }
        }
    }

    fn serve(&self, path: &Path, stream: Arc<UnixStream>, report: &mut impl FnMut(PlugEvent)) {
        {
            let mut state = self.0.state.lock();
            if state.closed || stream.set_write_timeout(Some(STALL_LIMIT)).is_err() {
                return;
            }
            state.stream = Some(stream.clone());
        }
        let mut reader = Reader::at_source(&*stream);
        let end = loop {
            match reader.read() {
                Ok(Packet::HotPlug(high)) => report(PlugEvent::HotPlug(high)),
                Ok(Packet::Reply(message)) => report(PlugEvent::Message(message)),
                Ok(Packet::Done(read)) => {
                    let mut state = self.0.state.lock();
                    if matches!(state.answer, Answer::Due) {
                        state.answer = Answer::Came(read);
                        self.0.changed.notify_all();
                    }
                }
                Ok(_) => {}
                Err(error) => break error,
            }
        };
        report(PlugEvent::HotPlug(false));
        self.unplug();
        if end.kind() == ErrorKind::InvalidData {
            let hint = "The program at the cable's other end does not follow the cable's format.";
            report(PlugEvent::Failed(
                Fault::new(Code::BusError, end.to_string())
                    .about(path.display())
                    .with_hint(hint),
            ));
        }
    }

    fn unplug(&self) {
        let mut state = self.0.state.lock();
        if let Some(stream) = state.stream.take() {
            // It can only fail if the socket is closed already.
            let _ = stream.shutdown(Shutdown::Both);
        }
        state.answer = Answer::NoneDue;
        self.0.changed.notify_all();
    }

    /// Unplugs for good.
    pub fn close(&self) {
        self.0.state.lock().closed = true;
        self.unplug();
    }

    /// Waits for the turn to write. `None` if the cable is unplugged.
    pub fn wire(&self) -> Option<Wire<'_>> {
        self.with_turn(self.0.writing.lock())
    }

    fn with_turn<'a>(&self, turn: FairMutexGuard<'a, ()>) -> Option<Wire<'a>> {
        Some(Wire {
            stream: self.0.state.lock().stream.clone()?,
            _turn: turn,
        })
    }

    fn send(&self, packet: &Packet) -> Result<(), TransferError> {
        let turn = self
            .0
            .writing
            .try_lock_for(TRANSFER_LIMIT)
            .ok_or_else(|| bus_error("the sink has taken no frame for 2 s"))?;
        let mut wire = self.with_turn(turn).ok_or(TransferError::Nack)?;
        if matches!(packet, Packet::Transfer { .. }) {
            self.0.state.lock().answer = Answer::Due;
        }
        packet.write_to(&mut wire).map_err(|_| TransferError::Nack)
    }

    /// Sends a GVIF message.
    pub fn send_message(&self, message: Vec<u8>) -> Result<(), TransferError> {
        self.send(&Packet::Message(message))
    }

    /// Waits for the answer that is due, if any. `None` if it does not come in time.
    fn answer(&self) -> Option<Answer> {
        let mut state = self.0.state.lock();
        self.0.changed.wait_while_for(
            &mut state,
            |state| matches!(state.answer, Answer::Due),
            TRANSFER_LIMIT,
        );
        (!matches!(state.answer, Answer::Due)).then(|| std::mem::take(&mut state.answer))
    }
}

impl Ddc for Plug {
    fn transfer(
        &mut self,
        address: u8,
        write: &[u8],
        read: &mut [u8],
    ) -> Result<(), TransferError> {
        // Only one may be outstanding. If the last is still unanswered, only a new connection helps.
        if self.answer().is_none() {
            self.unplug();
            return Err(bus_error("the sink left a transfer unanswered for 4 s"));
        }
        let length = u16::try_from(read.len())
            .map_err(|_| bus_error("a read is longer than the cable allows"))?;
        self.send(&Packet::Transfer {
            address,
            write: write.to_vec(),
            read: length,
        })?;
        match self.answer() {
            Some(Answer::Came(Some(bytes))) if bytes.len() == read.len() => {
                read.copy_from_slice(&bytes);
                Ok(())
            }
            Some(Answer::Came(Some(bytes))) => Err(bus_error(&format!(
                "a read of {length} bytes gave {}",
                bytes.len()
            ))),
            Some(_) => Err(TransferError::Nack),
            None => Err(bus_error("the sink did not answer a transfer within 2 s")),
        }
    }

    fn read_edid_block(&mut self, index: u8, block: &mut [u8; 128]) -> Result<(), TransferError> {
        if index >= 2 {
            self.transfer(SEGMENT_ADDRESS, &[index / 2], &mut [])?;
        }
        self.transfer(EDID_ADDRESS, &[index % 2 * 128], block)
    }
}
