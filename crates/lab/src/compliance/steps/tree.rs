//! Judges the tree that a repeater reports, in either version.

use hdcp_protocol::Topology;

use crate::compliance::bench::{Outcome, require};

/// A topology limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Limit {
    Devices,
    Cascade,
}

impl Limit {
    pub(super) fn is_flagged(self, reported: &Topology) -> Outcome {
        match self {
            Self::Devices => require!(
                reported.too_many_devices,
                MaxDevsSet,
                "MAX_DEVS_EXCEEDED is 0"
            ),
            Self::Cascade => require!(
                reported.too_deep,
                MaxCascadeSet,
                "MAX_CASCADE_EXCEEDED is 0"
            ),
        }
        Ok(())
    }
}

/// The order of a list is free.
pub(super) fn compare(reported: &Topology, real: &Topology) -> Outcome {
    require!(
        !reported.too_many_devices,
        MaxDevsClear,
        "MAX_DEVS_EXCEEDED is 1 for {} devices",
        real.devices.len()
    );
    require!(
        !reported.too_deep,
        MaxCascadeClear,
        "MAX_CASCADE_EXCEEDED is 1 for {} levels",
        real.depth
    );
    require!(
        reported.depth == real.depth,
        RightDepth,
        "DEPTH is {}, not {}",
        reported.depth,
        real.depth
    );
    let (count, real_count) = (reported.devices.len(), real.devices.len());
    require!(
        count == real_count,
        RightCount,
        "DEVICE_COUNT is {count}, not {real_count}"
    );
    for id in &real.devices {
        require!(
            reported.devices.contains(id),
            RightList,
            "the list lacks {id}"
        );
    }
    Ok(())
}
