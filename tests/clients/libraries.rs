use std::process::Command;

use hdcp_lab::{Display, Setup, made_up_ids};
use hdcp_protocol::Topology;
use hdcp_protocol::video::Arrival;
use hdcpd_tests::{Bus, Daemon, Process, Site, hex_of, program, run, until, vectors};
use nix::sys::signal::Signal;
use serde_json::json;

use crate::frames::next_content;
use crate::{av_receiver_with_old_display, await_output, on_demand, one_output, set_hot_plug};

/// Installs the libraries in the site, and runs `script` from the repository's root against them.
fn with_installed(site: &Site, script: &str) -> String {
    let prefix = site.path("prefix");
    let script = format!(
        "ffi/install {} {} && {script}",
        program("").display(),
        prefix.display()
    );
    let mut command = Command::new("sh");
    command
        .args(["-c", &script])
        .current_dir("..")
        .env("PKG_CONFIG_PATH", prefix.join("lib/pkgconfig"));
    run(&mut command).ok()
}

/// Builds a program as its author would, and starts it under valgrind.
fn under_valgrind(
    site: &Site,
    daemon: &Daemon,
    build: &str,
    library: &str,
    arguments: &[&str],
) -> Process {
    let built = site.path("program");
    let flags =
        format!("-g -Wall -Wextra -Werror -pthread $(pkg-config --cflags --libs {library})");
    with_installed(site, &format!("{build} {flags} -o {}", built.display()));
    let mut command = Command::new("valgrind");
    command
        .args(["--quiet", "--error-exitcode=99", "--leak-check=full"])
        .arg(built)
        .args(arguments);
    Process::spawn(
        command
            .env("LD_LIBRARY_PATH", site.path("prefix/lib"))
            .env("HDCPD_SOCKET", &daemon.socket),
    )
}

#[track_caller]
fn await_step(program: &mut Process, request: &str) {
    until(request, || {
        assert!(program.is_running(), "{}{}", program.out(), program.err());
        program.out().contains(&format!("step: {request}\n"))
    });
}

fn published_srm(site: &Site) -> String {
    site.file("a.srm", hex_of(&vectors()["facsimile_srm"]["bytes"]))
}

#[test]
fn both_libraries_have_a_soname_and_headers_for_c_and_cpp() {
    let site = Site::default();
    let folder = site.path("prefix").display().to_string();
    let check = format!(
        "-Wall -Wextra -pedantic -Werror -fsyntax-only -include {folder}/include/hdcp.h {folder}/include/hdcpapi.h"
    );
    let script = format!(
        "cc -std=c99 -x c {check} && c++ -std=c++11 -x c++ {check} && readelf -d --dyn-syms -W {folder}/lib/libhdcp.so {folder}/lib/libhdcpsdk.so"
    );
    let listing = with_installed(&site, &script);
    assert!(
        listing.contains("soname: [libhdcp.so.0]") && listing.contains("soname: [libhdcpsdk.so.0]")
    );
    assert_eq!(listing.matches(" HDCP").count(), 9);
}

#[test]
fn a_c_program_uses_all_of_libhdcp() {
    let site = Site::default();
    let _displays = [
        site.display("out0", Setup::display()),
        site.display("out1", av_receiver_with_old_display()),
    ];
    let mut daemon = site.daemon("box", &(on_demand("out0") + &on_demand("out1")));
    let arguments = [
        &*published_srm(&site),
        &site.path("absent").display().to_string(),
    ];
    let mut program = under_valgrind(
        &site,
        &daemon,
        "cc tests/clients/programs/api.c",
        "libhdcp",
        &arguments,
    );
    await_step(&mut program, "kill the daemon");
    daemon.stop(Signal::SIGKILL);
    await_step(&mut program, "start the daemon");
    daemon.resume();
    program.finish().ok();
}

#[test]
fn a_c_program_sends_frames_through_a_freeze() {
    let (daemon, display, site) = one_output(Setup::display());
    let pictures = display.pictures();
    let build = "cc tests/clients/programs/ring.c";
    let mut program = under_valgrind(&site, &daemon, build, "libhdcp", &[]);
    await_step(&mut program, "freeze the daemon");
    let shown = next_content(&pictures);
    assert!(shown.arrival == Arrival::Decrypted && shown.picture.pixels() == [7; 96]);
    daemon.process.signal(Signal::SIGSTOP);
    await_step(&mut program, "thaw the daemon");
    daemon.process.signal(Signal::SIGCONT);
    program.finish().ok();
}

