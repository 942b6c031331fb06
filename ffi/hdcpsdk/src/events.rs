//! From changes of status to `PORT_EVENT`s.

use hdcp_client::{PortStatus, Protection, Status};

use crate::abi::{PORT_ID_MAX, numbered};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Event {
    PlugIn = 1,
    PlugOut = 2,
    LinkLost = 3,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Link {
    #[default]
    Unprotected,
    Protected {
        content_type: u8,
    },
    /// It was protected, and a repeater is being told of another type.
    ChangingType,
}

#[derive(Clone, Copy, Debug, Default)]
struct Seen {
    connected: bool,
    link: Link,
}

/// What the callbacks know of each port id.
#[derive(Debug, Default)]
pub(crate) struct Events([Seen; PORT_ID_MAX as usize + 1]);

/// Whether the port withholds the picture on its way to protection, and nothing has failed.
pub(crate) fn is_settling(port: &PortStatus) -> bool {
    port.protection == Protection::Desired
        && port.connected
        && port.fails_closed
        && port.last_error.is_none()
}

impl Events {
    /// What `status` brings, each with its port id. A release is no loss, and neither is a change
    /// of type until it fails.
    pub(crate) fn follow(&mut self, status: &Status) -> Vec<(u32, Event)> {
        let mut events = Vec::new();
        let mut ports = numbered(status).map(|(_, port)| port);
        for (id, seen) in (0..).zip(&mut self.0) {
            let port = ports.next();
            let now = Seen {
                connected: port.is_some_and(|port| port.connected),
                link: port.map_or(Link::Unprotected, |port| seen.link.after(port)),
            };
            if now.connected != seen.connected {
                events.push((
                    id,
                    if now.connected {
                        Event::PlugIn
                    } else {
                        Event::PlugOut
                    },
                ));
            }
            let released = port.is_some_and(|port| port.protection == Protection::Undesired);
            if seen.link != Link::Unprotected && now.link == Link::Unprotected && !released {
                events.push((id, Event::LinkLost));
            }
            *seen = now;
        }
        events
    }
}

impl Link {
    fn after(self, port: &PortStatus) -> Self {
        let is_changing = match self {
            Self::Unprotected => false,
            Self::Protected { content_type } => content_type != port.content_type,
            Self::ChangingType => true,
        };
        if port.protects(0) {
            Self::Protected {
                content_type: port.content_type,
            }
        } else if is_changing && is_settling(port) {
            Self::ChangingType
        } else {
            Self::Unprotected
        }
    }
}

#[cfg(test)]
mod tests {
    use hdcp_client::{Code, Fault, Role};

    use super::Event::{LinkLost, PlugIn, PlugOut};
    use super::*;

    type Change = fn(&mut PortStatus);

    /// The events of a port that is protected with Type 0, and then changes step by step.
    fn after(changes: &[Change]) -> Vec<Event> {
        let mut status = Status::default();
        status.ports = [Role::Receiver, Role::Transmitter, Role::Transmitter]
            .map(|role| PortStatus::new("port", role))
            .into();
        (status.ports[2].connected, status.ports[2].protection) = (true, Protection::Enabled);
        let mut events = Events::default();
        assert_eq!(events.follow(&status), [(1, PlugIn)]);
        let step = |change: &Change| {
            change(&mut status.ports[2]);
            events.follow(&status)
        };
        changes
            .iter()
            .flat_map(step)
            .map(|(_, event)| event)
            .collect()
    }

    #[test]
    fn only_a_real_loss_is_reported() {
        let lose: Change = |port| port.protection = Protection::Desired;
        let release: Change = |port| port.protection = Protection::Undesired;
        let enable: Change = |port| port.protection = Protection::Enabled;
        let unplug: Change =
            |port| (port.connected, port.protection) = (false, Protection::Desired);
        let raise: Change = |port| (port.protection, port.content_type) = (Protection::Desired, 1);
        let lower: Change = |port| port.content_type = 0;
        let fail: Change = |port| port.last_error = Some(Fault::new(Code::StreamTimeout, "late"));
        let gpu: Change = |port| port.fails_closed = false;
        assert_eq!(after(&[lose, fail]), [LinkLost]);
        assert_eq!(after(&[unplug]), [PlugOut, LinkLost]);
        assert_eq!(after(&[release]), []);
        assert_eq!(after(&[raise, lower, enable]), []);
        assert_eq!(after(&[raise, fail, fail]), [LinkLost]);
        assert_eq!(after(&[raise, unplug]), [PlugOut, LinkLost]);
        assert_eq!(after(&[gpu, raise]), [LinkLost]);
    }
}
