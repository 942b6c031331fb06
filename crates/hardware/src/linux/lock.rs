//! Byte-range locks that belong to an open file, so that two ports of one process also exclude
//! each other, and that the kernel drops when their owner dies.

use std::fs::File;
use std::ops::Range;

use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;

#[derive(Clone, Copy)]
pub(crate) enum Lock {
    Exclusive,
    Shared,
    Released,
}

fn request(kind: Lock, range: Range<u32>) -> libc::flock {
    libc::flock {
        l_type: match kind {
            Lock::Exclusive => libc::F_WRLCK,
            Lock::Shared => libc::F_RDLCK,
            Lock::Released => libc::F_UNLCK,
        } as _,
        l_whence: libc::SEEK_SET as _,
        l_start: range.start as _,
        l_len: range.len() as _,
        l_pid: 0,
    }
}

/// Never waits.
pub(crate) fn lock(file: &File, kind: Lock, range: Range<u32>) -> nix::Result<()> {
    fcntl(file, FcntlArg::F_OFD_SETLK(&request(kind, range))).map(drop)
}

/// Whether another open file holds any lock in the range. It takes none itself.
pub(crate) fn is_locked(file: &File, range: Range<u32>) -> bool {
    let mut request = request(Lock::Exclusive, range);
    fcntl(file, FcntlArg::F_OFD_GETLK(&mut request)).is_ok() && request.l_type != libc::F_UNLCK as _
}
