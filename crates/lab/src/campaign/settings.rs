//! What the runs of a campaign have in common.

use super::sabotage::Sabotage;

/// What the runs of a campaign have in common.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Campaign {
    /// Put this many devices behind the first repeater, at most [`Campaign::MOST_BEHIND`].
    pub behind: Option<usize>,
    /// Break the equipment.
    pub sabotage: Option<Sabotage>,
    /// Keep a trace.
    pub trace: bool,
}

impl Campaign {
    /// Well past the 127 devices of HDCP 1.
    pub const MOST_BEHIND: usize = 200;
}
