//! The register socket, through which a program can stand in for a card.
//!
//! A request is three little-endian 32-bit words: operation, offset, value. Beside the socket lies
//! an empty file, on which owners take their locks.

use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

use nix::sys::socket::{self, AddressFamily, SockFlag, SockType, UnixAddr};

/// Answered with the register's value, as one word.
pub const READ: u32 = 1;
/// Not answered.
pub const WRITE: u32 = 2;
/// From here on the connection carries interrupts, as `/dev/uioN` does: the word 1 unmasks the
/// line, and each interrupt masks it and sends the count. A card without any closes the connection,
/// and one that has a line may say so by sending a word at once.
pub const INTERRUPTS: u32 = 3;
/// The size of the address space.
pub const SIZE: u32 = 0x10_0000;

const PATIENCE: Duration = Duration::from_secs(5);
/// A card that has neither spoken nor hung up by then has an interrupt line.
const REFUSAL: Duration = Duration::from_millis(250);

/// The lock file that belongs to a socket.
pub fn lock_path(socket: &Path) -> PathBuf {
    socket.with_added_extension("lock")
}

pub(super) fn connect(path: &Path) -> io::Result<UnixStream> {
    let (family, flags) = (AddressFamily::Unix, SockFlag::SOCK_CLOEXEC);
    let stream = UnixStream::from(socket::socket(family, SockType::Stream, flags, None)?);
    // Set first, so that it also bounds the wait for a listener whose queue is full.
    stream.set_write_timeout(Some(PATIENCE))?;
    stream.set_read_timeout(Some(PATIENCE))?;
    socket::connect(
        std::os::fd::AsRawFd::as_raw_fd(&stream),
        &UnixAddr::new(path)?,
    )?;
    Ok(stream)
}

/// A non-blocking connection that carries interrupts.
pub(super) fn open_interrupt(path: &Path) -> io::Result<UnixStream> {
    let mut stream = connect(path)?;
    send(&stream, [INTERRUPTS, 0, 0])?;
    stream.set_read_timeout(Some(REFUSAL))?;
    match stream.read_exact(&mut [0; 4]) {
        Err(error) if error.kind() != io::ErrorKind::WouldBlock => Err(error),
        _ => stream.set_nonblocking(true).map(|()| stream),
    }
}

pub(super) fn send(mut stream: &UnixStream, request: [u32; 3]) -> io::Result<()> {
    stream.write_all(request.map(u32::to_le_bytes).as_flattened())
}

pub(super) fn read(mut stream: &UnixStream, offset: u32) -> io::Result<u32> {
    let mut value = [0; 4];
    send(stream, [READ, offset, 0])?;
    stream.read_exact(&mut value)?;
    Ok(u32::from_le_bytes(value))
}
