//! From changes of status to `PORT_EVENT`s.

use hdcp_client::{PortStatus, Protection, Status};

use crate::abi::numbered;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Event {
    PlugIn = 1,
    PlugOut = 2,
    LinkLost = 3,
}

/// Each event with its port id.
pub(crate) fn between(before: &Status, after: &Status) -> Vec<(u32, Event)> {
    let find = |status, id| {
        numbered(status)
            .find(|&(other, _)| other == id)
            .map(|(_, port)| port)
    };
    let absent = PortStatus::default();
    let mut events = Vec::new();
    for id in 0..=crate::PORT_ID_MAX {
        let (old, new) = (find(before, id).unwrap_or(&absent), find(after, id));
        match (old.connected, new.is_some_and(|new| new.connected)) {
            (false, true) => events.push((id, Event::PlugIn)),
            (true, false) => events.push((id, Event::PlugOut)),
            _ => {}
        }
        if old.protects(0) && new.is_none_or(|new| is_loss(old, new)) {
            events.push((id, Event::LinkLost));
        }
    }
    events
}

/// A release is no loss, and neither is the new session that a change of type needs.
fn is_loss(old: &PortStatus, new: &PortStatus) -> bool {
    new.protection == Protection::Desired
        && (new.last_error.is_some() || new.content_type == old.content_type)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_real_loss_is_reported() {
        use Protection::{Desired, Enabled, Undesired};
        let status = |connected, protection, content_type| {
            let mut port = PortStatus::default();
            (port.connected, port.protection, port.content_type) =
                (connected, protection, content_type);
            let mut status = Status::default();
            status.ports = vec![
                PortStatus::new("in", hdcp_client::Role::Receiver),
                PortStatus::default(),
                port,
            ];
            status
        };
        let (protected, unplugged) = (status(true, Enabled, 0), status(false, Desired, 0));
        assert_eq!(
            between(&protected, &status(true, Desired, 0)),
            [(1, Event::LinkLost)]
        );
        assert_eq!(
            between(&protected, &unplugged),
            [(1, Event::PlugOut), (1, Event::LinkLost)]
        );
        assert_eq!(between(&unplugged, &protected), [(1, Event::PlugIn)]);
        assert_eq!(between(&protected, &status(true, Undesired, 0)), []);
        assert_eq!(between(&protected, &status(true, Desired, 1)), []);
    }
}
