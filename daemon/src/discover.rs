//! `hdcpd --discover`: a configuration for the devices of this box, with the rest as comments.

use std::io::Write;

use hdcp_hardware::{FoundConnector, FoundDevice, Inventory};

use crate::printable::printable;

/// Their connectors are taken to have the property when the card may not be opened.
const DRIVERS_WITH_HDCP: [&str; 3] = ["i915", "xe", "amdgpu"];

const HEAD: &str = r#"# Written by `hdcpd --discover`. Save it as /etc/hdcpd/hdcpd.toml, try it with
# `hdcpd --check`, and apply it with `systemctl reload hdcpd`.

state_dir = "/var/lib/hdcpd"
bus = "system"
socket = "/run/hdcpd/control"
"#;

const KEYS: &str = r#"# The ports below need keys of your own. Check their wiring, then uncomment them.
#[keys]
#lc128 = "lc128.bin"
#hdcp1_transmitter = "tx14.bin"
"#;

pub(crate) fn print() {
    let found = Inventory::under("/".into());
    // A closed pipe is no failure to look.
    let _ = write!(std::io::stdout(), "{}", config_for(&found));
    if let Some(reasons) = why_no_port(&found) {
        let reasons = printable(&reasons.join(" "));
        let _ = writeln!(std::io::stderr(), "hdcpd: {reasons}");
    }
}

fn config_for(found: &Inventory) -> String {
    let connectors = found.connectors.iter().map(describe_connector);
    let mut parts = vec![
        HEAD.to_owned(),
        list("DRM connectors", connectors)
            + &list("I2C buses", found.buses.iter().map(describe_device))
            + &list("UIO devices", found.uio.iter().map(describe_device))
            + &list("Xilinx PCI cards", found.pci.iter().map(describe_device)),
    ];
    let reasons = why_no_port(found).map(|reasons| reasons.iter().map(|it| comment(it)).collect());
    parts.extend(reasons);
    let kernel_ports = kernel_connectors(found).into_iter().zip(0..);
    parts.extend(kernel_ports.map(|(connector, number)| kernel_port(connector, number)));
    let candidates = candidates(found);
    if !candidates.is_empty() {
        parts.push(KEYS.into());
    }
    let numbered = candidates.iter().zip(kernel_connectors(found).len()..);
    parts.extend(numbered.map(|(candidate, number)| candidate.commented_out(number)));
    parts.join("\n")
}

/// Devices choose their names, and a line break in one must not end the comment.
fn comment(text: &str) -> String {
    format!("# {}\n", printable(text))
}

fn list(title: &str, items: impl Iterator<Item = String>) -> String {
    let items: String = items.map(|item| comment(&format!("  {item}"))).collect();
    let none = if items.is_empty() { " none" } else { "" };
    comment(&format!("{title}:{none}")) + &items
}

fn describe_device(device: &FoundDevice) -> String {
    format!("{}: {}", device.device, device.name)
}

fn describe_connector(connector: &FoundConnector) -> String {
    let display = match (connector.connected, connector.sink.as_str()) {
        (false, _) => "disconnected".into(),
        (true, "") => "connected".into(),
        (true, sink) => format!("connected to \"{sink}\""),
    };
    let hdcp = match &connector.properties {
        Ok(it) if it.protection.is_none() => "no HDCP in the driver".into(),
        Ok(it) if it.content_type.is_none() => "HDCP Type 0".into(),
        Ok(_) => "HDCP Type 0 and Type 1".into(),
        Err(fault) => format!("HDCP unknown: {}", fault.message),
    };
    let bus = (connector.adapter.as_ref()).map_or(String::new(), |it| format!(", DDC on {it}"));
    let FoundConnector { name, driver, .. } = connector;
    format!("{name} ({driver}): {display}{bus}, {hdcp}")
}

/// A built-in panel has no cable to protect.
fn is_external(connector: &FoundConnector) -> bool {
    let kind = connector.name.split('-').nth(1);
    matches!(kind, Some("HDMI" | "DP" | "DVI"))
}

fn has_kernel_hdcp(connector: &FoundConnector) -> bool {
    let by_driver = |_| DRIVERS_WITH_HDCP.contains(&connector.driver.as_str());
    (connector.properties.as_ref()).map_or_else(by_driver, |it| it.protection.is_some())
}

/// Those with a display come first, so that `out0` is the one in use.
fn kernel_connectors(found: &Inventory) -> Vec<&FoundConnector> {
    let mut connectors: Vec<_> = found.connectors.iter().collect();
    connectors.retain(|connector| is_external(connector) && has_kernel_hdcp(connector));
    connectors.sort_by_key(|connector| !connector.connected);
    connectors
}

fn kernel_port(connector: &FoundConnector, number: usize) -> String {
    format!(
        r#"# The GPU's driver does HDCP with its own keys. The daemon cannot blank this port: see gpu.md.
[[port]]
name = "out{number}"
role = "transmitter"
ddc = "drm:{}"
engine = "kernel"
#protect = "always"  # the default is while a client holds a lease
"#,
        connector.name
    )
}

/// A port that may be there, and that sysfs cannot vouch for.
struct Candidate {
    remark: String,
    ddc: String,
    engine: String,
}

