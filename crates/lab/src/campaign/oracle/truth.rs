//! What the oracle knows: what was done to each output, and what was seen on each cable.

use std::time::Duration;

use hdcp_ports::output::VideoPath;
use hdcp_ports::{Leases, Policy};
use hdcp_protocol::{Protection, Time};

use super::wire::Wire;
use crate::campaign::outcome::Property;
use crate::campaign::tree::{Socket, Tree};
use crate::node::ms;

/// A picture that is missing for longer has stopped. A certificate holds a cable for 50 ms, and a
/// ring holds a picture for two frames.
pub(super) const GAP: Duration = ms(250);

/// A broken property, and what was seen.
pub(super) struct Objection {
    pub(super) property: Property,
    pub(super) facts: String,
}

pub(super) type Verdict = Result<(), Objection>;

pub(super) fn object<T>(property: Property, facts: String) -> Result<T, Objection> {
    Err(Objection { property, facts })
}

/// One output.
#[derive(Default)]
pub(crate) struct OutputFacts {
    pub(crate) policy: Policy,
    pub(crate) leases: Leases,
    pub(crate) has_ring: bool,
    /// Since when its own box has wanted at least Type 0, and Type 1, without a break.
    wanted_since: [Option<Time>; 2],
    /// Until when it was last wanted.
    pub(super) unwanted_since: Time,
    /// Its card has failed, and the port may not have read it yet.
    pub(super) unaware_until: Time,
    /// Its card has failed, and the port may not have it back yet.
    pub(super) out_of_order_until: Time,
    pub(super) claim: Claim,
    pub(super) last_encrypted: Time,
}

/// What an output says of itself.
#[derive(Default)]
pub(super) struct Claim {
    pub(super) protection: Protection,
    pub(super) ready: bool,
    pub(super) since: Time,
}

impl OutputFacts {
    /// The type that its own box wants now.
    pub(crate) fn wanted(&self) -> Option<u8> {
        let held = |content_type: u8, count: u32| {
            (count > 0 || self.policy == Policy::Always(content_type)).then_some(content_type)
        };
        held(1, self.leases.type_1).or(held(0, self.leases.type_0))
    }

    /// The type that its own box has wanted all the time from `start` to now.
    pub(super) fn wanted_from(&self, start: Time) -> Option<u8> {
        let holds = |since: &Option<Time>| since.is_some_and(|since| since < start);
        self.wanted_since.iter().rposition(holds).map(|at| at as u8)
    }

    /// Follows a change of its leases or policy.
    pub(super) fn follow(&mut self, now: Time) {
        if self.wanted_since[0].is_some() {
            self.unwanted_since = now;
        }
        let wanted = self.wanted();
        for (content_type, since) in (0..).zip(&mut self.wanted_since) {
            *since = (wanted >= Some(content_type)).then(|| since.unwrap_or(now));
        }
    }
}

/// One device, and the cable that leads to it.
#[derive(Default)]
pub(super) struct DeviceFacts {
    pub(super) wire: Wire,
    pub(super) outputs: Vec<OutputFacts>,
    pub(super) revoked_since: Option<Time>,
    /// When noise or a passing quirk last struck it.
    pub(super) disturbed: Option<Time>,
    /// When each stream last showed.
    pub(super) shown: Vec<Option<Time>>,
    /// When it last had a picture that needs no protection, to pass on.
    pub(super) had_clear: Option<Time>,
    /// When it last had black, and how many such pictures in a row its cable gave as black.
    pub(super) had_black: Option<Time>,
    pub(super) withheld_in_a_row: u32,
    /// Its last frame was HDMI, not DVI.
    pub(super) sent_hdmi: bool,
    /// The first and last picture of the latest stretch that it should not have had.
    pub(super) exposure: Option<(Time, Time)>,
}

pub(crate) struct Truth {
    pub(crate) tree: Tree,
    pub(super) devices: Vec<DeviceFacts>,
}

impl Truth {
    pub(super) fn new(tree: Tree) -> Self {
        let devices = tree.members.iter().map(|member| DeviceFacts {
            outputs: (0..member.outputs).map(|_| Default::default()).collect(),
            ..DeviceFacts::default()
        });
        Self {
            devices: devices.collect(),
            tree,
        }
    }

    pub(crate) fn output(&self, socket: Socket) -> &OutputFacts {
        &self.devices[socket.device].outputs[socket.output]
    }

    pub(super) fn output_mut(&mut self, socket: Socket) -> &mut OutputFacts {
        &mut self.devices[socket.device].outputs[socket.output]
    }

    /// The output that a device's cable comes from.
    pub(super) fn output_to(&self, device: usize) -> &OutputFacts {
        self.output(self.tree.members[device].socket)
    }

    /// Whether a picture can reach the wire at this output at all.
    pub(super) fn has_video(&self, socket: Socket) -> bool {
        self.tree.members[socket.device].video != VideoPath::Ring || self.output(socket).has_ring
    }

    pub(super) fn runs_hdcp1(&self, device: usize) -> bool {
        self.devices[device].wire.hdcp1_since.is_some()
    }
}
