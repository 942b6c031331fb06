//! The ways in which a ring fails.

use hdcp_protocol::{Code, Fault};

pub(super) fn invalid(message: impl Into<String>) -> Fault {
    Fault::new(Code::InvalidArgument, message)
}

pub(super) fn exhausted(action: &str, error: impl std::fmt::Display) -> Fault {
    Fault::new(Code::LimitReached, format!("cannot {action}: {error}"))
}

pub(super) fn closed() -> Fault {
    Fault::new(Code::Unreachable, "the daemon closed the stream")
        .with_hint("It stopped, or its config changed. Open the stream again.")
}
