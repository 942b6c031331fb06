//! The commands of docs/guide.md, as it prints them. The kernel rig runs those for a GPU.

use std::process::Command;

use hdcp_lab::Setup;
use hdcpd_tests::*;

const GUIDE: &str = include_str!("../../docs/guide.md");

/// The first block in `language` after the heading.
fn block(heading: &str, language: &str) -> &'static str {
    let (_, section) = GUIDE.split_once(&format!("# {heading}\n")).unwrap();
    let (_, rest) = section.split_once(&format!("```{language}\n")).unwrap();
    rest.split_once("```").unwrap().0
}

fn shell(site: &Site, line: &str) -> Command {
    let programs = program("hdcpd");
    let programs = programs.parent().unwrap().display();
    let mut command = Command::new("bash");
    command
        .args(["-o", "pipefail", "-c", line])
        .current_dir(site.path(""))
        .env(
            "PATH",
            format!("{programs}:{}", std::env::var("PATH").unwrap()),
        )
        .env("XDG_RUNTIME_DIR", site.path(""));
    command
}

/// The section's config, with test keys and a device of the test's own.
fn install(site: &Site, heading: &str, device: &str, stand_in: &str) {
    let config = block(heading, "toml").replace("lc128 = \"lc128.bin\"", "facsimile = true");
    assert!(config.contains(device));
    site.config("box", &config.replace(device, stand_in));
}

/// Runs the section's commands against a daemon that systemd does not run.
fn follow(site: &Site, daemon: &Daemon, heading: &str) {
    for line in block(heading, "sh").lines() {
        let line = line.replace("sudo ", "");
        let line = line.replace("systemctl reload hdcpd", "hdcpctl reload");
        run(shell(site, &line).env("HDCPD_SOCKET", &daemon.socket)).ok();
    }
}

#[test]
fn the_demo_runs() {
    let line = block("From the demo to a protected picture", "sh");
    assert!(
        run(&mut shell(&Site::default(), line))
            .ok()
            .contains("out2")
    );
}

#[test]
fn a_virtual_display_saves_the_frame() {
    let site = Site::default();
    site.file("box.toml", block("A virtual display", "toml"));
    let mut background = Vec::new();
    for line in block("A virtual display", "sh").lines() {
        if let Some(line) = line.strip_suffix('&') {
            background.push(Process::spawn(&mut shell(&site, &format!("exec {line}"))));
        } else {
            until("the daemon is up", || {
                background[1].err().contains(" is up")
            });
            run(&mut shell(&site, line)).ok();
        }
    }
    // Noise does not compress.
    until("the frame is saved", || {
        std::fs::read(site.path("tv.png")).is_ok_and(|png| png.len() > 690_000)
    });
}

#[test]
fn a_xilinx_card_is_protected() {
    let site = Site::default();
    let _display = site.display("tv", Setup::display());
    let _card = Process::spawn(&mut shell(
        &site,
        "exec hdcp-lab card card --output tv --video-driver",
    ));
    until("the card is there", || site.path("card").exists());
    let daemon = site.daemon("box", "");
    install(&site, "A Xilinx card", "uio:hdcp-tx", "model:card");
    follow(&site, &daemon, "A Xilinx card");
}

#[test]
fn a_card_with_no_cipher_gets_its_frames_encrypted() {
    let site = Site::default();
    let _display = site.display("out0", Setup::display());
    let daemon = daemon_on_i2c(&site, "");
    install(
        &site,
        "Your own card",
        "/dev/i2c-4",
        site.path("i2c").to_str().unwrap(),
    );
    follow(&site, &daemon, "Your own card");
}
