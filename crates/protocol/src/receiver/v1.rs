//! One HDCP 1.4 session of an input.

use std::time::Duration;

use super::context::Context;
use crate::time::ms;
use crate::v1::{self, FEATURES_1_1, LinkValues, READY_LIMIT};
use crate::{An, Code, Fault, ReceiverId, Session, Session1, Time, Topology, Version};

/// Seven levels may take 4.2 s. Past this, the outputs that are ready go without the rest.
const SLOW_OUTPUT_PATIENCE: Duration = ms(4500);
/// READY must be seen to fall after Aksv (3C-I-04). No source looks for it before R0', at 100 ms.
const READY_LOW: Duration = ms(95);

pub(super) struct Authentication {
    session: Session1,
    since: Time,
    /// The tree behind READY. A plain receiver has an empty one from the start.
    reported: Option<Topology>,
}

impl Authentication {
    pub(super) fn start(
        cx: &mut Context,
        aksv: ReceiverId,
        an: An,
        ainfo: u8,
    ) -> Result<Self, Fault> {
        let keys = cx
            .config
            .keys
            .hdcp1_receiver
            .as_ref()
            .ok_or_else(|| Fault::new(Code::NotCapable, "this port has no HDCP 1 keys"))?;
        // Any other KSV would single out device keys.
        if !aksv.is_well_formed() {
            return Err(Fault::new(
                Code::InvalidKsv,
                format!(
                    "Aksv {aksv} has {} ones, not 20",
                    aksv.to_u64().count_ones()
                ),
            ));
        }
        let features = cx.config.features_1_1 && ainfo & FEATURES_1_1 != 0;
        let session = v1::session(keys, aksv, an, cx.repeater, features);
        cx.load(Session::V1(session.clone()));
        cx.publish_link_values(LinkValues::new(session.r0, None));
        Ok(Self {
            reported: (!session.repeater).then(Topology::default),
            session,
            since: cx.now,
        })
    }

    /// V' covers HDMI_MODE, so this follows a change of mode too.
    pub(super) fn publish(&self, cx: &mut Context) {
        cx.publish_hdcp1_status(
            self.reported
                .as_ref()
                .filter(|_| self.session.repeater)
                .map(|tree| (tree, &self.session.m0)),
        );
    }

    /// States C5 and C6.
    pub(super) fn advance(&mut self, cx: &mut Context) -> Result<(), Fault> {
        if self.reported.is_none() && cx.has_passed(self.since + READY_LOW) {
            self.reported = cx
                .settled_tree(Version::V1, self.since, SLOW_OUTPUT_PATIENCE)
                .filter(|tree| !tree.is_empty());
            if self.reported.is_some() {
                self.publish(cx);
            } else if cx.has_passed(self.since + READY_LIMIT) {
                return Err(Fault::new(
                    Code::NoDownstream,
                    "no output authenticated within 5 s",
                ));
            }
        }
        Ok(())
    }

    /// A device has joined that the source was not told of. HDCP 1 can only start over.
    pub(super) fn is_outdated(&self, cx: &Context) -> bool {
        let tree = Topology::merge(&cx.branches, Version::V1);
        self.reported.as_ref().is_some_and(|reported| {
            let grown = tree.devices.len() > reported.devices.len()
                || tree.devices.iter().any(|id| !reported.devices.contains(id));
            !reported.exceeds_limits() && (grown || tree.exceeds_limits())
        })
    }

    pub(super) fn reported(&self) -> Option<&Topology> {
        self.reported.as_ref().filter(|tree| !tree.exceeds_limits())
    }

    pub(super) fn state(&self) -> &'static str {
        match (self.session.repeater, &self.reported) {
            (false, _) => "B2",
            (true, None) => "C5",
            (true, Some(_)) => "C2",
        }
    }
}
