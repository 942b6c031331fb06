//! Writing a kernel port's requests through a player's own DRM descriptor.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::PathBuf;
use std::sync::Arc;

use drm::control::{Device as _, connector, property};
use hdcp_protocol::{Code, Fault};
use nix::errno::Errno;
use nix::sys::stat::{SFlag, fstat, major, minor};
use parking_lot::Mutex;
use tokio::task::JoinHandle;

use crate::{Keeper, PortStatus, Subscription};

const DRM_MAJOR: u64 = 226;
const UNDESIRED: u64 = 0;
const DESIRED: u64 = 1;

/// For a player that is DRM master, and so alone can write a connector's Content Protection.
///
/// It applies what the daemon wants of a kernel port until it is dropped. It takes no lease, and
/// proves nothing: the port's status says whether the picture is protected.
#[derive(Debug)]
#[must_use = "requests are applied only until this is dropped"]
pub struct DrmMaster {
    connector_id: u32,
    target: Arc<Mutex<Option<Target>>>,
    task: JoinHandle<()>,
}

impl DrmMaster {
    /// Starts to apply the requests of `port` through a duplicate of `card`. It needs a Tokio runtime.
    pub fn attach(keeper: &Keeper, port: &str, card: BorrowedFd<'_>) -> Result<Self, Fault> {
        let changes = keeper.subscribe();
        let target = Target::find(changes.status().port(port)?, card)?;
        let connector_id = target.connector.into();
        let target = Arc::new(Mutex::new(Some(target)));
        Ok(Self {
            connector_id,
            task: tokio::spawn(follow(changes, port.to_owned(), target.clone())),
            target,
        })
    }

    /// The node to open for a kernel port, such as `/dev/dri/card0`.
    pub fn card_of(port: &PortStatus) -> Result<PathBuf, Fault> {
        Ok(format!("/dev/dri/card{}", split_connector(port)?.0).into())
    }

    /// The DRM object id of the port's connector.
    pub fn connector_id(&self) -> u32 {
        self.connector_id
    }
}

/// Waits for a write that is under way: while the duplicate is open, the process stays master.
impl Drop for DrmMaster {
    fn drop(&mut self) {
        self.task.abort();
        *self.target.lock() = None;
    }
}

async fn follow(mut changes: Subscription, port: String, target: Arc<Mutex<Option<Target>>>) {
    let mut applied = None;
    loop {
        let latest = changes.status().port(&port).ok();
        let latest = latest.map(|port| (port.request_serial, port.request));
        if let Some((1.., request)) = latest.filter(|_| latest != applied) {
            applied = latest;
            let target = target.clone();
            // Intel's driver authenticates inside the call. A write that fails, as while the
            // session is switched away, is asked for again by the daemon.
            let write = move || target.lock().as_ref().map(|target| target.write(request));
            let _ = tokio::task::spawn_blocking(write).await;
        }
        if changes.changed().await.is_none() {
            return;
        }
        // Requests that were overtaken during the write are void.
        while let Some(Some(_)) = futures_lite::future::poll_once(changes.changed()).await {}
    }
}

/// The card's number, and the connector's name on that card.
fn split_connector(port: &PortStatus) -> Result<(u64, &str), Fault> {
    let parts = port.connector.strip_prefix("card");
    let parts = parts.and_then(|rest| rest.split_once('-'));
    parts
        .and_then(|(number, name)| Some((number.parse().ok()?, name)))
        .ok_or_else(|| {
            let facts = format!("{} is not a kernel port", port.name);
            Fault::new(Code::NotSupported, facts)
                .with_hint("Only a port with `engine = \"kernel\"` needs the DRM master's help.")
        })
}

#[derive(Debug)]
struct Card(OwnedFd);

