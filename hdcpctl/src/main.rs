//! The command line of hdcpd.

fn main() {}
