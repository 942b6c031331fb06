//! How far a ring's client has submitted, so that a queued frame keeps the protection of its time.

use std::os::fd::{AsRawFd, OwnedFd};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, Weak};

use nix::libc::{self, c_int};
use nix::sys::socket::MsgFlags;
use parking_lot::Mutex;

use super::control::Control;

/// Positions in a ring's queue. A frame's position is the bytes of all packets up to its own.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Backlog {
    socket: Weak<OwnedFd>,
    /// Locked while a packet is taken, so that none is counted twice or not at all.
    taken: Arc<Mutex<u64>>,
}

// A panic cannot leave a count half updated, and the released `FrameServer` has both traits.
impl UnwindSafe for Backlog {}
impl RefUnwindSafe for Backlog {}

impl Backlog {
    pub(super) fn new(socket: Weak<OwnedFd>) -> Self {
        Self {
            socket,
            taken: Arc::default(),
        }
    }

    /// Waits for the next packet.
    pub(super) fn take<'a>(&self, control: &'a mut Control) -> nix::Result<&'a [u8]> {
        control.wait();
        let mut taken = self.taken.lock();
        let packet = control.receive(MsgFlags::MSG_DONTWAIT)?;
        *taken += packet.len() as u64;
        Ok(packet)
    }

    /// The position of the frame that the server has now, or had last.
    pub fn taken(&self) -> u64 {
        *self.taken.lock()
    }

    /// The position of the last frame that the client has submitted.
    pub fn submitted(&self) -> u64 {
        let taken = self.taken.lock();
        *taken + self.socket.upgrade().map_or(0, |socket| unread(&socket))
    }
}

#[expect(
    unsafe_code,
    reason = "shared memory's queue: nix does not offer SIOCINQ"
)]
fn unread(socket: &OwnedFd) -> u64 {
    let mut bytes: c_int = 0;
    // SAFETY: the descriptor is an open socket, and the call writes one int to `bytes`.
    unsafe { libc::ioctl(socket.as_raw_fd(), libc::FIONREAD, &raw mut bytes) };
    bytes.try_into().unwrap_or(0)
}
