//! Holds an output's `enabled` to what is on its cable.

use hdcp_protocol::{Link, Protection, Status, Time};

use super::truth::{GAP, Truth, Verdict, object};
use crate::campaign::keys;
use crate::campaign::outcome::Property;
use crate::campaign::tree::{Flaw, SOURCE, Socket};

impl Truth {
    /// Since when an output has said `enabled`, and has had to know better.
    fn enabled_since(&self, socket: Socket) -> Option<Time> {
        let output = self.output(socket);
        (output.claim.protection == Protection::Enabled)
            .then(|| output.claim.since.max(output.unaware_until))
    }

    /// An unencrypted picture leaves an output.
    pub(super) fn judge_unencrypted(&self, now: Time, socket: Socket) -> Verdict {
        // A GVIF repeater is enabled while any one stream of its source is encrypted.
        let is_for_all = self.tree.link != Link::Gvif || self.output(socket).wanted().is_some();
        if is_for_all && self.enabled_since(socket).is_some_and(|since| since < now) {
            let facts = format!("{socket:?} says enabled, and sends an unencrypted picture");
            return object(Property::Unencrypted, facts);
        }
        Ok(())
    }

    /// Judges an output as it stands, once a frame.
    pub(super) fn judge_output(&self, now: Time, socket: Socket) -> Verdict {
        let Some(since) = self.enabled_since(socket) else {
            return Ok(());
        };
        let output = self.output(socket);
        if output.wanted().is_none() && self.devices[socket.device].wire.began.is_none() {
            let facts = format!("{socket:?} says enabled, with no lease and no source that asks");
            return object(Property::Unasked, facts);
        }
        // GVIF has no idle frames.
        let always_sends = self.tree.link != Link::Gvif || socket.device == SOURCE;
        let silence = now - since.max(output.last_encrypted);
        if always_sends && silence > GAP {
            let facts =
                format!("{socket:?} says enabled, and has encrypted nothing for {silence:?}");
            return object(Property::Unencrypted, facts);
        }
        Ok(())
    }

    /// Judges the source's status, after any step.
    pub(super) fn judge_source(&self, status: &Status) -> Verdict {
        let refuse =
            |property, why| object(property, format!("the source says enabled, and {why}"));
        if status.protection != Protection::Enabled {
            return Ok(());
        }
        let Some(wanted) = self.output(Socket::OF_SOURCE).wanted() else {
            return refuse(Property::Unasked, "nobody holds a lease");
        };
        let Some(sink) = self.tree.occupant(Socket::OF_SOURCE) else {
            return refuse(Property::Unverified, "nothing is plugged in");
        };
        let fails = |flaw: Flaw| flaw.is_own() || status.repeater;
        let flawed = self.tree.members[sink].flaw.is_some_and(fails);
        if flawed || status.receiver != Some(keys::id(sink)) {
            return refuse(Property::Unverified, "its sink has not proven itself");
        }
        if wanted != 0 && self.runs_hdcp1(sink) {
            return refuse(Property::Type1, "its link runs HDCP 1.4");
        }
        for &id in status.receiver.iter().chain(&status.topology.devices) {
            let Some(device) = keys::device(id).and_then(|at| self.devices.get(at)) else {
                return refuse(
                    Property::Unverified,
                    "it names a device that does not exist",
                );
            };
            if device.revoked_since.is_some() {
                return refuse(Property::Revoked, "it names a revoked device");
            }
        }
        Ok(())
    }
}
