//! What the pointers handed to C point to.

use std::any::Any;
use std::ffi::{CString, c_char};

/// Keeps values at fixed addresses.
#[derive(Default)]
pub(crate) struct Storage(Vec<Box<dyn Any>>);

impl Storage {
    pub(crate) fn keep<T: 'static>(&mut self, values: Vec<T>) -> *const T {
        let start = values.as_ptr();
        self.0.push(Box::new(values));
        start
    }

    pub(crate) fn text(&mut self, text: &str) -> *const c_char {
        self.keep(CString::new(text).unwrap_or_default().into_bytes_with_nul())
            .cast()
    }
}
