//! The properties that several elements have.

use gst::glib::{self, ParamSpec};
use gst::prelude::*;
use hdcp_client::{Code, Fault};

pub(crate) fn port() -> ParamSpec {
    glib::ParamSpecString::builder("port")
        .blurb("The output, as hdcpd's config names it")
        .build()
}

/// Those of `hdcpgate`.
pub(crate) fn of_gate() -> Vec<ParamSpec> {
    vec![
        port(),
        glib::ParamSpecUInt::builder("type")
            .blurb("The content type: 1 needs HDCP 2.2 or later all the way")
            .maximum(1)
            .mutable_playing()
            .build(),
        glib::ParamSpecUInt::builder("max-unprotected-height")
            .blurb("Pictures of at most this many lines pass without protection")
            .mutable_playing()
            .build(),
        glib::ParamSpecBoolean::builder("protected")
            .blurb("Whether the port protects content of this type now")
            .read_only()
            .build(),
    ]
}

/// GLib has checked the value against the property's type.
pub(crate) fn checked<'a, T: glib::value::FromValue<'a>>(value: &'a glib::Value) -> T {
    value
        .get()
        .unwrap_or_else(|_| unreachable!("a value of another type"))
}

pub(crate) fn no_port() -> Fault {
    Fault::new(Code::InvalidArgument, "no port is named")
        .with_hint("Set port=NAME. `hdcpctl status` lists the ports.")
}
