//! The devices behind a repeater, in either version.

use crate::{Code, Fault, ReceiverId, Version};

/// What a repeater reports about the tree behind it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Topology {
    /// Every device behind it, itself excluded.
    pub devices: Vec<ReceiverId>,
    /// The levels behind it.
    pub depth: u8,
    /// MAX_DEVS_EXCEEDED.
    pub too_many_devices: bool,
    /// MAX_CASCADE_EXCEEDED.
    pub too_deep: bool,
    /// An HDCP 1.x device is in the tree.
    pub hdcp1: bool,
    /// An HDCP 2.0 or 2.1 device is in the tree.
    pub legacy_hdcp2: bool,
}

/// How one output of a repeater stands.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Branch {
    /// Nothing is plugged in, or nothing that answers on its HDCP port.
    #[default]
    Absent,
    /// A sink is there, and has neither passed nor failed yet, or is authenticating again.
    Pending,
    /// The sink failed its last attempt.
    Failed,
    /// The sink and the devices behind it, or just the limit that they broke.
    Known(Topology),
}

/// The most devices and levels behind a repeater.
fn limits(version: Version) -> (usize, u8) {
    match version {
        Version::V1 => (127, 7),
        Version::V2 => (31, 4),
    }
}

impl Topology {
    /// A tree within the limits, with no old device.
    pub fn new(devices: Vec<ReceiverId>, depth: u8) -> Self {
        Self {
            devices,
            depth,
            ..Self::default()
        }
    }

    /// Whether either limit flag is set.
    pub fn exceeds_limits(&self) -> bool {
        self.too_many_devices || self.too_deep
    }

    /// Whether it has a device that may not be given Type 1.
    pub(crate) fn has_old_device(&self) -> bool {
        self.hdcp1 || self.legacy_hdcp2
    }

    /// This tree with its root, as the next repeater up counts it.
    pub(crate) fn below(&self, root: ReceiverId, version: Version) -> Self {
        let mut tree = self.clone();
        tree.devices.insert(0, root);
        tree.depth += 1;
        tree.hdcp1 |= version == Version::V1;
        tree
    }

    /// The tree that a repeater reports in `version`, from its outputs.
    pub(crate) fn merge(branches: &[Branch], version: Version) -> Self {
        let mut tree = Self::default();
        for branch in branches {
            let Branch::Known(part) = branch else {
                continue;
            };
            tree.devices.extend(&part.devices);
            tree.depth = tree.depth.max(part.depth);
            tree.too_many_devices |= part.too_many_devices;
            tree.too_deep |= part.too_deep;
            tree.hdcp1 |= part.hdcp1;
            tree.legacy_hdcp2 |= part.legacy_hdcp2;
        }
        tree.flag_limits(version);
        tree
    }

    /// Raises the flags that the numbers call for, whatever the repeater said.
    pub(crate) fn flag_limits(&mut self, version: Version) {
        let (devices, depth) = limits(version);
        self.too_many_devices |= self.devices.len() > devices;
        self.too_deep |= self.depth > depth;
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.devices.is_empty() && !self.exceeds_limits()
    }

    pub(crate) fn check_limits(&self, version: Version) -> Result<(), Fault> {
        let (devices, depth) = limits(version);
        if self.too_deep {
            let facts =
                format!("there are more than {depth} levels of repeaters (MAX_CASCADE_EXCEEDED)");
            Err(Fault::new(Code::MaxDepth, facts))
        } else if self.too_many_devices {
            let facts = format!(
                "there are more than {devices} devices behind the repeater (MAX_DEVS_EXCEEDED)"
            );
            Err(Fault::new(Code::MaxDevices, facts))
        } else {
            Ok(())
        }
    }
}