impl Candidate {
    fn commented_out(&self, number: usize) -> String {
        let (ddc, engine) = (printable(&self.ddc), printable(&self.engine));
        comment(&self.remark)
            + &format!(
                r#"#[[port]]
#name = "out{number}"
#role = "transmitter"
#ddc = "{ddc}"
#engine = "{engine}"
#protect = "ready"  # authenticates at hot plug, so that a lease only turns encryption on
"#
            )
    }
}

fn candidates(found: &Inventory) -> Vec<Candidate> {
    let hints_at = |device: &FoundDevice, words: [&str; 2]| {
        let name = device.name.to_lowercase();
        words.iter().any(|word| name.contains(word))
    };
    let card = |engine: String| Candidate {
        remark: "If this is a Xilinx HDMI transmitter; hardware.md gives the offsets.".into(),
        ddc: "card".into(),
        engine,
    };
    let software = |ddc: String| Candidate {
        remark: "If a video process passes this output's frames through the daemon.".into(),
        ddc,
        engine: "software".into(),
    };
    let uio = found.uio.iter().filter(|it| hints_at(it, ["hdcp", "hdmi"]));
    let connectors = (found.connectors.iter())
        .filter(|it| is_external(it) && !has_kernel_hdcp(it) && it.adapter.is_some());
    let is_a_connectors = |bus: &FoundDevice| {
        let mut adapters = found.connectors.iter().flat_map(|it| &it.adapter);
        adapters.any(|adapter| *adapter == bus.device)
    };
    let buses =
        (found.buses.iter()).filter(|it| hints_at(it, ["ddc", "hdmi"]) && !is_a_connectors(it));
    uio.map(|it| card(format!("uio:{}", it.name)))
        .chain(
            found
                .pci
                .iter()
                .map(|it| card(format!("pci:{}/0", it.device))),
        )
        .chain(connectors.map(|it| software(format!("drm:{}", it.name))))
        .chain(buses.map(|it| software(format!("/dev/{}", it.device))))
        .collect()
}

fn why_no_port(found: &Inventory) -> Option<Vec<String>> {
    if !kernel_connectors(found).is_empty() {
        return None;
    }
    let is_absent = |class| found.absent_classes.contains(&class);
    let gpu = if found.connectors.is_empty() {
        "There is no DRM connector: the box has no GPU, its driver is not loaded, or a container hides it."
    } else if found.connectors.iter().any(|it| it.properties.is_err()) {
        "A DRM card could not be opened: run this as root."
    } else {
        "No HDMI, DP or DVI connector has Content Protection. Of the common drivers, i915, xe and amdgpu offer it."
    };
    let mut reasons = vec!["No port was found that works as it is.", gpu];
    if is_absent("i2c-dev") {
        reasons.push("I2C buses show only after `modprobe i2c-dev`.");
    }
    if candidates(found).is_empty() {
        reasons.push(
            "No UIO or PCI device looks like an HDMI card. `hdcpd --demo` needs no hardware.",
        );
    }
    Some(reasons.into_iter().map(String::from).collect())
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    use super::*;
    use crate::config::ports_of;

    fn discover(root: &Path, files: &[(&str, &str)]) -> String {
        for (path, text) in files {
            let path = root.join("sys/class").join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        config_for(&Inventory::under(root.into()))
    }

    fn buses_of(root: &Path, config: &str) -> Vec<String> {
        let file = root.join("hdcpd.toml");
        fs::write(&file, config).unwrap();
        let ports = ports_of(&file).unwrap().into_iter();
        ports.map(|port| port.wiring.ddc().to_string()).collect()
    }

    #[test]
    fn an_empty_box_gets_a_valid_config_that_says_why() {
        let root = tempfile::tempdir().unwrap();
        let config = discover(root.path(), &[]);
        assert!(config.contains("no DRM connector") && config.contains("modprobe i2c-dev"));
        assert!(buses_of(root.path(), &config).is_empty());
    }

    #[test]
    fn external_connectors_become_ports_and_cards_become_valid_suggestions() {
        let root = tempfile::tempdir().unwrap();
        let gpu = root.path().join("sys/class/drm/card1/device");
        fs::create_dir_all(&gpu).unwrap();
        std::os::unix::fs::symlink("../i915", gpu.join("driver")).unwrap();
        let files = [
            ("drm/card1-DP-1/status", "disconnected"),
            ("drm/card1-HDMI-A-2/status", "connected"),
            ("drm/card1-eDP-1/status", "connected"),
            ("drm/card2-HDMI-A-3/status", "connected"),
            ("uio/uio0/name", "hdcp-tx"),
            ("i2c-dev/i2c-3/name", "DDC\n[[port]]"),
            ("i2c-dev/i2c-4/name", "SMBus"),
        ];
        let config = discover(root.path(), &files);
        let active = ["drm:card1-HDMI-A-2", "drm:card1-DP-1"];
        assert_eq!(buses_of(root.path(), &config), active);

        let (head, rest) = config.split_once("#[keys]").unwrap();
        let uncommented = format!(
            "{head}[keys]{}",
            rest.replace("\n# ", "\n## ").replace("\n#", "\n")
        );
        assert_eq!(
            buses_of(root.path(), &uncommented)[2..],
            ["card", "/dev/i2c-3"]
        );
        assert_eq!(uncommented.matches("\nprotect = \"ready\"").count(), 2);
    }
}
