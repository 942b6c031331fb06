//! A peer's socket, with bounds on what the peer can make the daemon hold.
//!
//! Any local user may connect, and zbus alone would buffer any number of 128 MiB messages.

use std::io::{self, IoSlice};
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};
use std::sync::Arc;

use nix::sys::socket::{self, ControlMessage, MsgFlags, Shutdown};
use tokio::io::Interest;
use tokio::net::UnixStream;
use tokio::sync::{Notify, Semaphore};
use zbus::Message;
use zbus::connection::socket::{BoxedSplit, ReadHalf, Split, WriteHalf};
use zbus::export::async_trait::async_trait;
use zbus::fdo::ConnectionCredentials;
use zbus::message::Type;

use crate::limits::MAX_SRM;

const HANDSHAKE_BYTES: usize = 16 << 10;
const FIXED_HEADER: usize = 16;
const MAX_HEADER: usize = 16 << 10;
/// The specification's limit on a message.
const MAX_SKIPPED: usize = 128 << 20;
/// An array's length, and one byte more than an SRM may have.
const MAX_BODY: usize = 4 + MAX_SRM + 1;
const NO_REPLY_EXPECTED: u8 = 1;
/// The peer's next call is not read until one of these has been answered, or turns out slow.
pub(super) const CALLS_UNDER_WAY: usize = 4;

/// Each call takes a place in `room` until its reply, of which `answered` is told.
pub(super) fn bounded(
    stream: std::os::unix::net::UnixStream,
    room: Arc<Semaphore>,
    answered: Arc<Notify>,
) -> io::Result<BoxedSplit> {
    stream.set_nonblocking(true)?;
    let raw = Raw(Arc::new(UnixStream::from_std(stream)?));
    let reader = Reader {
        raw: raw.clone(),
        room: room.clone(),
        handshake_bytes: 0,
    };
    Ok(Split::new(
        Box::new(reader),
        Box::new(Writer {
            raw,
            room,
            answered,
        }),
    ))
}

fn excess(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("{what} is too long"))
}

/// The socket itself. No method takes a descriptor, so the kernel is left to close any that come.
#[derive(Clone, Debug)]
struct Raw(Arc<UnixStream>);

impl Raw {
    async fn read(&self, buffer: &mut [u8]) -> io::Result<usize> {
        let receive = || Ok(socket::recv(self.0.as_raw_fd(), buffer, MsgFlags::empty())?);
        self.0.async_io(Interest::READABLE, receive).await
    }

    async fn fill(&self, bytes: &mut Vec<u8>, len: usize) -> io::Result<()> {
        while bytes.len() < len {
            let have = bytes.len();
            bytes.resize(len.min(have + (64 << 10)), 0);
            match self.read(&mut bytes[have..]).await? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                count => bytes.truncate(have + count),
            }
        }
        Ok(())
    }

    async fn skip(&self, mut count: usize) -> io::Result<()> {
        let mut scrap = Vec::new();
        while count > 0 {
            scrap.clear();
            self.fill(&mut scrap, count.min(64 << 10)).await?;
            count -= scrap.len();
        }
        Ok(())
    }
}

#[async_trait]
impl ReadHalf for Raw {
    async fn recvmsg(&mut self, buffer: &mut [u8]) -> io::Result<(usize, Vec<OwnedFd>)> {
        Ok((self.read(buffer).await?, Vec::new()))
    }
}

