//! The README's first command.

use std::process::Command;

use hdcpd_tests::*;
use nix::sys::signal::Signal;

use crate::{B1, R1, R2};

#[test]
fn the_demo_reports_and_stays_up_where_plain_hdcpctl_finds_it() {
    let site = Site::default();
    let plain = |name: &str| {
        let mut command = Command::new(program(name));
        command.env_clear().env("TMPDIR", site.path("")).env(
            "DBUS_SYSTEM_BUS_ADDRESS",
            format!("unix:path={}", site.path("no-bus").display()),
        );
        command
    };
    let mut demo = Process::spawn(plain("hdcpd").arg("--demo"));
    eventually(|| {
        demo.out()
            .contains("Still running")
            .then_some(())
            .ok_or_else(|| demo.err())
    });
    // An installed daemon would be found first.
    if !std::path::Path::new(hdcp_client::SYSTEM_SOCKET).exists() {
        assert_eq!(
            run(plain("hdcpctl").arg("status"))
                .ok()
                .matches("enabled")
                .count(),
            3
        );
    }
    let report = run(plain("hdcpd").args(["--demo", "--once"])).ok();
    for words in [
        R1,
        R2,
        B1,
        "3840x2160",
        "locality check",
        "time to picture",
        "GB/s",
    ] {
        assert!(report.contains(words), "{words}: {report}");
    }
    demo.signal(Signal::SIGINT);
    demo.finish().ok();
    run(plain("hdcpd")
        .args(["--demo", "--once"])
        .env("TMPDIR", site.path("absent")))
    .refused("TMPDIR");
}
