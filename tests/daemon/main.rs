//! The built daemon, end to end, as its users run it.

mod access;
mod arguments;
mod bus;
mod cable;
mod calls;
mod config;
mod demo;
mod flood;
mod frames;
mod gvif;
mod input;
mod liveness;
mod output;
mod reload;
mod repeater;
mod ring;
mod secrets;
mod service;
mod srm;
mod store;

const R1: &str = "745bb8bd04";
const R2: &str = "8ba44742fb";
const B1: &str = "511ef21acd";

/// For tests that mount or change user. Where CI is set, a skip is a failure.
fn is_root() -> bool {
    let root = nix::unistd::geteuid().is_root();
    if !root {
        assert!(std::env::var_os("CI").is_none(), "this test needs root");
        eprintln!("SKIPPED: this test needs root");
    }
    root
}
