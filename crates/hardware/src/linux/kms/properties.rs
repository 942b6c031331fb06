//! Reading and writing one connector's HDCP properties.

use std::io;
use std::os::fd::AsFd;

use drm::control::atomic::AtomicModeReq;
use drm::control::{AtomicCommitFlags, Device as _, connector, property};
use drm::{ClientCapability, Device as _};
use hdcp_protocol::Protection;

use super::card::Descriptor;

const UNDESIRED: u64 = 0;
const DESIRED: u64 = 1;
const ENABLED: u64 = 2;
const DPMS_ON: u64 = 0;

/// What the kernel says of a connector, all from one moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Properties {
    /// It has a mode, and is not in power saving.
    pub lit: bool,
    /// Content Protection; `None` if the driver has no HDCP here.
    pub protection: Option<Protection>,
    /// HDCP Content Type; `None` if the driver has no HDCP 2.2.
    pub content_type: Option<u8>,
}

/// The object ids of a connector and its properties.
pub(super) struct Handles {
    name: String,
    pub(super) connector: connector::Handle,
    dpms: Option<property::Handle>,
    protection: Option<property::Handle>,
    content_type: Option<property::Handle>,
}

struct Values {
    /// Such as `HDMI-A-1`.
    name: String,
    has_encoder: bool,
    properties: Vec<(u32, u64)>,
}

/// Unlike OBJ_GETPROPERTIES, this takes no lock that a page flip needs. It never probes the display.
fn values(card: &Descriptor, connector: connector::Handle) -> io::Result<Values> {
    let (mut ids, mut values) = (Vec::new(), Vec::new());
    let (wanted_ids, wanted_values) = (Some(&mut ids), Some(&mut values));
    let info = drm_ffi::mode::get_connector(
        card.as_fd(),
        connector.into(),
        wanted_ids,
        wanted_values,
        None,
        None,
        false,
    )?;
    let kind = connector::Interface::from(info.connector_type);
    Ok(Values {
        name: format!("{}-{}", kind.as_str(), info.connector_type_id),
        has_encoder: info.encoder_id != 0,
        properties: ids.into_iter().zip(values).collect(),
    })
}

impl Handles {
    pub(super) fn find(card: &Descriptor, name: &str) -> io::Result<Self> {
        let connectors = card.resource_handles()?.connectors;
        let (connector, values) = (connectors.into_iter())
            .filter_map(|connector| Some((connector, values(card, connector).ok()?)))
            .find(|(_, values)| values.name == name)
            .ok_or(io::ErrorKind::NotFound)?;
        let properties: Vec<property::Info> = (values.properties.iter())
            .filter_map(|&(id, _)| drm::control::from_u32(id))
            .map(|handle| card.get_property(handle))
            .collect::<io::Result<_>>()?;
        let named = |name| {
            let found = properties.iter().find(|info| info.name() == name);
            found.map(property::Info::handle)
        };
        Ok(Self {
            name: values.name,
            connector,
            dpms: named(c"DPMS"),
            protection: named(c"Content Protection"),
            content_type: named(c"HDCP Content Type"),
        })
    }

    /// Fails if the id has passed to another connector, as on MST.
    pub(super) fn read(&self, card: &Descriptor) -> io::Result<Properties> {
        let values = values(card, self.connector)?;
        if values.name != self.name {
            return Err(io::ErrorKind::NotFound.into());
        }
        let value = |handle: Option<property::Handle>| {
            let wanted = u32::from(handle?);
            let found = values.properties.iter().find(|&&(id, _)| id == wanted);
            found.map(|&(_, value)| value)
        };
        Ok(Properties {
            lit: values.has_encoder && value(self.dpms).is_none_or(|mode| mode == DPMS_ON),
            protection: value(self.protection).map(|value| match value {
                UNDESIRED => Protection::Undesired,
                ENABLED => Protection::Enabled,
                _ => Protection::Desired,
            }),
            content_type: value(self.content_type).map(|value| u8::from(value == 1)),
        })
    }

    /// Asks for a content type, or for Undesired. The commit does not block, so that master can be
    /// given up while Intel's driver is still authenticating; `EBUSY` means that the last one is.
    pub(super) fn write(&self, card: &Descriptor, request: Option<u8>) -> io::Result<()> {
        let state = request.map_or(UNDESIRED, |_| DESIRED);
        let content_type = self.content_type.zip(request.map(u64::from));
        let protection = self.protection.zip(Some(state));
        let mut writes = content_type.into_iter().chain(protection);
        if (card.set_client_capability(ClientCapability::Atomic, true)).is_err() {
            return writes
                .try_for_each(|(handle, value)| card.set_property(self.connector, handle, value));
        }
        let mut commit = AtomicModeReq::new();
        for (handle, value) in writes {
            commit.add_raw_property(self.connector.into(), handle, value);
        }
        let flags = AtomicCommitFlags::ALLOW_MODESET | AtomicCommitFlags::NONBLOCK;
        card.atomic_commit(flags, commit)
    }
}
