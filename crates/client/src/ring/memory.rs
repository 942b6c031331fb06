//! Sealed shared memory.
#![expect(unsafe_code, reason = "shared memory")]

use std::ffi::c_void;
use std::num::NonZeroUsize;
use std::os::fd::OwnedFd;
use std::ptr::NonNull;

use hdcp_protocol::Fault;
use nix::fcntl::{FcntlArg, SealFlag, fcntl};
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::mman::{MapFlags, ProtFlags, mmap, munmap};
use nix::sys::stat::fstat;
use nix::unistd::ftruncate;

use super::faults::{exhausted, invalid};

/// A file in memory whose size and seals can never change.
pub(super) fn sealed_file(bytes: u64) -> Result<OwnedFd, Fault> {
    let make = || {
        let file = memfd_create(
            "hdcpd-frame",
            MFdFlags::MFD_CLOEXEC | MFdFlags::MFD_ALLOW_SEALING,
        )?;
        ftruncate(&file, bytes as _)?;
        let seals = SealFlag::F_SEAL_SHRINK | SealFlag::F_SEAL_GROW | SealFlag::F_SEAL_SEAL;
        fcntl(&file, FcntlArg::F_ADD_SEALS(seals))?;
        nix::Result::Ok(file)
    };
    make().map_err(|error| exhausted("make a frame buffer", error))
}

/// The whole of such a file, mapped.
#[derive(Debug)]
pub(super) struct Buffer {
    start: NonNull<c_void>,
    len: usize,
}

// SAFETY: a mapping belongs to no thread, and it is reached only through `&mut self`.
unsafe impl Send for Buffer {}
// SAFETY: `&Buffer` gives access to nothing.
unsafe impl Sync for Buffer {}

impl Buffer {
    pub(super) fn map(file: &OwnedFd) -> Result<Self, Fault> {
        let seals = SealFlag::from_bits_truncate(fcntl(file, FcntlArg::F_GET_SEALS).unwrap_or(0));
        let len = fstat(file)
            .ok()
            .and_then(|stat| usize::try_from(stat.st_size).ok());
        let len = len
            .and_then(NonZeroUsize::new)
            .filter(|_| seals.contains(SealFlag::F_SEAL_SHRINK));
        let len = len.ok_or_else(|| invalid("a frame buffer is empty or not sealed"))?;
        let access = ProtFlags::PROT_READ | ProtFlags::PROT_WRITE;
        // SAFETY: the kernel chooses the address, so nothing that exists is replaced.
        let start = unsafe { mmap(None, len, access, MapFlags::MAP_SHARED, file, 0) };
        let start = start.map_err(|error| exhausted("map a frame buffer", error))?;
        Ok(Self {
            start,
            len: len.get(),
        })
    }

    /// The pixels. A peer that writes out of turn changes them under the caller, so no length,
    /// index or decision may be taken from them.
    pub(super) fn bytes(&mut self) -> &mut [u8] {
        // SAFETY: the seal keeps all `len` bytes mapped until drop, every bit pattern is a valid
        // byte, and the ring gives a buffer to one end at a time.
        unsafe { std::slice::from_raw_parts_mut(self.start.as_ptr().cast(), self.len) }
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `map` made, and no borrow of it outlives `self`.
        let _ = unsafe { munmap(self.start, self.len) };
    }
}
