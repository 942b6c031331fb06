//! The HDCP daemon.

fn main() {}
