//! What both ends of a ring hold, and the descriptors that join them.

use std::os::fd::OwnedFd;

use hdcp_protocol::{Code, Fault};

use super::control::Control;
use super::descriptor::{Descriptor, MAX_FRAME_BYTES};
use super::faults::invalid;
use super::memory::{self, Buffer};

/// The most buffers in a ring.
pub const MAX_BUFFERS: u32 = 8;

/// The most memory in a ring.
pub const MAX_RING_BYTES: u64 = 1 << 30;

/// The client's descriptors of a ring.
#[derive(Debug)]
#[non_exhaustive]
pub struct Handles {
    /// The control socket.
    pub control: OwnedFd,
    /// The buffers, in order.
    pub buffers: Vec<OwnedFd>,
}

type WireHandles = (zbus::OwnedFd, Vec<zbus::OwnedFd>);

impl Handles {
    pub(crate) fn from_wire((control, buffers): WireHandles) -> Self {
        Self {
            control: control.into(),
            buffers: buffers.into_iter().map(Into::into).collect(),
        }
    }

    pub(crate) fn into_wire(self) -> WireHandles {
        (
            self.control.into(),
            self.buffers.into_iter().map(Into::into).collect(),
        )
    }
}

/// What either end of a ring holds.
#[derive(Debug)]
pub(super) struct End {
    pub(super) control: Control,
    pub(super) buffers: Vec<Buffer>,
}

impl End {
    /// The daemon's end of a new ring, and the descriptors for the other.
    pub(super) fn create(count: u32, bytes: u64) -> Result<(Self, Handles), Fault> {
        if count == 0 || bytes == 0 {
            return Err(invalid("a ring needs at least one buffer of one byte"));
        }
        if count > MAX_BUFFERS
            || bytes > MAX_FRAME_BYTES
            || u64::from(count) * bytes > MAX_RING_BYTES
        {
            let message = format!("a ring of {count} buffers of {bytes} bytes is too large");
            return Err(Fault::new(Code::LimitReached, message).with_hint(format!(
                "Ask for at most {MAX_BUFFERS} buffers of {MAX_FRAME_BYTES} bytes, and 1 GiB in all."
            )));
        }
        let files = (0..count).map(|_| memory::sealed_file(bytes));
        let files = files.collect::<Result<Vec<_>, _>>()?;
        let buffers = files.iter().map(Buffer::map).collect::<Result<_, _>>()?;
        let (control, theirs) = Control::pair()?;
        Ok((
            Self { control, buffers },
            Handles {
                control: theirs,
                buffers: files,
            },
        ))
    }

    /// The client's end.
    pub(super) fn open(handles: Handles) -> Result<Self, Fault> {
        let buffers: Vec<_> = handles
            .buffers
            .iter()
            .map(Buffer::map)
            .collect::<Result<_, _>>()?;
        if buffers.is_empty() {
            return Err(invalid("the ring has no buffers"));
        }
        Ok(Self {
            control: Control::new(handles.control),
            buffers,
        })
    }

    /// The bytes of a frame, if it fits in a buffer that exists.
    pub(super) fn frame(
        &mut self,
        index: u32,
        descriptor: &Descriptor,
    ) -> Result<&mut [u8], Fault> {
        let count = self.buffers.len();
        let buffer = self.buffers.get_mut(index as usize);
        let buffer = buffer
            .ok_or_else(|| invalid(format!("there is no buffer {index} in a ring of {count}")))?
            .bytes();
        let (needed, size) = (descriptor.byte_len(), buffer.len());
        buffer.get_mut(..needed).ok_or_else(|| {
            invalid(format!(
                "a frame of {needed} bytes does not fit a buffer of {size}"
            ))
        })
    }
}