#[async_trait]
impl WriteHalf for Raw {
    async fn sendmsg(&mut self, bytes: &[u8], fds: &[BorrowedFd<'_>]) -> io::Result<usize> {
        let fds: Vec<_> = fds.iter().map(AsRawFd::as_raw_fd).collect();
        let send = || {
            let rights = (!fds.is_empty()).then(|| ControlMessage::ScmRights(&fds));
            let (data, flags) = ([IoSlice::new(bytes)], MsgFlags::MSG_NOSIGNAL);
            Ok(socket::sendmsg::<()>(
                self.0.as_raw_fd(),
                &data,
                rights.as_slice(),
                flags,
                None,
            )?)
        };
        self.0.async_io(Interest::WRITABLE, send).await
    }

    async fn close(&mut self) -> io::Result<()> {
        Ok(socket::shutdown(self.0.as_raw_fd(), Shutdown::Both)?)
    }
}

#[derive(Debug)]
struct Reader {
    raw: Raw,
    room: Arc<Semaphore>,
    handshake_bytes: usize,
}

impl Reader {
    /// Reads a message into `bytes`. Of a body that is too long it keeps the start, as an array of
    /// bytes, so that an SRM is refused for its size. Says whether it did so.
    async fn fetch(&self, bytes: &mut Vec<u8>) -> io::Result<bool> {
        self.raw.fill(bytes, FIXED_HEADER).await?;
        let order = if bytes[0] == b'B' {
            u32::from_be
        } else {
            u32::from_le
        };
        let number = |at: usize| {
            order(u32::from_ne_bytes(std::array::from_fn(|index| {
                bytes[at + index]
            }))) as usize
        };
        let (body, fields) = (number(4), number(12));
        if fields > MAX_HEADER || body > MAX_SKIPPED {
            return Err(excess("a message"));
        }
        // Every call is answered, since it is the answer that makes room for the next.
        bytes[2] &= !NO_REPLY_EXPECTED;
        let start = FIXED_HEADER + fields.next_multiple_of(8);
        self.raw.fill(bytes, start + body.min(MAX_BODY)).await?;
        if body > MAX_BODY {
            self.raw.skip(body - MAX_BODY).await?;
            for (at, len) in [(4, MAX_BODY), (start, MAX_BODY - 4)] {
                bytes[at..at + 4].copy_from_slice(&order(len as u32).to_ne_bytes());
            }
        }
        Ok(body > MAX_BODY)
    }
}

#[async_trait]
impl ReadHalf for Reader {
    async fn receive_message(
        &mut self,
        sequence: u64,
        bytes: &mut Vec<u8>,
        fds: &mut Vec<OwnedFd>,
    ) -> zbus::Result<Message> {
        let place = self
            .room
            .clone()
            .acquire_owned()
            .await
            .map_err(io::Error::other)?;
        let cut = self.fetch(bytes).await?;
        let message = self.raw.receive_message(sequence, bytes, fds).await?;
        if cut
            && message
                .header()
                .member()
                .is_none_or(|member| member.as_str() != "UpdateSrm")
        {
            return Err(excess("a message").into());
        }
        if message.message_type() == Type::MethodCall {
            place.forget();
        }
        Ok(message)
    }

    /// Only the handshake reads through this.
    async fn recvmsg(&mut self, buffer: &mut [u8]) -> io::Result<(usize, Vec<OwnedFd>)> {
        let count = self.raw.read(buffer).await?;
        self.handshake_bytes += count;
        if self.handshake_bytes > HANDSHAKE_BYTES {
            return Err(excess("the handshake"));
        }
        Ok((count, Vec::new()))
    }

    fn can_pass_unix_fd(&self) -> bool {
        true
    }

    async fn peer_credentials(&mut self) -> io::Result<ConnectionCredentials> {
        ConnectionCredentials::from_socket(&*self.raw.0)
    }
}

#[derive(Debug)]
struct Writer {
    raw: Raw,
    room: Arc<Semaphore>,
    answered: Arc<Notify>,
}

#[async_trait]
impl WriteHalf for Writer {
    async fn send_message(&mut self, message: &Message) -> zbus::Result<()> {
        let sent = self.raw.send_message(message).await;
        if matches!(message.message_type(), Type::MethodReturn | Type::Error) {
            self.room.add_permits(1);
            self.answered.notify_one();
        }
        sent
    }

    async fn sendmsg(&mut self, bytes: &[u8], fds: &[BorrowedFd<'_>]) -> io::Result<usize> {
        self.raw.sendmsg(bytes, fds).await
    }

    async fn close(&mut self) -> io::Result<()> {
        self.raw.close().await
    }

    fn can_pass_unix_fd(&self) -> bool {
        true
    }

    async fn peer_credentials(&mut self) -> io::Result<ConnectionCredentials> {
        ConnectionCredentials::from_socket(&*self.raw.0)
    }
}
