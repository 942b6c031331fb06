//! A DRM card's uevents, and a connector's hot plug from them.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::time::Duration;

use hdcp_protocol::{Code, Fault};
use nix::errno::Errno;
use nix::sys::socket::{self, AddressFamily, NetlinkAddr, SockFlag, SockProtocol, SockType};

use super::kms::KernelConnector;
use super::{Connector, RETRY, Root};
use crate::{HotPlug, Level, Watched};

const KERNEL_GROUP: u32 = 1;
/// A storm of uevents must not hold the caller.
const MAX_EVENTS: usize = 256;

/// What a card's uevents have said of one connector. They carry no state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ConnectorNews {
    /// It may have been unplugged: a quick replug leaves the status as it was.
    pub plug: bool,
    /// The driver changed one of its properties.
    pub property: bool,
    /// Its card was removed.
    pub card_gone: bool,
}

impl ConnectorNews {
    /// What one uevent says of the connector `id` on `card`.
    pub fn of(event: &[u8], card: &str, id: Option<u32>) -> Self {
        let news = news(&String::from_utf8_lossy(event), card, id);
        Self {
            plug: matches!(news, News::Plug | News::CardGone),
            property: news == News::Property,
            card_gone: news == News::CardGone,
        }
    }
}

/// Listens to the uevents of a connector's card.
pub struct CardEvents {
    card: String,
    socket: Option<OwnedFd>,
}

impl CardEvents {
    /// For a connector such as `card0-HDMI-A-1`. It listens from the first `drain` on.
    pub fn new(connector: &str) -> Self {
        Self {
            card: connector.split('-').next().unwrap_or_default().to_owned(),
            socket: None,
        }
    }

    /// Takes the waiting events without blocking. Without the connector's `id`, all count as its own.
    pub fn drain(&mut self, id: Option<u32>) -> Result<ConnectorNews, Fault> {
        self.receive(id).map_err(|errno| {
            Fault::new(Code::BusDenied, format!("cannot hear uevents: {errno}"))
                .with_hint("Allow AF_NETLINK in the unit's RestrictAddressFamilies=.")
        })
    }

    fn receive(&mut self, id: Option<u32>) -> nix::Result<ConnectorNews> {
        let socket = self.socket.take().map_or_else(listen, Ok)?;
        let mut all = ConnectorNews::default();
        let mut event = [0; 4096];
        for _ in 0..MAX_EVENTS {
            match socket::recvfrom::<NetlinkAddr>(socket.as_raw_fd(), &mut event) {
                Ok((length, Some(sender))) if sender.pid() == 0 => {
                    let news = ConnectorNews::of(&event[..length], &self.card, id);
                    all.plug |= news.plug;
                    all.property |= news.property;
                    all.card_gone |= news.card_gone;
                }
                Ok(_) | Err(Errno::EINTR) => {}
                Err(Errno::ENOBUFS) => all.plug = true,
                Err(Errno::EAGAIN) => break,
                Err(errno) => return Err(errno),
            }
        }
        self.socket = Some(socket);
        Ok(all)
    }
}

impl Watched for CardEvents {
    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        self.socket.as_ref().map(AsFd::as_fd)
    }

    fn poll_interval(&self) -> Option<Duration> {
        self.socket.is_none().then_some(RETRY)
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
    Property,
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
    } else if value("HOTPLUG") != Some("1") || named.zip(id).is_some_and(|(it, ours)| it != ours) {
        News::Nothing
    } else if value("PROPERTY").is_some() {
        News::Property
    } else {
        News::Plug
    }
}

pub(crate) struct ConnectorHotPlug {
    connector: Connector,
    events: CardEvents,
    /// Set while the connector exists, with its id if that can be had.
    found: Option<Option<u32>>,
}

impl ConnectorHotPlug {
    pub(crate) fn new(root: Root, name: &str) -> Self {
        Self {
            connector: Connector::new(root, name),
            events: CardEvents::new(name),
            found: None,
        }
    }

    fn id(&self) -> Option<u32> {
        self.connector.id().or_else(|| {
            let mut reader = KernelConnector::of(self.connector.clone());
            reader.read_once().ok().and(reader.id())
        })
    }
}

impl HotPlug for ConnectorHotPlug {
    fn sample(&mut self) -> Result<Level, Fault> {
        // udev may have granted the card's node since the last try.
        if self.found == Some(None) {
            self.found = Some(self.id());
        }
        let news = self.events.drain(self.found.flatten())?;
        self.found.take_if(|_| news.card_gone);
        let connected = self.connector.is_connected();
        let high = connected.inspect_err(|_| self.found = None)?;
        self.found = self.found.or_else(|| Some(self.id()));
        Ok(Level {
            high,
            dropped: news.plug,
        })
    }
}

impl Watched for ConnectorHotPlug {
    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        self.events.descriptor()
    }

    fn poll_interval(&self) -> Option<Duration> {
        (self.events.poll_interval()).or(self.found.is_none().then_some(RETRY))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_events_of_our_connector_count() {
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
                News::Property,
            ),
            ("card1", "LEASE=1", ours, News::Nothing),
            ("card10", "HOTPLUG=1", ours, News::Nothing),
        ] {
            assert_eq!(of("change", card, keys, id), expected, "{card} {keys}");
        }
        assert_eq!(of("remove", "card1", "", ours), News::CardGone);
    }
}