impl AsFd for Card {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl drm::Device for Card {}
impl drm::control::Device for Card {}

#[derive(Debug)]
struct Target {
    card: Card,
    connector: connector::Handle,
    protection: property::Handle,
    content_type: Option<property::Handle>,
}

impl Target {
    fn find(port: &PortStatus, card: BorrowedFd<'_>) -> Result<Self, Fault> {
        let (number, name) = split_connector(port)?;
        let is_the_card = fstat(card).is_ok_and(|file| {
            SFlag::from_bits_truncate(file.st_mode) & SFlag::S_IFMT == SFlag::S_IFCHR
                && (major(file.st_rdev), minor(file.st_rdev)) == (DRM_MAJOR, number)
        });
        if !is_the_card {
            let facts = format!("the descriptor is not that of /dev/dri/card{number}");
            return Err(Fault::new(Code::InvalidArgument, facts)
                .with_hint("Open the card that the port's connector is on, not a render node."));
        }
        // Only a master may ask this, and no client has the token 0.
        let asked = drm_ffi::auth::auth_magic_token(card, 0);
        if asked.is_err_and(|error| error.raw_os_error() == Some(Errno::EACCES as i32)) {
            let facts = format!("the descriptor is not the DRM master of card{number}");
            return Err(Fault::new(Code::AccessDenied, facts).with_hint(
                "Stop the compositor and open the card again, or run `hdcpctl agent` in its session.",
            ));
        }
        let found = card.try_clone_to_owned().map(Card);
        let found = found.and_then(|card| Self::on_card(card, name));
        match found {
            Ok(Some(target)) => Ok(target),
            Ok(None) => {
                let facts = format!("{} has no Content Protection property", port.connector);
                Err(Fault::new(Code::NotSupported, facts)
                    .with_hint("Choose a connector that `hdcpd --discover` lists with HDCP."))
            }
            Err(error) => {
                Err(Fault::new(Code::BusAbsent, error.to_string()).about(&port.connector))
            }
        }
    }

    fn on_card(card: Card, name: &str) -> io::Result<Option<Self>> {
        let is_named = |handle: &connector::Handle| {
            let info = card.get_connector(*handle, false);
            info.is_ok_and(|info| info.to_string() == name)
        };
        let connectors = card.resource_handles()?.connectors;
        let connector = connectors.into_iter().find(is_named);
        let connector = connector.ok_or(io::ErrorKind::NotFound)?;
        let properties = card.get_properties(connector)?.as_hashmap(&card)?;
        let handle = |name: &str| properties.get(name).map(property::Info::handle);
        Ok(handle("Content Protection").map(|protection| Self {
            card,
            connector,
            protection,
            content_type: handle("HDCP Content Type"),
        }))
    }

    /// Legacy writes, since an atomic one would change the capabilities of the player's descriptor.
    fn write(&self, request: Option<u8>) -> io::Result<()> {
        let values = self.card.get_properties(self.connector)?;
        let value = |wanted| values.iter().find(|&(&handle, _)| handle == wanted);
        let differs = |handle, wanted: u64| value(handle).is_none_or(|(_, &now)| now != wanted);
        let set = |handle, value| self.card.set_property(self.connector, handle, value);
        if let Some((handle, wanted)) = self.content_type.zip(request)
            && differs(handle, wanted.into())
        {
            set(handle, wanted.into())?;
        }
        // Desired over Enabled makes the value dip on Intel, and is a modeset on Cadence.
        match (request, differs(self.protection, UNDESIRED)) {
            (Some(_), false) => set(self.protection, DESIRED),
            (None, true) => set(self.protection, UNDESIRED),
            (Some(_), true) | (None, false) => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Role;

    #[test]
    fn another_kind_of_port_or_descriptor_is_refused_with_the_reason() {
        let null = std::fs::File::open("/dev/null").unwrap();
        let mut port = PortStatus::new("out0", Role::Transmitter);
        let refusal = |port: &PortStatus| Target::find(port, null.as_fd()).unwrap_err();
        assert_eq!(refusal(&port).code, Code::NotSupported);

        port.connector = "card12-HDMI-A-1".into();
        let node = DrmMaster::card_of(&port).unwrap();
        assert_eq!(node.to_str(), Some("/dev/dri/card12"));
        assert_eq!(refusal(&port).code, Code::InvalidArgument);
        assert!(refusal(&port).message.contains("/dev/dri/card12"));
    }
}
