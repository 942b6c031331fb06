//! A UIO device in sysfs.

use std::path::PathBuf;

use hdcp_protocol::{Code, Fault};

use crate::linux::{PlatformDevice, Root, attribute, choices, node_has_interrupt};

const CLASS: &str = "sys/class/uio";

#[derive(Clone)]
pub(crate) struct Uio {
    pub(crate) name: String,
    /// Such as `uio0`.
    pub(super) node: String,
    folder: PathBuf,
}

impl Uio {
    /// The node's number depends on probe order, so it is found by name. A device-tree unit address
    /// (`@a0000000`) is needed only to tell twins apart.
    pub(crate) fn find(root: &Root, wanted: &str) -> Result<Self, Fault> {
        let all = root.list(CLASS).into_iter().filter_map(|node| {
            let folder = root.join(CLASS).join(&node);
            let name = attribute(folder.join("name")).ok()?;
            Some(Self { name, node, folder })
        });
        let all: Vec<_> = all.collect();
        let mut found = all
            .iter()
            .filter(|uio| uio.name == wanted || uio.name.split('@').next() == Some(wanted));
        let how_many = match (found.next(), found.next()) {
            (Some(only), None) => return Ok(only.clone()),
            (None, _) => "no",
            _ => "more than one",
        };
        let names: Vec<_> = all.into_iter().map(|uio| uio.name).collect();
        let message = format!("{how_many} UIO device has that name; {}", choices(&names));
        let fault = Fault::new(Code::CardAbsent, message);
        let nodes = PlatformDevice::compatible_with(root, "generic-uio");
        Err(match nodes.iter().find(|node| node.driver().is_none()) {
            Some(unbound) => fault.with_hint(format!(
                "No driver has taken {}. Boot with uio_pdrv_genirq.of_id=generic-uio, load that module, and give the node no interrupt that a video driver has.",
                unbound.name
            )),
            None => fault,
        })
    }

    /// A map's `addr`, `size` or `offset`.
    pub(super) fn map_number(&self, map: u8, file: &str) -> Option<u64> {
        let text = attribute(self.folder.join(format!("maps/map{map}/{file}"))).ok()?;
        u64::from_str_radix(text.strip_prefix("0x")?, 16).ok()
    }

    /// The physical address of a map's first register.
    pub(crate) fn address(&self, map: u8) -> Option<u64> {
        (self.map_number(map, "addr")?).checked_add(self.map_number(map, "offset")?)
    }

    /// `None` if the device does not come from a device tree.
    pub(crate) fn has_interrupt(&self) -> Option<bool> {
        node_has_interrupt(&self.folder.join("device"))
    }
}