#[test]
fn a_type_0_holder_of_intels_sdk_outlasts_changes_of_type() {
    let behind = Topology::new(made_up_ids(1), 1);
    for setup in [Setup::display(), Setup::av_receiver(behind)] {
        let (daemon, _display, site) = one_output(setup);
        let build = "cc tests/clients/programs/holder.c";
        let done = site.path("done").display().to_string();
        let mut program = under_valgrind(&site, &daemon, build, "libhdcpsdk", &[&done]);
        await_step(&mut program, "change the type");
        let lease = daemon.lease("out0", 1);
        daemon.wait("out0", json!({"protection": "enabled", "content_type": 1}));
        drop(lease);
        daemon.wait("out0", json!({"protection": "enabled", "content_type": 0}));
        site.file("done", "");
        await_step(&mut program, "freeze the daemon");
        daemon.process.signal(Signal::SIGSTOP);
        program.finish().ok();
    }
}

#[test]
fn a_cpp_program_for_intels_sdk_goes_on_working() {
    let site = Site::default();
    let display = site.display("a", Setup::display());
    let _receiver = site.display("c", av_receiver_with_old_display());
    let mut daemon = site.daemon("box", &["a", "b", "c"].map(on_demand).concat());
    for name in ["a", "c"] {
        daemon.wait(name, json!({"connected": true}));
    }
    let build = "c++ -std=c++17 tests/clients/programs/sdk.cpp";
    let mut program = under_valgrind(
        &site,
        &daemon,
        build,
        "libhdcpsdk",
        &[&published_srm(&site)],
    );
    for request in ["unplug", "plug in", "unplug again", "plug in again"] {
        await_step(&mut program, request);
        set_hot_plug(&display, request.starts_with("plug"));
    }
    await_step(&mut program, "kill the daemon");
    daemon.stop(Signal::SIGKILL);
    await_step(&mut program, "start the daemon");
    daemon.resume();
    program.finish().ok();
}

fn drops_to_sd_and_recovers(
    mut player: Process,
    daemon: &mut Daemon,
    display: Display,
    site: &Site,
) {
    let story = ["UHD", "SD: unplugged", "UHD", "SD: unreachable", "UHD"];
    await_output(&player, &story[..1]);
    set_hot_plug(&display, false);
    await_output(&player, &story[..2]);
    set_hot_plug(&display, true);
    await_output(&player, &story[..3]);
    daemon.stop(Signal::SIGKILL);
    await_output(&player, &story[..4]);
    daemon.resume();
    await_output(&player, &story);
    drop(display);
    let _older = site.display("out0", Setup::display().only(hdcp_protocol::Version::V1));
    daemon.wait("out0", json!({"protection": "enabled", "version": "1.4"}));
    player.signal(Signal::SIGTERM);
    player.finish().ok();
    daemon.wait("out0", json!({"protection": "undesired"}));
}

#[test]
fn the_c_example_drops_to_sd_and_recovers() {
    let (mut daemon, display, site) = one_output(Setup::display());
    let player = under_valgrind(
        &site,
        &daemon,
        "cc ffi/examples/player.c",
        "libhdcp",
        &["out0"],
    );
    drops_to_sd_and_recovers(player, &mut daemon, display, &site);
}

#[test]
fn the_python_example_drops_to_sd_and_recovers() {
    let site = Site::default();
    let (bus, display) = (Bus::start(&site), site.display("out0", Setup::display()));
    let mut daemon = site.daemon_with(
        "box",
        &format!(
            "bus = '{}'\nkeys.facsimile = true\n{}",
            bus.address(),
            on_demand("out0")
        ),
    );
    daemon.wait("out0", json!({"connected": true}));
    let player = Process::spawn(
        Command::new("../ffi/examples/player.py").env("DBUS_SYSTEM_BUS_ADDRESS", bus.address()),
    );
    drops_to_sd_and_recovers(player, &mut daemon, display, &site);
}
