//! A DRM connector: its bus, its status, and whether the kernel does HDCP on it.

use std::fs::{self, File};
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::path::PathBuf;

use drm::Device as _;
use drm::control::{Device as _, connector, property};
use hdcp_protocol::{Code, Fault};

use super::{Root, attribute, choices, link_name, open_fault};

const CLASS: &str = "sys/class/drm";
/// The first failures may only mean that udev has not caught up.
const FAILURES_TO_WARN: u32 = 3;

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

    fn all(root: &Root) -> impl Iterator<Item = Self> {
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
        match attribute(self.file("connector_id")) {
            Ok(id) => id.parse().ok(),
            Err(_) => Some(self.open().ok()?.1.into()),
        }
    }

    /// Its Content Protection property; `None` if the driver has no HDCP.
    pub(crate) fn kernel_hdcp(&self) -> Result<Option<KernelHdcp>, Fault> {
        let (card, connector) = self.open()?;
        let properties = card.get_properties(connector);
        let properties = properties.map_err(|error| self.query_fault(&error))?;
        let property = properties
            .iter()
            .map(|(&handle, _)| handle)
            .find(|&handle| {
                card.get_property(handle)
                    .is_ok_and(|info| info.name() == c"Content Protection")
            });
        Ok(property.map(|property| KernelHdcp {
            name: self.name.clone(),
            card,
            connector,
            property,
        }))
    }

    fn open(&self) -> Result<(DrmCard, connector::Handle), Fault> {
        let (card_name, name) = self.names();
        let node = self.root.join("dev/dri").join(card_name);
        let card = File::open(&node).map(DrmCard).map_err(|error| {
            let rule = format!(r#"SUBSYSTEM=="drm", KERNEL=="{card_name}""#);
            open_fault(&node, &error, [Code::BusAbsent, Code::BusDenied], &rule)
        })?;
        // The first to open a card becomes its master, which would lock the compositor out.
        let _ = card.release_master_lock();
        let resources = card.resource_handles();
        let resources = resources.map_err(|error| self.query_fault(&error))?;
        let found = resources.connectors().iter().find(|&&handle| {
            card.get_connector(handle, false)
                .is_ok_and(|info| info.to_string() == name)
        });
        let handle = *found.ok_or_else(|| self.query_fault(&io::ErrorKind::NotFound.into()))?;
        Ok((card, handle))
    }

    fn query_fault(&self, error: &io::Error) -> Fault {
        let message = format!("cannot query {}: {error}", self.name);
        Fault::new(Code::BusAbsent, message)
    }
}

struct DrmCard(File);

impl AsFd for DrmCard {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl drm::Device for DrmCard {}
impl drm::control::Device for DrmCard {}

/// A connector's Content Protection property. Setting it sends no uevent, so it must be read.
pub(crate) struct KernelHdcp {
    name: String,
    card: DrmCard,
    connector: connector::Handle,
    property: property::Handle,
}

impl KernelHdcp {
    /// Two transmitters cannot share a port.
    pub(crate) fn require_undesired(&self) -> Result<(), Fault> {
        let values = self.card.get_properties(self.connector).ok();
        let mut values = values.iter().flatten();
        let state = match values.find(|(handle, _)| **handle == self.property) {
            None | Some((_, 0)) => return Ok(()),
            Some((_, 1)) => "Desired",
            Some(_) => "Enabled",
        };
        let message = format!("Content Protection is {state} on {}", self.name);
        Err(Fault::new(Code::KernelHdcp, message))
    }
}

/// Looks for a bus's connector until it has been queried: it may register after its bus, and udev
/// grants its card a moment later still.
#[derive(Default)]
pub(super) struct KernelHdcpWatch {
    found: Option<Option<KernelHdcp>>,
    failures: u32,
}

impl KernelHdcpWatch {
    pub(super) fn require_undesired(
        &mut self,
        connector: impl FnOnce() -> Option<Connector>,
    ) -> Result<(), Fault> {
        if self.found.is_none() {
            match connector().as_ref().map(Connector::kernel_hdcp) {
                Some(Ok(property)) => self.found = Some(property),
                Some(Err(fault)) => {
                    self.failures = self.failures.saturating_add(1);
                    if self.failures == FAILURES_TO_WARN {
                        tracing::warn!("cannot tell whether the kernel does HDCP too: {fault}");
                    }
                }
                None => {}
            }
        }
        let property = self.found.as_ref().and_then(Option::as_ref);
        property.map_or(Ok(()), KernelHdcp::require_undesired)
    }
}
