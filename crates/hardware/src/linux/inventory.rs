//! The devices of this box that a port could use. Nothing is written, and no bus is used.

use std::path::PathBuf;

use hdcp_protocol::Fault;

use super::kms::{KernelConnector, Properties};
use super::{Connector, Root, attribute, link_name};
use crate::edid::Sink;

const XILINX: &str = "0x10ee";

/// A DRM connector.
#[derive(Clone, Debug)]
pub struct FoundConnector {
    /// Such as `card0-HDMI-A-1`.
    pub name: String,
    /// Its driver, or nothing.
    pub driver: String,
    /// A display is attached.
    pub connected: bool,
    /// The name in that display's EDID, or nothing.
    pub sink: String,
    /// Its DDC adapter, such as `i2c-4`.
    pub adapter: Option<String>,
    /// Its properties, or why they cannot be read.
    pub properties: Result<Properties, Fault>,
}

/// An I2C adapter, a UIO device or a PCI function.
#[derive(Clone, Debug)]
pub struct FoundDevice {
    /// Such as `i2c-4`, `uio0` or `0000:01:00.0`.
    pub device: String,
    /// What it calls itself.
    pub name: String,
}

/// Everything that was found.
#[derive(Clone, Debug, Default)]
pub struct Inventory {
    /// The DRM connectors.
    pub connectors: Vec<FoundConnector>,
    /// The adapters that i2c-dev offers.
    pub buses: Vec<FoundDevice>,
    /// The UIO devices.
    pub uio: Vec<FoundDevice>,
    /// AMD/Xilinx FPGAs on PCI.
    pub pci: Vec<FoundDevice>,
    /// The sysfs classes that are not there at all, of `drm`, `i2c-dev` and `uio`.
    pub absent_classes: Vec<&'static str>,
}

impl Inventory {
    /// Looks under the folder that holds `sys` and `dev`.
    pub fn under(root: PathBuf) -> Self {
        let root = Root(root);
        let read = |path: String| attribute(root.join(path)).unwrap_or_default();
        let class = |class: &str| {
            let devices = root.list(&format!("sys/class/{class}")).into_iter();
            let found = devices.map(|device| FoundDevice {
                name: read(format!("sys/class/{class}/{device}/name")),
                device,
            });
            found.collect()
        };
        let pci = (root.list("sys/bus/pci/devices").into_iter())
            .filter(|device| read(format!("sys/bus/pci/devices/{device}/vendor")) == XILINX)
            .map(|device| FoundDevice {
                name: link_name(&root.join(format!("sys/bus/pci/devices/{device}/driver")))
                    .unwrap_or_else(|| "no driver".into()),
                device,
            });
        let mut absent_classes = vec!["drm", "i2c-dev", "uio"];
        absent_classes.retain(|class| !root.join("sys/class").join(class).exists());
        Self {
            connectors: connectors(&root),
            buses: class("i2c-dev"),
            uio: class("uio"),
            pci: pci.collect(),
            absent_classes,
        }
    }
}

fn connectors(root: &Root) -> Vec<FoundConnector> {
    // Kept until all are read, so that each card is opened once.
    let mut readers = Vec::new();
    let describe = |connector: Connector| {
        let mut reader = KernelConnector::of(connector.clone());
        let properties = reader.read().map(|reading| reading.properties);
        let driver = connector.driver().unwrap_or_else(|| reader.driver().into());
        readers.push(reader);
        FoundConnector {
            driver,
            connected: connector.is_connected() == Ok(true),
            sink: Sink::parse(&connector.edid()).map_or_else(String::new, |sink| sink.name),
            adapter: connector.adapter().ok(),
            properties,
            name: connector.name,
        }
    };
    Connector::all(root).map(describe).collect()
}
