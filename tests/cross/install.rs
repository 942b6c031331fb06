//! `systemd/package/install`, on a build that cannot run here.

use std::fs;
use std::path::Path;
use std::process::Command;

use hdcpd_tests::*;

const BUILT: [&str; 5] = [
    "hdcpd",
    "hdcpctl",
    "hdcp-lab",
    "libhdcp.so",
    "libhdcpsdk.so",
];

fn site_with_build() -> Site {
    let site = Site::default();
    fs::create_dir(site.path("built")).unwrap();
    for name in BUILT {
        site.file(&format!("built/{name}"), format!("\x7fELF {name}"));
    }
    site
}

fn install(site: &Site, prefix: impl AsRef<Path>, root: &str) -> Ran {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/../systemd/package/install");
    let mut command = Command::new(script);
    command.current_dir(site.path("")).env("DESTDIR", root);
    run(command.arg("built").arg(prefix.as_ref()))
}

#[test]
fn every_file_goes_under_destdir_and_none_names_it() {
    let site = site_with_build();
    install(&site, "/usr", "an image").ok();
    let read = |path: &str| fs::read_to_string(site.path("an image").join(path)).expect(path);
    assert_eq!(read("usr/bin/hdcpctl"), "\x7fELF hdcpctl");
    assert_eq!(read("usr/lib/libhdcp.so"), "\x7fELF libhdcp.so");
    assert_eq!(
        read("usr/lib/systemd/system/hdcpd.service"),
        include_str!("../../systemd/hdcpd.service")
    );
    for path in [
        "etc/hdcpd/hdcpd.toml",
        "etc/udev/rules.d/70-hdcpd-local.rules",
        "usr/include/hdcp.h",
        "usr/lib/pkgconfig/libhdcp.pc",
        "usr/lib/sysusers.d/hdcpd.conf",
        "usr/lib/udev/rules.d/80-hdcpd.rules",
        "usr/share/bash-completion/completions/hdcpctl",
        "usr/share/dbus-1/system.d/org.hdcpd.Daemon.conf",
        "usr/share/doc/hdcpd/docs/service.md",
        "usr/share/man/man1/hdcpd.1",
    ] {
        assert!(!read(path).contains("an image/"), "{path}");
    }
}

#[test]
fn under_another_prefix_the_unit_follows_and_an_edited_config_is_kept() {
    let site = site_with_build();
    let prefix = site.path("R&D tools");
    install(&site, &prefix, "").ok();
    let unit = fs::read_to_string(prefix.join("lib/systemd/system/hdcpd.service")).unwrap();
    let at = prefix.display();
    let daemon = format!("\"{at}/bin/hdcpd\" --config \"{at}/etc/hdcpd/hdcpd.toml\"");
    assert!(unit.contains(&format!("\nExecStart={daemon}\n")), "{unit}");
    assert!(unit.contains(&format!("=-{daemon} --blank\n")), "{unit}");
    assert!(!unit.contains("/usr/"), "{unit}");

    let config = site.file("R&D tools/etc/hdcpd/hdcpd.toml", "# mine");
    install(&site, &prefix, "").ok();
    assert_eq!(fs::read_to_string(config).unwrap(), "# mine");
}

#[test]
fn a_bad_prefix_or_half_a_build_installs_nothing() {
    let site = site_with_build();
    install(&site, "/opt/100%", "image").refused("a unit cannot name");
    fs::remove_file(site.path("built/libhdcpsdk.so")).unwrap();
    install(&site, "/usr", "image").refused("has no libhdcpsdk.so");
    assert!(!site.path("image").exists());
}
