//! A DRM connector as sysfs shows it, which needs no descriptor of its card.

use std::fs;
use std::path::PathBuf;

use hdcp_protocol::{Code, Fault};

use super::{Root, attribute, choices, link_name};

const CLASS: &str = "sys/class/drm";

#[derive(Clone)]
pub(crate) struct Connector {
    root: Root,
    pub(crate) name: String,
}

impl Connector {
    pub(crate) fn new(root: Root, name: &str) -> Self {
        let name = name.to_owned();
        Self { root, name }
    }

    /// The connector whose DDC is this adapter, such as `i2c-4`.
    pub(super) fn on_adapter(root: &Root, adapter: &str) -> Option<Self> {
        Self::all(root).find(|connector| connector.adapter().is_ok_and(|its| its == adapter))
    }

    pub(super) fn all(root: &Root) -> impl Iterator<Item = Self> {
        let names = root.list(CLASS).into_iter();
        names
            .filter(|name| name.contains('-'))
            .map(|name| Self::new(root.clone(), &name))
    }

    fn file(&self, name: &str) -> PathBuf {
        self.root.join(CLASS).join(&self.name).join(name)
    }

    /// The card's name and the connector's name on it.
    pub(super) fn names(&self) -> (&str, &str) {
        self.name.split_once('-').unwrap_or_default()
    }

    /// A status of `unknown` counts as connected, so that the bus decides.
    pub(crate) fn is_connected(&self) -> Result<bool, Fault> {
        let status = attribute(self.file("status")).map_err(|_| {
            let others: Vec<_> = Self::all(&self.root).map(|other| other.name).collect();
            let message = format!("no DRM connector is named {}", self.name);
            Fault::new(Code::BusAbsent, format!("{message}; {}", choices(&others)))
        })?;
        Ok(status != "disconnected")
    }

    /// The name of its I2C adapter, which may differ each time the driver loads.
    pub(super) fn adapter(&self) -> Result<String, Fault> {
        if let Some(adapter) = link_name(&self.file("ddc")) {
            return Ok(adapter);
        }
        self.is_connected()?;
        let message = format!("the driver of {} does not name its DDC bus", self.name);
        Err(Fault::new(Code::BusAbsent, message).with_hint(format!(
            r#"Find the bus with `i2cdetect -l`, then set `ddc = "/dev/i2c-N"` and `hotplug = "drm:{}"`."#,
            self.name
        )))
    }

    /// The EDID that the kernel last read.
    pub(crate) fn edid(&self) -> Vec<u8> {
        fs::read(self.file("edid")).unwrap_or_default()
    }

    /// The number that uevents know it by. Older kernels tell it only through the card's node.
    pub(super) fn id(&self) -> Option<u32> {
        attribute(self.file("connector_id")).ok()?.parse().ok()
    }

    pub(super) fn root(&self) -> &Root {
        &self.root
    }

    pub(super) fn card_node(&self) -> PathBuf {
        self.root.join("dev/dri").join(self.names().0)
    }

    /// The GPU's folder in sysfs.
    pub(super) fn device(&self) -> PathBuf {
        self.root.join(CLASS).join(self.names().0).join("device")
    }

    pub(super) fn driver(&self) -> Option<String> {
        link_name(&self.device().join("driver"))
    }
}
