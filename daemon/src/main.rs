//! hdcpd: HDCP 2.3 and 1.4 for HDMI output and capture cards.

mod access;
mod attachments;
mod check;
mod cli;
mod config;
mod daemon;
#[cfg(feature = "demo")]
mod demo;
mod discover;
mod endpoints;
mod files;
mod give_srm;
mod leases;
mod logging;
mod panic;
mod port;
mod port_set;
mod printable;
mod process;
mod run;
mod runtime;
mod service;
mod store;
mod supervisor;
mod systemd;

fn main() -> std::process::ExitCode {
    cli::main()
}
