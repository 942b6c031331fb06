//! What systemd relies on: notifications and a clean end.

use std::os::unix::net::UnixDatagram;

use hdcp_lab::Setup;
use hdcpd_tests::*;
use nix::sys::signal::Signal;

#[test]
fn it_notifies_ready_status_watchdog_reloading_and_stopping() {
    let site = Site::default();
    let manager = UnixDatagram::bind(site.path("notify")).unwrap();
    manager.set_read_timeout(Some(PATIENCE)).unwrap();
    let hears = |words: &str| {
        let mut buffer = [0; 512];
        assert!(
            (0..2000).any(|_| {
                let size = manager.recv(&mut buffer).expect(words);
                String::from_utf8_lossy(&buffer[..size]).contains(words)
            }),
            "{words}"
        );
    };
    let mut command =
        Daemon::command(&site.config("box", &format!("keys.facsimile = true\n{}", output("out0"))));
    let mut daemon = Process::spawn(
        command
            .env("NOTIFY_SOCKET", site.path("notify"))
            .env("WATCHDOG_USEC", "300000"),
    );
    hears("READY=1");
    assert!(site.path("box.sock").exists());
    let _display = site.display("out0", Setup::display());
    hears("STATUS=1 of 1 ports protected");
    hears("WATCHDOG=1");
    daemon.signal(Signal::SIGHUP);
    hears("RELOADING=1");
    hears("READY=1");
    daemon.signal(Signal::SIGTERM);
    hears("STOPPING=1");
    daemon.finish().ok();
    assert!(!site.path("box.sock").exists());
}

#[test]
fn it_leaves_no_core_and_locks_its_memory_or_says_why_not() {
    let site = Site::default();
    let daemon = site.daemon("box", "");
    let field = |file: &str, name: &str, column: usize| {
        let text =
            std::fs::read_to_string(format!("/proc/{}/{file}", daemon.process.id())).unwrap();
        text.lines()
            .find_map(|line| line.strip_prefix(name))
            .unwrap()
            .split_whitespace()
            .nth(column)
            .unwrap()
            .to_owned()
    };
    // The hard limit: the soft one is often 0 already.
    assert_eq!(field("limits", "Max core file size", 1), "0");
    assert_eq!(
        field("status", "VmLck:", 0) == "0",
        daemon.log().contains("memory is not locked")
    );
}

#[test]
fn a_second_daemon_is_refused_and_harms_nothing() {
    let site = Site::default();
    let daemon = site.daemon("box", &output("out0"));
    run(&mut Daemon::command(&daemon.config)).refused("another hdcpd is using this state folder");
    let same_socket = std::fs::read_to_string(&daemon.config)
        .unwrap()
        .replace("box.state", "other.state");
    run(&mut Daemon::command(&site.file("other.toml", same_socket)))
        .refused("another program is listening");
    assert_eq!(daemon.port("out0")["name"], "out0");
}
