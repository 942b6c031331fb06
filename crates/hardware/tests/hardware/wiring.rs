//! Config values, and what becomes of devices that are not there.

use std::fmt::Display;
use std::path::Path;
use std::str::FromStr;

use hdcp_hardware::*;
use hdcp_protocol::port::TransferError;
use hdcp_protocol::{Code, Fault, Version};
use proptest::prelude::*;

#[derive(serde::Deserialize)]
struct Port {
    ddc: DdcSpec,
    #[serde(default)]
    engine: EngineSpec,
    hotplug: Option<HotPlugSpec>,
    card: Option<Layout>,
}

fn wire(direction: Direction, text: &str) -> Result<Wiring, String> {
    let port: Port =
        toml::from_str(&text.replace("; ", "\n")).map_err(|error| error.to_string())?;
    Wiring::new(direction, port.ddc, port.engine, port.hotplug, port.card)
        .map_err(|fault| fault.to_string())
}

fn check<T: FromStr<Err = Fault> + Display>(good: &[&str], bad: &[&str]) {
    for text in good {
        assert_eq!(text.parse::<T>().unwrap().to_string(), *text);
    }
    for text in bad {
        let fault = text.parse::<T>().err().expect(text);
        assert!(fault.hint.starts_with("Write "), "{fault}");
    }
}

#[test]
fn values_read_back_as_written() {
    check::<DdcSpec>(
        &[
            "/dev/i2c-4",
            "./tv",
            "/dev/by-path/pci-0000:00:02.0",
            "drm:card0-HDMI-A-1",
            "cable:tv.sock",
            "card",
        ],
        &[
            "",
            "i2c-4",
            "cable:",
            "tcp:host/1",
            "drm:HDMI-A-1",
            "drm:card0-../x",
            "/dev/\n",
        ],
    );
    check::<HotPlugSpec>(
        &[
            "poll",
            "card",
            "drm:card1-DVI-D-1",
            "gpio:/dev/gpiochip0:17",
            "gpio:/dev/gpiochip1:0:active-low",
        ],
        &[
            "gpio:/dev/gpiochip0",
            "gpio:/dev/gpiochip0:-1",
            "gpio:/dev/gpiochip0:1:inverted",
            "none",
        ],
    );
    check::<EngineSpec>(
        &[
            "software",
            "uio:hdcp@a0000000",
            "pci:0000:00:10.0/2",
            "model:card.sock",
        ],
        &[
            "uio:",
            "pci:0000:00:10.0",
            "pci:0000:00:10.0/6",
            "pci:../../x.0/0",
            "hardware",
        ],
    );
    let short: EngineSpec = "pci:0A:1F.3/0".parse().unwrap();
    assert_eq!(short.to_string(), "pci:0000:0a:1f.3/0");
}

proptest! {
    #[test]
    fn any_accepted_value_survives_printing(text in "(drm:card0-|gpio:|pci:|uio:|cable:|)[-0-9a:./é]{0,16}") {
        if let Ok(ddc) = text.parse::<DdcSpec>() {
            prop_assert_eq!(ddc.to_string().parse(), Ok(ddc));
        }
        if let Ok(line) = text.parse::<HotPlugSpec>() {
            prop_assert_eq!(line.to_string().parse(), Ok(line));
        }
        if let Ok(engine) = text.parse::<EngineSpec>() {
            prop_assert_eq!(engine.to_string().parse(), Ok(engine));
        }
    }
}

#[test]
fn each_bus_has_its_natural_hot_plug() {
    for (text, expected) in [
        ("ddc = '/dev/i2c-4'", Some("poll")),
        ("ddc = 'drm:card0-HDMI-A-1'", Some("drm:card0-HDMI-A-1")),
        ("ddc = 'card'; engine = 'uio:tx'", Some("card")),
        ("ddc = 'cable:tv'", None),
    ] {
        let wiring = wire(Direction::Output, text).unwrap();
        assert_eq!(
            wiring.hot_plug().map(ToString::to_string).as_deref(),
            expected
        );
        assert!(wiring.supports(Version::V2));
        assert_eq!(wiring.supports(Version::V1), !text.contains("uio"));
    }
    let wiring = wire(Direction::Input, "ddc = 'cable:in'").unwrap();
    assert_eq!(
        wiring.relative_to(Path::new("/etc")).ddc().to_string(),
        "cable:/etc/in"
    );
}

#[test]
fn values_that_do_not_fit_together_are_refused() {
    let refused = |direction, text: &str, words: &str| {
        let error = wire(direction, text).expect_err(text);
        assert!(error.contains(words), "{error}");
    };
    refused(Direction::Output, "ddc = 'card'", "`engine` names none");
    refused(
        Direction::Output,
        "ddc = 'cable:tv'; hotplug = 'poll'",
        "its own hot plug",
    );
    refused(
        Direction::Input,
        "ddc = '/dev/i2c-4'",
        "cannot be an I2C target",
    );
    refused(
        Direction::Input,
        "ddc = 'cable:in'; engine = 'uio:rx'",
        "cannot answer",
    );
    refused(
        Direction::Input,
        "ddc = 'card'; engine = 'uio:rx'; hotplug = 'poll'",
        "drives hot plug",
    );
    for (layout, words) in [
        ("cipher = 4", "unknown field `cipher`"),
        ("cores = []", "is empty"),
        ("cores = ['hdcp3']", "unknown variant"),
        ("key_block = 0x80000", "lacks the HDCP 1 core"),
        ("hdcp2 = 0x40002", "multiple of 4"),
        ("base = 0xfffffffc", "cannot be a register"),
        ("hdcp2 = 0x100", "`hdcp2` at 0x100 overlaps `hdmi` at 0x0"),
        ("clock_hz = 100", "in hertz"),
        ("map = 1", "UIO only"),
    ] {
        let text = format!("ddc = 'card'; engine = 'pci:0000:00:10.0/2'; [card]; {layout}");
        refused(Direction::Output, &text, words);
    }
}

#[test]
fn an_absent_device_is_a_fault_with_its_name() {
    let folder = tempfile::tempdir().unwrap();
    let text = "ddc = './bus'; engine = 'model:card'; hotplug = 'gpio:./chip:3'";
    let wiring = wire(Direction::Output, text)
        .unwrap()
        .relative_to(folder.path());
    let parts = wiring.output(None);
    let mut ddc = parts.ddc.unwrap();
    let mut bus_fault = || match ddc.transfer(0x3a, &[0x50], &mut [0]) {
        Err(TransferError::Bus(fault)) => fault,
        other => panic!("{other:?}"),
    };
    let faults = [
        parts.engine.unwrap().poll().unwrap_err(),
        parts.hot_plug.unwrap().sample().unwrap_err(),
        bus_fault(),
    ];
    let codes = faults.each_ref().map(|fault| fault.code);
    assert_eq!(codes, [Code::CardAbsent, Code::BusAbsent, Code::BusAbsent]);
    let named = |fault: &Fault| fault.message.contains(folder.path().to_str().unwrap());
    assert!(faults.iter().all(named));
    assert_eq!(wiring.probe(), faults.map(Finding::Problem));

    std::fs::write(folder.path().join("bus"), "").unwrap();
    assert!(bus_fault().message.ends_with("is not an i2c-dev node"));
}

#[test]
fn a_system_that_stays_awake_has_not_slept() {
    let mut watch = SleepWatch::new();
    assert!((0..10_000).all(|_| !watch.slept()));
    assert!(watch.descriptor().is_some());
    let counted = std::path::Path::new("/sys/power/suspend_stats/success").exists();
    assert_eq!(watch.poll_interval().is_some(), counted);
}
