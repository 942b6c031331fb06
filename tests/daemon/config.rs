//! The configuration and key files: what is taken, and what is said of the rest.

use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;

use hdcp_lab::{Setup, made_up_ids};
use hdcp_protocol::DeviceKeys;
use hdcp_protocol::keys::facsimile;
use hdcp_protocol::video::Arrival;
use hdcpd_tests::*;
use serde_json::json;

use crate::frames::shows;
use crate::{B1, R2, is_root};

const GPU: &str = "[[port]]\nname = 'gpu'\nrole = 'transmitter'\nddc = 'drm:card99-HDMI-A-1'\nengine = 'kernel'\n";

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
        (out("version = 2.1"), "line 6", "1.4, 2.2"),
        (out("protect = “always”"), "line 6", "straight quotes"),
        (out("protect\u{a0}= 'always'"), "line 6", "no-break"),
        ("[port]\nname = 'a'".into(), "line 2", "two brackets"),
        (format!("{GPU}protect = 'ready'"), "line 2", "kernel"),
        (format!("{GPU}version = 2.2"), "line 2", "kernel"),
        (
            GPU.to_owned() + &repeater("r", "['gpu']"),
            "line 7",
            "kernel port",
        ),
        (
            out("") + &port("b", "transmitter", "./a", ""),
            "line 7",
            "two ports use",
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
    assert!(check(&config).ok().contains("LoadCredential"));
    run(Daemon::command(&config).args(["--check", "--production"])).refused("not examined");
    run(Daemon::command(&config)
        .arg("--check")
        .env("CREDENTIALS_DIRECTORY", site.path("")))
    .refused("No such file");
    run(&mut Daemon::command(&config)).refused("LoadCredential");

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

/// Key files of every kind, both published and private.
fn install_keys(site: &Site) {
    let rows = |set: &DeviceKeys, change: &dyn Fn(usize, u64) -> u64| {
        let keys = set.expose().iter().enumerate();
        let rows = [set.ksv().to_u64()]
            .into_iter()
            .chain(keys.map(|(at, &key)| change(at, key)));
        rows.flat_map(u64::to_be_bytes).collect::<Vec<u8>>()
    };
    site.file("a1", rows(&facsimile::a1(), &|_, key| key));
    site.file("b1", hex::encode(rows(&facsimile::b1(), &|_, key| key)));
    site.file("b2", rows(&facsimile::b2(), &|_, key| key));
    site.file(
        "nearly-a1",
        rows(&facsimile::a1(), &|at, key| key ^ u64::from(at == 7)),
    );
    site.file("tx", rows(&facsimile::a2(), &|_, key| key ^ 0x5a5a));
    site.file("rx", rows(&facsimile::b2(), &|_, key| key ^ 0xa5a5));
    site.file("test-lc128", facsimile::lc128().expose());
    site.file("lc128", Authority::LC128);
    site.file("anchor", Authority::pem());
    site.file("cert", Authority::receiver(made_up_ids(1)[0]));
}

#[test]
fn private_content_never_leaves_under_a_published_key() {
    let site = Site::default();
    install_keys(&site);
    let hdcp2 = "receiver = 'cert', trust_anchor = 'anchor', lc128";
    let private = format!("{hdcp2} = 'lc128'");
    let cases = [
        (
            format!("{private}, hdcp1_transmitter = 'a1'"),
            "",
            Some("hdcp1_transmitter"),
        ),
        (
            format!("{private}, hdcp1_transmitter = 'b2'"),
            "",
            Some("hdcp1_transmitter"),
        ),
        (
            format!("{private}, hdcp1_transmitter = 'nearly-a1'"),
            "",
            Some("hdcp1_transmitter"),
        ),
        (format!("{hdcp2} = 'test-lc128'"), "", Some("lc128")),
        (
            "hdcp1_receiver = 'rx', hdcp1_transmitter = 'a1'".into(),
            "",
            Some("hdcp1_transmitter"),
        ),
        (
            "hdcp1_receiver = 'rx', lc128 = 'test-lc128'".into(),
            "",
            Some("lc128"),
        ),
        (
            format!("{private}, hdcp1_transmitter = 'a1'"),
            "version = 2.2",
            None,
        ),
        (
            format!("{private}, hdcp1_transmitter = 'tx', hdcp1_receiver = 'b1'"),
            "",
            None,
        ),
        (
            "hdcp1_receiver = 'b1', hdcp1_transmitter = 'a1'".into(),
            "",
            None,
        ),
        (
            "hdcp1_receiver = 'rx', hdcp1_transmitter = 'tx'".into(),
            "",
            None,
        ),
    ];
    for (keys, pin, published) in cases {
        let ports = port("in", "repeater", "in", "outputs = ['out']")
            + &port("out", "transmitter", "out", pin);
        let config = site.config("box", &format!("keys = {{ {keys} }}\n{ports}"));
        let Some(kind) = published else {
            check(&config).ok();
            continue;
        };
        let words = format!("`{kind}` is a published test key");
        check(&config).refused(&words);
        run(&mut Daemon::command(&config)).refused(&words);
    }
}

#[test]
fn the_factory_check_prints_the_identity_and_fails_on_any_test_key() {
    let site = Site::default();
    install_keys(&site);
    let factory = |keys: &str| {
        let config = site.config("box", &format!("keys = {{ {keys} }}"));
        run(Daemon::command(&config).args(["--check", "--production"]))
    };
    let report = factory("lc128 = 'lc128', hdcp1_transmitter = 'tx', hdcp1_receiver = 'rx'").ok();
    for words in [
        format!("transmitter KSV {}", facsimile::a2().ksv()),
        format!("receiver KSV {}", facsimile::b2().ksv()),
        "no Receiver ID".into(),
        "lc128 is read, but cannot be tested".into(),
    ] {
        assert!(report.contains(&words), "{words}: {report}");
    }
    let ran = factory("facsimile = true");
    assert!(ran.out.contains(&format!("Receiver ID {R2}")) && ran.out.contains(B1));
    ran.refused("trust_anchor is a published");
    factory("").refused("none are given");
    factory("lc128 = 'test-lc128'").refused("lc128 is a published");
    factory("lc128 = 'lc128', hdcp1_receiver = 'a1'").refused("hdcp1_receiver is a published");
    // The certificate is new, and the RSA key in it is R2's.
    factory("lc128 = 'lc128', receiver = 'cert', trust_anchor = 'anchor'")
        .refused("receiver is a published");
}

#[test]
fn what_cannot_start_does_not_pass_the_check() {
    let site = Site::default();
    site.file("plain", "");
    std::os::unix::fs::symlink("absent/folder", site.path("dangling")).unwrap();
    std::os::unix::fs::symlink(".", site.path("here")).unwrap();
    let (long, input) = ("x".repeat(110), |name: &str, cable: &str| {
        port(name, "receiver", cable, "")
    });
    let cases = [
        ("state", &*long, String::new(), "too long"),
        ("state", "plain", String::new(), "in the way"),
        ("state", "plain/control", String::new(), "in the way"),
        ("state", "state", String::new(), "in the way"),
        ("state", "/proc/hdcpd/control", String::new(), "file system"),
        ("plain/state", "control", String::new(), "in the way"),
        ("dangling", "control", String::new(), "leads nowhere"),
        ("/proc/hdcpd", "control", String::new(), "file system"),
        ("state", "control", input("a", &long), "too long"),
        (
            "state",
            "control",
            input("a", "absent/cable"),
            "does not exist",
        ),
        ("state", "control", input("a", "plain"), "in the way"),
        ("state", "control", input("a", "control"), "own `socket`"),
        (
            "state",
            "control",
            input("a", "x") + &input("b", "here/x"),
            "another input",
        ),
    ];
    for (state, socket, ports, cause) in cases {
        let places = format!(
            "state_dir = '{state}'\nsocket = '{socket}'\nbus = 'none'\nfirmware_srm = 'none'"
        );
        let file = site.file(
            "box.toml",
            format!("{places}\nkeys.facsimile = true\n{ports}"),
        );
        check(&file).refused(cause);
        assert_eq!(
            run(&mut Daemon::command(&file)).status,
            Some(1),
            "{places}{ports}"
        );
    }
}

#[test]
fn root_checks_that_the_daemons_user_can_read_the_keys() {
    if !is_root() {
        return;
    }
    let site = Site::default();
    let key = site.file("lc128", Authority::LC128);
    let config = site.config("box", "keys.lc128 = 'lc128'");
    let as_nobody = || run(Daemon::command(&config).args(["--check", "--user", "nobody"]));
    as_nobody().ok();
    std::fs::set_permissions(&key, Permissions::from_mode(0o640)).unwrap();
    as_nobody().refused("nobody cannot read");
}

#[test]
fn numbers_need_no_quotes_and_an_edid_may_be_text_with_a_stale_checksum() {
    let site = Site::default();
    let mut edid = hdcp_hardware::edid::build("Edited", true);
    edid[128 + 26] ^= 0x10;
    site.file(
        "edid.txt",
        format!("EDID:\r\n\t{}\r\n", hex::encode_upper(&edid)),
    );
    let ports = port("in", "receiver", "loop", "edid = 'edid.txt'\nversion = 1.4")
        + &port(
            "out",
            "transmitter",
            "loop",
            "protect = 'always'\ncontent_type = '0'",
        );
    let daemon = site.daemon("box", &format!("access.group = 44\n{ports}"));
    daemon.wait(
        "out",
        json!({"sink_name": "Edited", "hdmi": true, "version": "1.4"}),
    );
    assert!(
        check(&daemon.config)
            .ok()
            .contains("block 1 has a wrong checksum")
    );
}

#[test]
fn a_key_pasted_in_place_of_its_path_is_not_repeated() {
    let site = Site::default();
    let digits = hex::encode(Authority::LC128);
    let ran = check(&site.config("box", &format!("keys.lc128 = '{digits}'")));
    assert!(!ran.err.contains(&digits));
    ran.refused("name of a file");
}

#[test]
fn a_kernel_port_needs_no_keys() {
    let site = Site::default();
    let config = site.config("box", GPU);
    let report = run(Daemon::command(&config).args(["--check", "--production"]));
    assert!(report.out.contains("none are needed"), "{report:?}");
}

/// The keys come from the daemon's own list of what it would have taken in each table.
#[test]
fn the_man_page_has_every_key() {
    let (site, page) = (Site::default(), include_str!("../../systemd/hdcpd.toml.5"));
    let headings = page
        .lines()
        .filter(|line| line.starts_with(".B") || line.starts_with(".SH ["));
    let words = headings.flat_map(|line| line.split(|c: char| !c.is_alphanumeric() && c != '_'));
    let described: Vec<&str> = words.collect();
    for table in [
        "",
        "[keys]",
        "[access]",
        "[[port]]",
        "[[port]]\n[port.card]",
    ] {
        let error = check(&site.file("box.toml", format!("{table}\nghost = 1"))).err;
        let known = error
            .split_once("expected one of")
            .expect(&error)
            .1
            .lines()
            .next()
            .unwrap();
        for key in known.split('`').skip(1).step_by(2) {
            assert!(described.contains(&key), "{table} {key}");
        }
    }
}

#[test]
fn the_shipped_example_is_valid_with_its_ports_switched_on() {
    let site = Site::default();
    let example = include_str!("../../systemd/hdcpd.toml");
    let ports = &example[example.find("#[[port]]").unwrap()..];
    let lines = ports.lines().filter(|line| !line.starts_with("# "));
    let ports: String = lines
        .map(|line| format!("{}\n", line.trim_start_matches('#')))
        .collect();
    let ran = check(&site.config("box", &format!("keys.facsimile = true\n{ports}")));
    assert!(
        ran.out.contains("is valid") && ports.contains("\"ready\""),
        "{ran:?}"
    );
}

#[test]
fn the_check_tells_another_daemon_from_the_one_that_runs_on_this_config() {
    let site = Site::default();
    let daemon = site.daemon("box", "");
    assert!(!check(&daemon.config).ok().contains("Stop that one"));
    let text = std::fs::read_to_string(&daemon.config).unwrap();
    for own in ["box.sock", "box.state"] {
        let other = site.file("other.toml", text.replace(own, "other"));
        assert!(check(&other).ok().contains("Stop that one"), "{own}");
    }
}
