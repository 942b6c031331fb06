//! Names on the bus.

use std::fmt::Write;

pub(crate) const DAEMON: &str = "org.hdcpd.Daemon";
pub(crate) const ROOT: &str = "/org/hdcpd";
pub(crate) const MANAGER: &str = "org.hdcpd.Manager1";
pub(crate) const PORT: &str = "org.hdcpd.Port1";
pub(crate) const PROPERTIES: &str = "org.freedesktop.DBus.Properties";
pub(crate) const OBJECTS: &str = "org.freedesktop.DBus.ObjectManager";
pub(crate) const BUS: &str = "org.freedesktop.DBus";
pub(crate) const BUS_PATH: &str = "/org/freedesktop/DBus";

/// A port's object path, escaped as systemd escapes labels.
pub(crate) fn port_path(name: &str) -> String {
    let mut path = format!("{ROOT}/port/");
    for (index, byte) in name.bytes().enumerate() {
        if byte.is_ascii_alphabetic() || (index > 0 && byte.is_ascii_digit()) {
            path.push(byte.into());
        } else {
            let _ = write!(path, "_{byte:02x}");
        }
    }
    if name.is_empty() {
        path.push('_');
    }
    path
}

#[cfg(test)]
mod tests {
    #[test]
    fn paths_are_escaped_as_systemd_does() {
        for (name, label) in [
            ("out0", "out0"),
            ("0ut-a_1", "_30ut_2da_5f1"),
            ("é/", "_c3_a9_2f"),
            ("", "_"),
        ] {
            assert_eq!(super::port_path(name), format!("/org/hdcpd/port/{label}"));
        }
    }
}
