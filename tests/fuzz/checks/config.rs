// The daemon is no library, so its own modules are included, at the root of the crate as there.

#[allow(dead_code)]
#[path = "../../../daemon/src/access.rs"]
mod access;
#[allow(dead_code, unused_imports)]
#[path = "../../../daemon/src/config/mod.rs"]
mod config;
#[allow(dead_code)]
#[path = "../../../daemon/src/files.rs"]
mod files;
#[path = "../../../daemon/src/printable.rs"]
mod printable;

/// A mistake is named with its line, and ports that pass fit together. No other file is read.
fn check_config(data: &[u8]) {
    let text = config::ConfigText::decode("/etc/hdcpd.toml".into(), data);
    match text.and_then(|text| config::ports_in(&text)) {
        Ok(ports) => {
            for port in &ports {
                let named = |name: &String| ports.iter().filter(|port| port.name == *name).count();
                assert_eq!(printable::printable(&port.name), port.name);
                assert!(
                    port.outputs
                        .iter()
                        .chain([&port.name])
                        .all(|name| named(name) == 1)
                );
                assert!(port.input.is_none() || port.wiring.kernel_connector().is_none());
            }
        }
        Err(fault) => assert!(fault.message.contains("line "), "{fault}"),
    }
}
