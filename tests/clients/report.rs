//! What hdcpctl tells people: `report`, `status` and `reload`.

use std::fs;

use hdcp_lab::Setup;
use hdcpd_tests::*;
use nix::sys::signal::Signal;

use crate::{one_output, shell};

#[test]
fn a_report_holds_what_a_maintainer_would_ask_for_even_with_the_daemon_dead() {
    let (site, edid) = (Site::default(), hdcp_hardware::edid::build("Kitchen", true));
    let _display = site.display("tv", Setup::display().edid(edid.clone()));
    let mut daemon = site.daemon(
        "box",
        &port("../a b", "transmitter", "tv", "protect = 'always'"),
    );
    daemon.enabled("../a b");
    let folder = site.path("").display().to_string();
    let unpack = |daemon: &Daemon, options: &str| {
        let script =
            format!("cd {folder} && rm -rf hdcpd-report && tar -xzf $(hdcpctl report {options})");
        shell(daemon, &script).ok()
    };
    let read = |name: &str| fs::read(site.path("hdcpd-report").join(name)).expect(name);
    let has = |name: &str, words: &str| {
        assert!(
            String::from_utf8_lossy(&read(name)).contains(words),
            "{name}"
        )
    };
    unpack(&daemon, "");
    has("versions.txt", concat!("hdcpd ", env!("CARGO_PKG_VERSION")));
    has("hdcpd.toml", "cable:tv");
    has("status.json", "8ba44742fb");
    has("doctor.json", "protects the link");
    has("log.txt", " is up");
    has("ports/0-___a_b.trace.txt", "AKE_Send_Cert");
    assert_eq!(read("ports/0-___a_b.edid"), edid);

    daemon.stop(Signal::SIGKILL);
    unpack(&daemon, "--config box.toml");
    has("hdcpd.toml", "cable:tv");
    has("doctor.json", "unreachable");
    has("missing.txt", "the status");
}

#[test]
fn status_names_the_holders_and_has_colour_only_where_it_is_wanted() {
    let (daemon, _display, _site) = one_output(Setup::display());
    let lease = daemon.lease("out0", 1);
    daemon.enabled("out0");
    let piped = daemon.ctl(&["status"]).ok();
    assert!(
        piped.contains(&format!("held by hdcpctl (pid {}, ", lease.id())),
        "{piped}"
    );
    assert!(piped.lines().all(|line| line.chars().count() <= 80) && !piped.contains('\x1b'));
    let on_terminal = |no_color: &str| {
        let script =
            format!("NO_COLOR={no_color} TERM=xterm script -qec 'hdcpctl status' /dev/null");
        shell(&daemon, &script).ok()
    };
    assert!(on_terminal("").contains("\x1b[32menabled"));
    assert!(!on_terminal("1").contains('\x1b'));
}

#[test]
fn reload_waits_for_the_new_config_and_fails_on_a_bad_one() {
    let site = Site::default();
    let daemon = site.daemon("box", &output("a"));
    site.config("box", "keys.facsimile = yes");
    daemon.ctl(&["reload"]).refused("line 5");
    assert!(daemon.ctl(&["status"]).ok().contains("[reload-failed]"));
    site.config("box", &format!("keys.facsimile = true\n{}", output("b")));
    daemon.ctl(&["reload"]).ok();
    let status = daemon.ctl(&["status", "--json"]).json();
    assert_eq!(status["ports"][0]["name"], "b");
    assert_eq!(status["problems"], serde_json::json!([]));
}
