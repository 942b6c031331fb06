//! The built daemon, end to end.
