//! Nothing waits for the disk, and nothing dead looks alive.

use std::fs;
use std::os::unix::net::UnixDatagram;
use std::sync::mpsc;
use std::time::Duration;

use hdcp_lab::{Setup, made_up_ids};
use hdcpd_tests::*;
use serde_json::json;

#[test]
fn leases_status_and_revocations_go_on_while_the_disk_is_stalled() {
    // More than the daemon has threads for calls.
    const WAITING_CALLS: usize = 40;
    let site = Site::default();
    let ids = made_up_ids(2);
    let display = |cable, id| site.display(cable, Setup::display().keys(Authority::keys(id)));
    let (_doomed, leaving) = (display("doomed", ids[0]), display("leased", ids[1]));
    let ports = output("doomed") + &port("leased", "transmitter", "leased", "");
    let config = site.config("box", &(Authority::install(&site, None) + &ports));
    let mut command = Daemon::command(&config);
    command
        .env("LD_PRELOAD", site.preload("stalled_disk"))
        .env("DISK_STALLED", site.path("stalled"));
    let daemon = Daemon::start_as(&mut command, config, site.path("box.sock"));
    daemon.enabled("doomed");

    site.file("stalled", "");
    let offer = |file: &str| Process::spawn(&mut daemon.ctl_command(&["srm", "update", file]));
    let harmless = site.file("harmless", Authority::srm(1, &[]));
    let mut waiting: Vec<Process> = (0..WAITING_CALLS).map(|_| offer(&harmless)).collect();
    until("the first SRM is in force", || {
        daemon
            .ctl(&["srm", "show", "--json"])
            .ok()
            .contains("\"version\"")
    });
    daemon.reload();
    let _lease = daemon.lease("leased", 1);
    daemon.wait(
        "leased",
        json!({"protection": "enabled", "content_type": 1}),
    );
    let mut revoking = offer(&site.file("revoking", Authority::srm(2, &ids[..1])));
    daemon.failing("doomed", "revoked");
    drop(leaving);
    daemon.failing("leased", "unplugged");
    assert!(
        revoking.is_running(),
        "an SRM was acknowledged before it was stored"
    );

    fs::remove_file(site.path("stalled")).unwrap();
    revoking.finish().ok();
    waiting.iter_mut().for_each(|call| drop(call.finish()));
}

#[test]
fn a_transfer_that_never_returns_ends_protection_and_starves_the_watchdog() {
    let site = Site::default();
    let _display = site.display("out0", Setup::display());
    let manager = UnixDatagram::bind(site.path("notify")).unwrap();
    let (fed, feedings) = mpsc::channel();
    // The socket holds few messages, so it is read all along.
    std::thread::spawn(move || {
        let mut message = [0; 512];
        while manager.recv(&mut message).is_ok() {
            if message.starts_with(b"WATCHDOG=1") && fed.send(()).is_err() {
                break;
            }
        }
    });
    // Ten feedings would fit in that time.
    let is_fed = || {
        feedings.try_iter().for_each(drop);
        feedings.recv_timeout(Duration::from_secs(1)).is_ok()
    };
    let mut command = i2c_command(&site, "");
    command
        .env("NOTIFY_SOCKET", site.path("notify"))
        .env("WATCHDOG_USEC", "300000");
    let daemon = start_on_i2c(&site, &mut command);
    let _ring = daemon.ring("out0", 1, 3);
    daemon.enabled("out0");
    until("the watchdog is fed", is_fed);

    site.file("stuck", "");
    daemon.failing("out0", "bus-stuck");
    until("the watchdog starves", || !is_fed());

    fs::remove_file(site.path("stuck")).unwrap();
    daemon.enabled("out0");
    until("the watchdog is fed again", is_fed);
}
