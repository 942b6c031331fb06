//! Frames towards an output, which the daemon encrypts in place.

use std::collections::VecDeque;
use std::os::fd::{AsFd, BorrowedFd};

use hdcp_protocol::Fault;
use nix::sys::socket::MsgFlags;

use super::answer::{self, Answer};
use super::backlog::Backlog;
use super::control::Stopper;
use super::descriptor::Descriptor;
use super::end::{End, Handles};
use super::faults::{closed, invalid};

const WAIT: MsgFlags = MsgFlags::empty();

/// The client's end. Fill [`buffer`](Self::buffer), [`submit`](Self::submit) it, and take each
/// [`answer`](Self::answer) in turn. Its descriptor is readable when an answer waits.
#[derive(Debug)]
pub struct FrameRing {
    end: End,
    next: usize,
    /// The buffer and length of each frame that the daemon has.
    pending: VecDeque<(usize, usize)>,
    packet: Vec<u8>,
    least_type: Option<u8>,
}

impl FrameRing {
    /// Maps the ring that the daemon handed over.
    pub fn new(handles: Handles) -> Result<Self, Fault> {
        Ok(Self {
            end: End::open(handles)?,
            next: 0,
            pending: VecDeque::new(),
            packet: Vec::new(),
            least_type: None,
        })
    }

    /// From now on each frame is withheld unless it leaves encrypted with `content_type` or a
    /// higher one. This takes no lease.
    pub fn require(&mut self, content_type: u8) {
        self.least_type = Some(content_type);
    }

    /// How many frames have not been answered.
    pub fn pending(&self) -> usize {
        self.pending.len()
    }

    /// Whether the daemon has every buffer.
    pub fn is_full(&self) -> bool {
        self.pending.len() == self.end.buffers.len()
    }

    /// The buffer for the next frame.
    pub fn buffer(&mut self) -> Result<&mut [u8], Fault> {
        if self.is_full() {
            return Err(invalid("every buffer is in use").with_hint("Take an answer first."));
        }
        Ok(self.end.buffers[self.next].bytes())
    }

    /// Hands that buffer to the daemon.
    pub fn submit(&mut self, descriptor: &Descriptor) -> Result<(), Fault> {
        self.buffer()?;
        let len = self.end.frame(self.next as u32, descriptor)?.len();
        descriptor.encode_needing(self.least_type, self.next as u32, 0, &mut self.packet);
        if self.end.control.send(&self.packet, WAIT).is_err() {
            // An earlier frame's refusal says why.
            while self.pending() > 0 {
                self.answer()?;
            }
            return Err(closed());
        }
        self.pending.push_back((self.next, len));
        self.next = (self.next + 1) % self.end.buffers.len();
        Ok(())
    }

    /// Waits for the oldest frame, and returns it as it must go on the link.
    pub fn answer(&mut self) -> Result<(Answer, &[u8]), Fault> {
        let (index, len) = self
            .pending
            .pop_front()
            .ok_or_else(|| invalid("no frame awaits an answer"))?;
        let answer = answer::decode(self.end.control.receive(WAIT).map_err(|_| closed())?)?;
        Ok((answer, &self.end.buffers[index].bytes()[..len]))
    }
}

impl AsFd for FrameRing {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.end.control.as_fd()
    }
}

/// The daemon's end. It blocks on its client, so it needs a thread of its own.
#[derive(Debug)]
pub struct FrameServer {
    end: End,
    backlog: Backlog,
}

impl FrameServer {
    /// Makes a ring, if it is within the limits.
    pub fn new(buffers: u32, bytes: u64) -> Result<(Self, Handles), Fault> {
        let (end, handles) = End::create(buffers, bytes)?;
        let backlog = Backlog::new(end.control.socket());
        Ok((Self { end, backlog }, handles))
    }

    /// A way to ask, from another thread, how far the client has submitted.
    #[doc(hidden)]
    pub fn backlog(&self) -> Backlog {
        self.backlog.clone()
    }

    /// A way to end [`run`](Self::run) from another thread.
    pub fn stopper(&self) -> Stopper {
        self.end.control.stopper()
    }

    /// Gives `process` each frame, exactly as long as its descriptor says, until the client leaves
    /// or the stream is stopped. A bad packet, or an error from `process`, is sent to the client,
    /// ends the stream and is returned.
    ///
    /// The client can write to the bytes at any time: take no decision from them.
    pub fn run(
        mut self,
        mut process: impl FnMut(&Descriptor, &mut [u8]) -> Result<Answer, Fault>,
    ) -> Result<(), Fault> {
        let mut descriptor = Descriptor::default();
        let mut reply = Vec::new();
        while let Ok(packet) = self.backlog.take(&mut self.end.control) {
            let mut index = 0;
            let outcome = descriptor.decode(packet).and_then(|(buffer, _)| {
                index = buffer;
                process(&descriptor, self.end.frame(buffer, &descriptor)?)
            });
            answer::encode(index, &outcome, &mut reply);
            let sent = self.end.control.send(&reply, WAIT);
            outcome?;
            if sent.is_err() {
                break;
            }
        }
        Ok(())
    }
}
