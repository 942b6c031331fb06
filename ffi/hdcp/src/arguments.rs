//! Checks of what C passes in.

use std::ffi::{CStr, c_char, c_int};
use std::mem::MaybeUninit;
use std::ptr;

use hdcp_client::{Code, Fault};

use crate::error::guarded;

/// A place for a result, which C need not have initialized.
pub(crate) type Out<T> = MaybeUninit<T>;

pub(crate) fn required<T>(argument: Option<T>, name: &str) -> Result<T, Fault> {
    argument.ok_or_else(|| Fault::new(Code::InvalidArgument, format!("`{name}` is null")))
}

/// Sets a returned pointer to null, which it stays if the call fails.
pub(crate) fn cleared<'a, T>(
    out: Option<&'a mut Out<*mut T>>,
    name: &str,
) -> Result<&'a mut *mut T, Fault> {
    Ok(required(out, name)?.write(ptr::null_mut()))
}

pub(crate) fn content_type(number: c_int) -> Result<u8, Fault> {
    match number {
        0 | 1 => Ok(number as u8),
        _ => Err(Fault::new(
            Code::InvalidArgument,
            format!("content type {number} is not 0 or 1"),
        )),
    }
}

/// # Safety
///
/// `pointer` is null, or a C string that lasts for `'a`.
pub(crate) unsafe fn c_text<'a>(pointer: *const c_char) -> Option<&'a CStr> {
    // SAFETY: as the caller promises.
    (!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) })
}

/// # Safety
///
/// `pointer` is null or a C string.
pub(crate) unsafe fn text(pointer: *const c_char) -> Option<String> {
    // SAFETY: as the caller promises.
    unsafe { c_text(pointer) }.map(|text| text.to_string_lossy().into())
}

/// # Safety
///
/// `pointer` is null or from `Box::into_raw`, and is not used again.
pub(crate) unsafe fn free<T>(pointer: *mut T) {
    if !pointer.is_null() {
        guarded(|| {
            // SAFETY: as the caller promises.
            drop(unsafe { Box::from_raw(pointer) });
            Ok(())
        });
    }
}
