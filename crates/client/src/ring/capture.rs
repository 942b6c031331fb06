//! Decrypted frames from an input, for tests under facsimile keys.

use std::os::fd::{AsFd, BorrowedFd};

use hdcp_protocol::Fault;
use nix::errno::Errno;
use nix::sys::socket::MsgFlags;

use super::descriptor::Descriptor;
use super::end::{End, Handles};
use super::faults::closed;

/// One received frame.
#[derive(Debug)]
#[non_exhaustive]
pub struct Captured<'a> {
    /// Its layout.
    pub descriptor: &'a Descriptor,
    /// Its periods.
    pub bytes: &'a [u8],
    /// How many frames before it found no free buffer, or none large enough.
    pub dropped: u32,
}

/// The client's end. Its descriptor is readable when a frame waits.
#[derive(Debug)]
pub struct Capture {
    end: End,
    descriptor: Descriptor,
    held: Option<u32>,
}

impl Capture {
    /// Maps the ring that the daemon handed over.
    pub fn new(handles: Handles) -> Result<Self, Fault> {
        Ok(Self {
            end: End::open(handles)?,
            descriptor: Descriptor::default(),
            held: None,
        })
    }

    /// Gives the previous frame's buffer back, and waits for the next frame.
    pub fn frame(&mut self) -> Result<Captured<'_>, Fault> {
        if let Some(index) = self.held.take() {
            // Frames may still be queued after the daemon has closed its end.
            let _ = self
                .end
                .control
                .send(&index.to_le_bytes(), MsgFlags::empty());
        }
        let packet = self
            .end
            .control
            .receive(MsgFlags::empty())
            .map_err(|_| closed())?;
        let (index, dropped) = self.descriptor.decode(packet)?;
        self.held = Some(index);
        let bytes = self.end.frame(index, &self.descriptor)?;
        Ok(Captured {
            descriptor: &self.descriptor,
            bytes,
            dropped,
        })
    }
}

impl AsFd for Capture {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.end.control.as_fd()
    }
}

/// What became of a frame that was offered to a client.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Delivery {
    /// The client has it.
    Sent,
    /// There was no room. The client is told with the next frame.
    Dropped,
    /// The client has left or broken the protocol: drop the server.
    Closed,
}

/// The daemon's end. It never waits for its client.
#[derive(Debug)]
pub struct CaptureServer {
    end: End,
    free: Vec<u32>,
    dropped: u32,
    packet: Vec<u8>,
}

impl CaptureServer {
    /// Makes a ring, if it is within the limits.
    pub fn new(buffers: u32, bytes: u64) -> Result<(Self, Handles), Fault> {
        let (end, handles) = End::create(buffers, bytes)?;
        Ok((
            Self {
                end,
                free: (0..buffers).collect(),
                dropped: 0,
                packet: Vec::new(),
            },
            handles,
        ))
    }

    /// Takes back the buffers that the client is done with. False if the client has gone.
    pub fn is_open(&mut self) -> bool {
        loop {
            let index = match self.end.control.receive(MsgFlags::MSG_DONTWAIT) {
                Ok(&[a, b, c, d]) => u32::from_le_bytes([a, b, c, d]),
                other => return other == Err(Errno::EAGAIN),
            };
            if index as usize >= self.end.buffers.len() || self.free.contains(&index) {
                return false;
            }
            self.free.push(index);
        }
    }

    /// Lets `fill` write a frame into a free buffer, and passes that to the client.
    pub fn offer(&mut self, descriptor: &Descriptor, fill: impl FnOnce(&mut [u8])) -> Delivery {
        if !self.is_open() {
            return Delivery::Closed;
        }
        if let Some(&index) = self.free.last()
            && let Ok(bytes) = self.end.frame(index, descriptor)
        {
            fill(bytes);
            descriptor.encode(index, self.dropped, &mut self.packet);
            match self.end.control.send(&self.packet, MsgFlags::MSG_DONTWAIT) {
                Ok(()) => {
                    self.free.pop();
                    self.dropped = 0;
                    return Delivery::Sent;
                }
                Err(Errno::EAGAIN) => {}
                Err(_) => return Delivery::Closed,
            }
        }
        self.dropped = self.dropped.saturating_add(1);
        Delivery::Dropped
    }
}
