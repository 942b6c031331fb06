//! The configuration and key files: what is taken, and what is said of the rest.

use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;

use hdcp_lab::{Setup, made_up_ids};
use hdcp_protocol::video::Arrival;
use hdcpd_tests::*;
use serde_json::json;

use crate::frames::shows;

fn check(file: &str) -> Ran {
    run(Daemon::command(file).arg("--check"))
}

#[test]
fn a_mistake_is_named_with_its_line() {
    let site = Site::default();
    let out = |more: &str| port("a", "transmitter", "a", more);
    let repeater =
        |name: &str, outputs: &str| port(name, "repeater", name, &format!("outputs = {outputs}"));
    let cases = [
        (out("protcet = 'always'"), "line 6", "protcet"),
        ("sokcet = 'x'".into(), "line 2", "sokcet"),
        (out("protect = 'sometimes'"), "line 6", "on-demand"),
        (
            out("protect = 'always'\ncontent_type = 2"),
            "line 7",
            "0 or 1",
        ),
        (out("content_type = 1"), "line 2", "always"),
        (
            out("version = '1.4'\nprotect = 'always'\ncontent_type = 1"),
            "line 2",
            "Type 1 needs HDCP 2",
        ),
        (out("") + &out(""), "line 7", "two ports are named"),
        (
            out("") + &port("b", "transmitter", "a", ""),
            "line 7",
            "two ports use",
        ),
        (repeater("r", "['ghost']"), "line 2", "ghost"),
        (repeater("r", "[]"), "line 2", "outputs"),
        (
            out("") + &repeater("r", "['a']") + &repeater("s", "['a']"),
            "line 12",
            "twice",
        ),
        (
            out("link = 'gvif'\nstreams = [{ id = 3 }, { id = 3 }]"),
            "line 2",
            "id 3",
        ),
        (
            port("i", "receiver", "i", "edid = 'box.toml'"),
            "line 2",
            "EDID",
        ),
        (
            "[[port]]\nname = 'i'\nrole = 'receiver'\nddc = '/dev/i2c-9'".into(),
            "line 2",
            "I2C target",
        ),
        ("bus = 'sytem'".into(), "line 2", "sytem"),
        (out("engine = 'fpga'"), "line 6", "uio:"),
        ("name = \"unfinished".into(), "line 2", "string"),
    ];
    for (text, line, cause) in cases {
        let file = site.file("box.toml", format!("keys.facsimile = true\n{text}"));
        for ran in [check(&file), run(&mut Daemon::command(&file))] {
            assert!(
                ran.status == Some(1)
                    && ran.err.contains(&format!("{line}:"))
                    && ran.err.contains(cause),
                "{text}: {ran:?}"
            );
        }
    }
}

#[test]
fn a_file_that_is_no_config_is_refused_at_once() {
    let site = Site::default();
    nix::unistd::mkfifo(&site.path("fifo"), nix::sys::stat::Mode::S_IRWXU).unwrap();
    check(site.path("fifo").to_str().unwrap()).refused("not a regular file");
    check(site.path("absent").to_str().unwrap()).refused("--config");
    check(&site.file("huge", vec![b'#'; 2 << 20])).refused("1 MiB");
    check(&site.file("latin1", b"\n# caf\xe9\n")).refused("line 2");
}

#[test]
fn a_config_saved_on_windows_runs() {
    let site = Site::default();
    let text = std::fs::read_to_string(site.config(
        "box",
        &format!("keys.facsimile = true # é\n{}", output("out0")),
    ))
    .unwrap();
    let text = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    for bytes in [
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.into_bytes(),
    ] {
        let daemon = Daemon::start(site.file("box.toml", bytes), site.path("box.sock"));
        assert_eq!(daemon.port("out0")["name"], "out0");
    }
}

#[test]
fn keys_from_files_and_credentials_protect_a_link() {
    let site = Site::default();
    let id = made_up_ids(1)[0];
    let display = site.display("out0", Setup::display().keys(Authority::keys(id)));
    let _stranger = site.display("out1", Setup::display());
    std::fs::create_dir(site.path("credentials")).unwrap();
    site.file(
        "credentials/lc128",
        format!("0x{}\r\n", hex::encode_upper(Authority::LC128)),
    );
    site.file("anchor.pem", Authority::pem());
    let config = site.config(
        "box",
        &format!(
            "keys = {{ lc128 = 'credential:lc128', trust_anchor = 'anchor.pem' }}\n{}{}",
            output("out0"),
            output("out1")
        ),
    );
    check(&config).refused("LoadCredential");

    let mut command = Daemon::command(&config);
    let daemon = Daemon::start_as(
        command.env("CREDENTIALS_DIRECTORY", site.path("credentials")),
        config,
        site.path("box.sock"),
    );
    daemon.wait("out0", json!({"protection": "enabled", "receiver_id": id.to_string(), "supported_versions": ["2.2"]}));
    shows(&site, &daemon, "out0", &[&display], Arrival::Decrypted);
    assert!(
        daemon
            .failing("out1", "bad-certificate")
            .contains("facsimile")
    );
    assert_eq!(daemon.ctl(&["status", "--json"]).json()["test_keys"], false);
}

#[test]
fn keys_are_proven_and_their_permissions_examined() {
    let site = Site::default();
    let config =
        |keys: &str| site.config("box", &format!("keys = {{ {keys} }}\n{}", output("out0")));
    let lc128 = site.file("lc128", Authority::LC128);
    site.file("short", [7; 15]);
    site.file("rx", Authority::receiver(made_up_ids(1)[0]));
    check(&config("")).refused("no keys");
    check(&config("lc128 = 'absent'")).refused("absent");
    check(&config("lc128 = 'short'")).refused("15 bytes");
    check(&config("lc128 = 'lc128', receiver = 'rx'")).refused("signature");
    check(&config("lc128 = 'lc128', facsimile = true")).refused("must not mix");
    for (mode, warned) in [(0o644, true), (0o640, false)] {
        std::fs::set_permissions(&lc128, Permissions::from_mode(mode)).unwrap();
        assert_eq!(
            check(&config("lc128 = 'lc128'"))
                .ok()
                .contains("readable by others"),
            warned
        );
    }
    assert!(!site.path("box.state").exists());
}

#[test]
fn an_absent_bus_is_a_fault_of_its_port_alone() {
    let site = Site::default();
    let _display = site.display("out1", Setup::display());
    let daemon = site.daemon("box", &format!("[[port]]\nname = 'out0'\nrole = 'transmitter'\nddc = './i2c-absent'\nprotect = 'always'\n{}", output("out1")));
    assert!(daemon.failing("out0", "bus-absent").contains("i2c-absent"));
    daemon.enabled("out1");
    check(&daemon.config).refused("bus-absent");
}
