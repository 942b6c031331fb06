//! Platform devices, and their nodes in the device tree.

use std::fs;
use std::path::{Path, PathBuf};

use super::files::{Root, link_name};

const DEVICES: &str = "sys/bus/platform/devices";

pub(crate) struct PlatformDevice {
    /// Such as `a0000000.v_hdmi_tx_ss`.
    pub(crate) name: String,
    folder: PathBuf,
}

/// Whether the device at `folder` has an interrupt; `None` if it has no node.
pub(crate) fn node_has_interrupt(folder: &Path) -> Option<bool> {
    let node = folder.join("of_node");
    let properties = ["interrupts", "interrupts-extended"];
    node.exists()
        .then(|| properties.iter().any(|name| node.join(name).exists()))
}

impl PlatformDevice {
    /// Those with a `compatible` string that starts with `prefix`.
    pub(crate) fn compatible_with(root: &Root, prefix: &str) -> Vec<Self> {
        let devices = root.list(DEVICES).into_iter().map(|name| Self {
            folder: root.join(DEVICES).join(&name),
            name,
        });
        devices
            .filter(|device| device.is_compatible(prefix))
            .collect()
    }

    pub(crate) fn is_compatible(&self, prefix: &str) -> bool {
        let list = fs::read(self.folder.join("of_node/compatible")).unwrap_or_default();
        list.split(|&byte| byte == 0)
            .any(|name| name.starts_with(prefix.as_bytes()))
    }

    /// Where its registers start. The kernel puts that in the name, translated by any `ranges`.
    pub(crate) fn address(&self) -> Option<u64> {
        u64::from_str_radix(self.name.split_once('.')?.0, 16).ok()
    }

    pub(crate) fn driver(&self) -> Option<String> {
        link_name(&self.folder.join("driver"))
    }

    pub(crate) fn has_property(&self, name: &str) -> bool {
        self.folder.join("of_node").join(name).exists()
    }

    pub(crate) fn has_interrupt(&self) -> bool {
        node_has_interrupt(&self.folder) == Some(true)
    }
}
