//! Hot plug from a DRM connector's uevents.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::time::Duration;

use hdcp_protocol::{Code, Fault};
use nix::errno::Errno;
use nix::sys::socket::{self, AddressFamily, NetlinkAddr, SockFlag, SockProtocol, SockType};

use super::{Connector, RETRY, Root};
use crate::{HotPlug, Level, Watched};

const KERNEL_GROUP: u32 = 1;
/// A storm of uevents must not hold the caller.
const MAX_EVENTS: usize = 256;

pub(crate) struct ConnectorHotPlug {
    connector: Connector,
    socket: Option<OwnedFd>,
    /// Set while the connector exists, with its id if that can be had.
    found: Option<Option<u32>>,
}

impl ConnectorHotPlug {
    pub(crate) fn new(root: Root, name: &str) -> Self {
        Self {
            connector: Connector::new(root, name),
            socket: None,
            found: None,
        }
    }

    /// Whether any waiting event may have been an unplug of this connector.
    fn drain(&mut self) -> nix::Result<bool> {
        let socket = self.socket.take().map_or_else(listen, Ok)?;
        let (card, id) = (self.connector.names().0, self.found.flatten());
        let mut dropped = false;
        let mut event = [0; 4096];
        for _ in 0..MAX_EVENTS {
            match socket::recvfrom::<NetlinkAddr>(socket.as_raw_fd(), &mut event) {
                Ok((length, Some(sender))) if sender.pid() == 0 => {
                    match news(&String::from_utf8_lossy(&event[..length]), card, id) {
                        News::Nothing => {}
                        News::Plug => dropped = true,
                        News::CardGone => (dropped, self.found) = (true, None),
                    }
                }
                Ok(_) | Err(Errno::EINTR) => {}
                Err(Errno::ENOBUFS) => dropped = true,
                Err(Errno::EAGAIN) => break,
                Err(errno) => return Err(errno),
            }
        }
        self.socket = Some(socket);
        Ok(dropped)
    }
}

fn listen() -> nix::Result<OwnedFd> {
    let socket = socket::socket(
        AddressFamily::Netlink,
        SockType::Datagram,
        SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC,
        SockProtocol::NetlinkKObjectUEvent,
    )?;
    socket::bind(socket.as_raw_fd(), &NetlinkAddr::new(0, KERNEL_GROUP))?;
    Ok(socket)
}

#[derive(Debug, PartialEq)]
enum News {
    Nothing,
    /// Events carry no state, and a quick replug leaves the status as it was.
    Plug,
    CardGone,
}

fn news(event: &str, card: &str, id: Option<u32>) -> News {
    let value = |key: &str| {
        let mut fields = event.split('\0');
        fields.find_map(|field| field.strip_prefix(key)?.strip_prefix('='))
    };
    let device = value("DEVPATH").and_then(|path| path.rsplit('/').next());
    let named = value("CONNECTOR").and_then(|id| id.parse::<u32>().ok());
    if value("SUBSYSTEM") != Some("drm") || device != Some(card) {
        News::Nothing
    } else if value("ACTION") == Some("remove") {
        News::CardGone
    } else if value("HOTPLUG") == Some("1")
        && value("PROPERTY").is_none()
        && named.zip(id).is_none_or(|(named, ours)| named == ours)
    {
        News::Plug
    } else {
        News::Nothing
    }
}

impl HotPlug for ConnectorHotPlug {
    fn sample(&mut self) -> Result<Level, Fault> {
        // udev may have granted the card's node since the last try.
        if self.found == Some(None) {
            self.found = Some(self.connector.id());
        }
        let dropped = self.drain().map_err(|errno| {
            Fault::new(Code::BusDenied, format!("cannot hear uevents: {errno}"))
                .with_hint("Allow AF_NETLINK in the unit's RestrictAddressFamilies=.")
        })?;
        let connected = self.connector.is_connected();
        let high = connected.inspect_err(|_| self.found = None)?;
        self.found.get_or_insert_with(|| self.connector.id());
        Ok(Level { high, dropped })
    }
}

impl Watched for ConnectorHotPlug {
    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        self.socket.as_ref().map(AsFd::as_fd)
    }

    fn poll_interval(&self) -> Option<Duration> {
        (self.socket.is_none() || self.found.is_none()).then_some(RETRY)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_plug_events_of_our_connector_count() {
        let of = |action: &str, card: &str, keys: &str, id| {
            let path = format!("/devices/pci0000:00/0000:00:02.0/drm/{card}");
            let event =
                format!("{action}@{path} ACTION={action} DEVPATH={path} SUBSYSTEM=drm {keys}");
            news(&event.replace(' ', "\0"), "card1", id)
        };
        let ours = Some(77);
        for (card, keys, id, expected) in [
            ("card1", "HOTPLUG=1", ours, News::Plug),
            ("card1", "HOTPLUG=1 CONNECTOR=77", ours, News::Plug),
            ("card1", "HOTPLUG=1 CONNECTOR=78", None, News::Plug),
            ("card1", "HOTPLUG=1 CONNECTOR=78", ours, News::Nothing),
            (
                "card1",
                "HOTPLUG=1 CONNECTOR=77 PROPERTY=9",
                ours,
                News::Nothing,
            ),
            ("card1", "LEASE=1", ours, News::Nothing),
            ("card10", "HOTPLUG=1", ours, News::Nothing),
        ] {
            assert_eq!(of("change", card, keys, id), expected, "{card} {keys}");
        }
        assert_eq!(of("remove", "card1", "", ours), News::CardGone);
    }
}
