//! D-Bus, through clients that share no code with the daemon.

use std::process::Command;

use hdcp_lab::Setup;
use hdcpd_tests::*;

use crate::R2;

const NAME: &str = "org.hdcpd.Daemon";
const PATH: &str = "/org/hdcpd/port/HDMI_2dA_201";
const PORT: &str = "org.hdcpd.Port1";

fn start(site: &Site, bus: &Bus) -> Daemon {
    site.daemon(
        "box",
        &format!(
            "bus = '{}'\n{}",
            bus.address(),
            port("HDMI-A 1", "transmitter", "tv", "protect = 'always'")
        ),
    )
}

#[test]
fn busctl_reads_the_published_properties_on_the_bus_and_on_the_socket() {
    let site = Site::default();
    let (bus, _display) = (Bus::start(&site), site.display("tv", Setup::display()));
    let daemon = start(&site, &bus);
    daemon.enabled("HDMI-A 1");
    let ask = [
        "get-property",
        NAME,
        PATH,
        PORT,
        "Name",
        "Role",
        "Connected",
        "Protection",
        "Version",
        "ContentType",
        "ReceiverId",
        "Downstream",
        "Depth",
        "LastError",
    ];
    let expected = format!(
        "s \"HDMI-A 1\"\ns \"transmitter\"\nb true\ns \"enabled\"\ns \"2.2\"\ny 0\ns \"{R2}\"\nas 0\ny 0\n(sss) \"\" \"\" \"\"\n"
    );
    assert_eq!(bus.busctl(&ask).ok(), expected);
    assert_eq!(
        run(Command::new("busctl")
            .arg(format!("--address=unix:path={}", daemon.socket.display()))
            .args(ask))
        .ok(),
        expected
    );
    assert_eq!(
        bus.busctl(&[
            "get-property",
            NAME,
            "/org/hdcpd",
            "org.hdcpd.Manager1",
            "TestKeys"
        ])
        .ok(),
        "b true\n"
    );
    assert!(
        bus.busctl(&[
            "call",
            NAME,
            "/org/hdcpd",
            "org.freedesktop.DBus.ObjectManager",
            "GetManagedObjects"
        ])
        .ok()
        .contains(PATH)
    );
    assert!(
        bus.busctl(&["call", NAME, PATH, PORT, "Protect", "y", "1"])
            .ok()
            .starts_with("h ")
    );
    bus.busctl(&["call", NAME, PATH, PORT, "Protect", "y", "2"])
        .refused("content type 2");
    bus.busctl(&[
        "call",
        NAME,
        "/org/hdcpd",
        "org.hdcpd.Manager1",
        "UpdateSrm",
        "ay",
        "2",
        "145",
        "0",
    ])
    .refused("ends after 2 bytes");
}

#[test]
fn a_loss_and_its_recovery_are_both_signalled() {
    let site = Site::default();
    let (bus, _display) = (Bus::start(&site), site.display("tv", Setup::display()));
    let daemon = start(&site, &bus);
    daemon.enabled("HDMI-A 1");
    let monitor = Process::spawn(Command::new("dbus-monitor").args([
        "--address",
        bus.address(),
        "member=PropertiesChanged",
    ]));
    until("the monitor listens", || monitor.out().contains("NameLost"));
    bus.busctl(&["call", NAME, PATH, PORT, "Reauthenticate"])
        .ok();
    until("both signals come", || {
        monitor
            .out()
            .split_once("\"desired\"")
            .is_some_and(|(_, later)| later.contains("\"enabled\""))
    });
}

#[test]
fn the_picture_outlasts_the_bus_and_the_name_comes_back() {
    let site = Site::default();
    let (bus, display) = (Bus::start(&site), site.display("tv", Setup::display()));
    let daemon = start(&site, &bus);
    daemon.enabled("HDMI-A 1");
    let session = display.with(|device, _| device.session());
    drop(bus);
    until("the loss is logged", || {
        daemon.log().contains("cannot join the bus")
    });
    let bus = Bus::start(&site);
    until("the name is back", || {
        bus.busctl(&["get-property", NAME, PATH, PORT, "Protection"])
            .out
            == "s \"enabled\"\n"
    });
    assert_eq!(display.with(|device, _| device.session()), session);
}
