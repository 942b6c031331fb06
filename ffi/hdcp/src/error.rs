//! Results, and each thread's last error.

use std::cell::RefCell;
use std::ffi::c_char;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr;

use hdcp_client::{Code, Fault};

use crate::storage::Storage;

/// What became of a call. After a failure, hdcp_last_error() says more.
#[repr(C)]
#[derive(Clone, Copy)]
pub enum HdcpResult {
    /// It was done.
    Ok = 0,
    /// It failed for a reason not listed here.
    Failed = -1,
    /// An argument is null or out of range.
    Invalid = -2,
    /// The daemon cannot be reached, or does not answer.
    Unreachable = -3,
    /// The caller may not do this.
    Denied = -4,
    /// There is no such port.
    NotFound = -5,
    /// A frame was not answered in the time given.
    Timeout = -6,
}

/// Why something failed. The strings are UTF-8 and never null.
#[repr(C)]
pub struct HdcpError {
    /// A stable code, such as "revoked".
    pub code: *const c_char,
    /// What happened.
    pub message: *const c_char,
    /// What to do.
    pub hint: *const c_char,
}

impl HdcpError {
    pub(crate) fn export(fault: &Fault, storage: &mut Storage) -> *const Self {
        let [code, message, hint] =
            [fault.code.name(), &fault.message, &fault.hint].map(|text| storage.text(text));
        storage.keep(vec![Self {
            code,
            message,
            hint,
        }])
    }
}

thread_local! {
    static LAST: RefCell<Option<(*const HdcpError, Storage)>> = const { RefCell::new(None) };
}

/// Runs a call so that no panic leaves it, and keeps its fault for the thread.
pub(crate) fn guarded(call: impl FnOnce() -> Result<(), Fault>) -> HdcpResult {
    let fault = match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(())) => return HdcpResult::Ok,
        Ok(Err(fault)) => fault,
        Err(_) => Fault::new(Code::NotSupported, "libhdcp met a bug of its own")
            .with_hint("Please report it."),
    };
    let mut storage = Storage::default();
    let error = HdcpError::export(&fault, &mut storage);
    // In an exit handler the thread's storage may be gone.
    let _ = LAST.try_with(|last| last.replace(Some((error, storage))));
    match fault.code {
        Code::InvalidArgument => HdcpResult::Invalid,
        Code::Unreachable | Code::Frozen => HdcpResult::Unreachable,
        Code::AccessDenied => HdcpResult::Denied,
        Code::NotFound => HdcpResult::NotFound,
        _ => HdcpResult::Failed,
    }
}

/// The calling thread's last failure, valid until its next one. Null if it has had none.
#[unsafe(no_mangle)]
pub extern "C" fn hdcp_last_error() -> *const HdcpError {
    let last = LAST.try_with(|last| last.borrow().as_ref().map(|&(error, _)| error));
    last.ok().flatten().unwrap_or(ptr::null())
}
