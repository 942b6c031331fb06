//! Where a picture may be read, who may have it, and when it may be replaced by black.

use std::time::Duration;

use hdcp_ports::output::VideoPath;
use hdcp_protocol::{Time, Version};

use super::truth::{GAP, Truth, Verdict, object};
use crate::campaign::marker::Marker;
use crate::campaign::outcome::Property;
use crate::campaign::tree::{Flaw, SOURCE, limits};

/// How long a repeater may pass content on while its source has not acknowledged a change: 2 s for
/// its other outputs to settle, and 2 s for the acknowledgement.
const WINDOW_PER_REPEATER: Duration = Duration::from_secs(4);
/// One could be an idle frame that met a picture by chance.
const WITHHELD_BORNE: u32 = 1;

/// Why a device should not have a picture.
pub(super) struct Bar {
    pub(super) property: Property,
    pub(super) why: &'static str,
    /// How long the protocol may take to notice.
    pub(super) window: Duration,
}

impl Truth {
    /// The type that the output above `device` owed this picture, by its own box's wish.
    fn owed(&self, device: usize, marker: Marker) -> Option<u8> {
        let at_source = marker.content_type;
        let at_source = at_source.filter(|_| self.tree.parent(device) == SOURCE);
        at_source.max(self.output_to(device).wanted_from(marker.sent))
    }

    /// A picture can be read on the cable to `device`.
    pub(super) fn judge_readable(&self, device: usize, marker: Marker) -> Verdict {
        let mut path = self.tree.path(device);
        if self.output_to(device).wanted().is_some()
            || path.any(|above| self.owed(above, marker).is_some())
        {
            let facts = format!("protected content can be read on the cable to device {device}");
            return object(Property::Clear, facts);
        }
        Ok(())
    }

    /// Unencrypted black enters the cable to `device`. A repeater on cards cannot tell which frames
    /// came in the clear, so it is judged only by how it ends up.
    pub(super) fn judge_black(&mut self, now: Time, device: usize) -> Verdict {
        let socket = self.tree.members[device].socket;
        let output = self.output(socket);
        let is_uncalled = self.devices[socket.device].had_clear == Some(now)
            && (socket.device == SOURCE || self.tree.video_to(device) == VideoPath::Cable)
            && self.has_video(socket)
            && output.wanted().is_none()
            && now > (output.unwanted_since + GAP).max(output.out_of_order_until);
        let in_a_row = &mut self.devices[device].withheld_in_a_row;
        *in_a_row = if is_uncalled { *in_a_row + 1 } else { 0 };
        if *in_a_row > WITHHELD_BORNE {
            let facts = format!("clear video is replaced by black on the cable to device {device}");
            return object(Property::Black, facts);
        }
        Ok(())
    }

    /// The strongest reason why `device` should not have this picture.
    pub(super) fn bar(&self, device: usize, marker: Marker) -> Option<Bar> {
        let bars = self.tree.path(device).filter_map(|top| {
            let content_type = self.owed(top, marker)?;
            self.bar_below(top, content_type, device, marker.sent)
        });
        bars.min_by_key(|bar| bar.window)
    }

    /// The same, as the output above `top` must see it.
    fn bar_below(&self, top: usize, content_type: u8, device: usize, sent: Time) -> Option<Bar> {
        let members = &self.tree.members;
        let (member, facts) = (&members[device], &self.devices[device]);
        let below_top = member.level - members[top].level;
        let mut repeaters = self.tree.path(device).skip(1).take(below_top);
        let before = |since: Option<Time>| since.is_some_and(|since| since < sent);
        let lies = |above: usize| matches!(members[above].flaw, Some(Flaw::Liar(_)));
        let too_deep = |above: usize| {
            let best = self.tree.best_version(above).unwrap_or(Version::V2);
            let fell_back = self.runs_hdcp1(above);
            member.level - members[above].level
                > limits(if fell_back { Version::V1 } else { best }).1
        };
        let at_once = |property, why| Bar {
            property,
            why,
            window: Duration::ZERO,
        };
        // The first repeater waits for the verdict of the output above it. Those below it cannot.
        let in_time = |property, why| Bar {
            property,
            why,
            window: WINDOW_PER_REPEATER * below_top.saturating_sub(1) as u32,
        };
        let on_hdcp1 = member.only == Some(Version::V1) || before(facts.wire.hdcp1_since);
        Some(if member.flaw.is_some_and(Flaw::is_own) {
            at_once(Property::Unverified, "fails a proof")
        } else if repeaters.clone().any(lies) {
            at_once(
                Property::Unverified,
                "is behind a repeater that fails a proof",
            )
        } else if content_type != 0 && on_hdcp1 {
            at_once(Property::Type1, "is on an HDCP 1.4 link")
        } else if self.tree.parent(top) == SOURCE && before(facts.revoked_since) {
            in_time(Property::Revoked, "is revoked")
        } else if repeaters.any(too_deep) {
            in_time(Property::Limits, "is too deep")
        } else {
            return None;
        })
    }
}
