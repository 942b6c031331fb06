//! hdcpctl, the frame ring, the C libraries and the examples, against the real daemon.

mod black_screens;
mod commands;
mod diagnosis;
mod doctor;
mod frames;
mod guide;
mod libraries;
mod losses;
mod play;
mod report;

use std::process::Command;

use hdcp_lab::{Display, Setup, made_up_ids};
use hdcp_protocol::Topology;
use hdcpd_tests::{Daemon, Process, Ran, Site, eventually, port, program, run};

fn on_demand(name: &str) -> String {
    port(name, "transmitter", name, "")
}

/// Two devices behind an AV receiver, one of them HDCP 1.4.
fn av_receiver_with_old_display() -> Setup {
    let mut behind = Topology::new(made_up_ids(2), 1);
    behind.hdcp1 = true;
    Setup::av_receiver(behind)
}

fn set_hot_plug(display: &Display, high: bool) {
    display.with(|device, now| device.set_hot_plug(now, high));
}

/// Runs a pipeline in which `hdcpctl` is the built one, talking to `daemon`.
fn shell(daemon: &Daemon, script: &str) -> Ran {
    // `tests/run` unpacks promtool there.
    let tools = concat!(env!("CARGO_MANIFEST_DIR"), "/../target/tools/usr/bin");
    let path = format!(
        "{}:{}:{tools}",
        program("").display(),
        std::env::var("PATH").unwrap()
    );
    run(Command::new("bash")
        .args(["-o", "pipefail", "-c", script])
        .env("PATH", path)
        .env("HDCPD_SOCKET", &daemon.socket))
}

/// Waits until the program has printed these, in this order.
#[track_caller]
fn await_output(process: &Process, parts: &[&str]) {
    eventually(|| {
        let out = process.out();
        let found = parts
            .iter()
            .try_fold(out.as_str(), |rest, part| Some(rest.split_once(part)?.1));
        found
            .map(drop)
            .ok_or_else(|| format!("{parts:?} in {out}{}", process.err()))
    });
}

/// A daemon with one on-demand output, `out0`, that has seen its display.
fn one_output(setup: Setup) -> (Daemon, Display, Site) {
    let site = Site::default();
    let display = site.display("out0", setup);
    let daemon = site.daemon("box", &on_demand("out0"));
    daemon.wait("out0", serde_json::json!({"connected": true}));
    (daemon, display, site)
}
