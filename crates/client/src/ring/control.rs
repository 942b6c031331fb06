//! The control socket: whole packets, in order.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::sync::{Arc, Weak};

use hdcp_protocol::Fault;
use nix::errno::Errno;
use nix::sys::socket::{self, AddressFamily, MsgFlags, Shutdown, SockFlag, SockType};

use super::descriptor::MAX_PACKET;
use super::faults::exhausted;

/// Ends a stream from another thread.
#[derive(Clone, Debug)]
pub struct Stopper(Weak<OwnedFd>);

impl Stopper {
    /// Wakes both ends, which then find the stream closed.
    pub fn stop(&self) {
        if let Some(control) = self.0.upgrade() {
            let _ = socket::shutdown(control.as_raw_fd(), Shutdown::Both);
        }
    }
}

#[derive(Debug)]
pub(super) struct Control {
    socket: Arc<OwnedFd>,
    packet: Vec<u8>,
}

impl Control {
    pub(super) fn pair() -> Result<(Self, OwnedFd), Fault> {
        let pair = socket::socketpair(
            AddressFamily::Unix,
            SockType::SeqPacket,
            None,
            SockFlag::SOCK_CLOEXEC,
        );
        let (ours, theirs) = pair.map_err(|error| exhausted("make a control socket", error))?;
        Ok((Self::new(ours), theirs))
    }

    pub(super) fn new(socket: OwnedFd) -> Self {
        // One byte more than the longest packet, so that a longer one shows.
        Self {
            socket: Arc::new(socket),
            packet: vec![0; MAX_PACKET + 1],
        }
    }

    pub(super) fn stopper(&self) -> Stopper {
        Stopper(self.socket())
    }

    pub(super) fn socket(&self) -> Weak<OwnedFd> {
        Arc::downgrade(&self.socket)
    }

    pub(super) fn send(&self, packet: &[u8], flags: MsgFlags) -> nix::Result<()> {
        let flags = flags | MsgFlags::MSG_NOSIGNAL;
        uninterrupted(|| socket::send(self.socket.as_raw_fd(), packet, flags)).map(drop)
    }

    /// Waits for a packet or the end, and takes nothing.
    pub(super) fn wait(&self) {
        let _ =
            uninterrupted(|| socket::recv(self.socket.as_raw_fd(), &mut [], MsgFlags::MSG_PEEK));
    }

    /// The next packet. A closed socket is `EPIPE`.
    pub(super) fn receive(&mut self, flags: MsgFlags) -> nix::Result<&[u8]> {
        let mut receive = || socket::recv(self.socket.as_raw_fd(), &mut self.packet, flags);
        // A peer that closes with packets unread causes one reset, ahead of its last words.
        let len = match uninterrupted(&mut receive) {
            Err(Errno::ECONNRESET) => uninterrupted(receive),
            other => other,
        };
        match len? {
            0 => Err(Errno::EPIPE),
            len => Ok(&self.packet[..len]),
        }
    }
}

impl AsFd for Control {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

fn uninterrupted(mut call: impl FnMut() -> nix::Result<usize>) -> nix::Result<usize> {
    loop {
        match call() {
            Err(Errno::EINTR) => {}
            result => return result,
        }
    }
}
