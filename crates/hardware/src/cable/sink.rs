//! The sink's end of the cable.

use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::fs::FileTypeExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use nix::sys::socket::{
    AddressFamily, Shutdown, SockFlag, SockType, UnixAddr, connect, shutdown, socket,
};

use crate::edid::{ADDRESS as EDID_ADDRESS, SEGMENT_ADDRESS};

/// A listening Unix socket that takes the place of a dead one, and cleans up after itself.
#[derive(Debug)]
pub struct Socket {
    listener: UnixListener,
    path: PathBuf,
    closed: AtomicBool,
}

/// Connects without waiting for room in the listener's queue.
pub(super) fn connect_now(path: &Path) -> io::Result<UnixStream> {
    let fd = socket(
        AddressFamily::Unix,
        SockType::Stream,
        SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC,
        None,
    )?;
    connect(fd.as_raw_fd(), &UnixAddr::new(path)?)?;
    let stream = UnixStream::from(fd);
    stream.set_nonblocking(false)?;
    Ok(stream)
}

impl Socket {
    /// Listens at `path`. Anything there but a dead socket is left alone, and is an error.
    pub fn listen(path: &Path) -> io::Result<Self> {
        if let Ok(existing) = path.symlink_metadata() {
            if !existing.file_type().is_socket() {
                return Err(io::Error::new(
                    ErrorKind::AlreadyExists,
                    "a file that is no socket is in the way",
                ));
            }
            match connect_now(path) {
                Err(error) if error.kind() == ErrorKind::ConnectionRefused => {
                    std::fs::remove_file(path)?
                }
                _ => {
                    return Err(io::Error::new(
                        ErrorKind::AddrInUse,
                        "another program is listening there",
                    ));
                }
            }
        }
        Ok(Self {
            listener: UnixListener::bind(path)?,
            path: path.to_owned(),
            closed: AtomicBool::new(false),
        })
    }

    /// Waits for a connection. It fails once the socket is closed.
    pub fn accept(&self) -> io::Result<UnixStream> {
        Ok(self.listener.accept()?.0)
    }

    /// Stops listening and removes the file, from any thread.
    pub fn close(&self) {
        if !self.closed.swap(true, Ordering::SeqCst) {
            // Neither can fail in a way that leaves something to do.
            let _ = std::fs::remove_file(&self.path);
            let _ = shutdown(self.listener.as_raw_fd(), Shutdown::Both);
        }
    }
}

impl AsFd for Socket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.listener.as_fd()
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        self.close();
    }
}

/// A sink's EDID, at 0x50 with its segment pointer at 0x30.
#[derive(Clone, Debug, Default)]
pub struct EdidRom {
    bytes: Vec<u8>,
    segment: u8,
    offset: u8,
}

impl EdidRom {
    /// Serves `bytes`. With none, nothing is acknowledged.
    pub fn new(bytes: Vec<u8>) -> Self {
        Self {
            bytes,
            segment: 0,
            offset: 0,
        }
    }

    /// Answers a transaction, or gives `None` if it is not for the EDID.
    pub fn transfer(&mut self, address: u8, write: &[u8], read: usize) -> Option<Vec<u8>> {
        match address {
            _ if self.bytes.is_empty() => None,
            SEGMENT_ADDRESS => {
                self.segment = write.first().copied().unwrap_or(0);
                Some(vec![0; read])
            }
            EDID_ADDRESS => {
                self.offset = write.first().copied().unwrap_or(self.offset);
                let base = 256
                    * usize::from(if read > 0 {
                        std::mem::take(&mut self.segment)
                    } else {
                        0
                    });
                let next = |_| {
                    let byte = self
                        .bytes
                        .get(base + usize::from(self.offset))
                        .copied()
                        .unwrap_or(0xff);
                    self.offset = self.offset.wrapping_add(1);
                    byte
                };
                Some((0..read).map(next).collect())
            }
            _ => None,
        }
    }
}
