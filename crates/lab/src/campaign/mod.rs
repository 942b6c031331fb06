//! Random trees of real machines under random faults, judged by an oracle that knows the truth.
//!
//! A run follows from its seed alone. `docs/campaigns.md` states each [`Property`].

mod command;
mod dice;
mod keys;
mod marker;
mod noise;
mod oracle;
mod report;
mod run;
mod storm;
mod tree;
mod wire;

use std::panic::{self, AssertUnwindSafe};
use std::time::Duration;

use hdcp_protocol::Time;
use serde::Serialize;

pub use self::command::Options;
use self::run::Run;

/// From the end of the last fault until the tree is as it must be.
const RECOVERY_LIMIT: Duration = Duration::from_secs(30);
/// How long a repeater may pass content on while its source has not acknowledged a change: 2 s for
/// its other outputs to settle, and 2 s for the acknowledgement.
const WINDOW_PER_REPEATER: Duration = Duration::from_secs(4);

/// Something that must never happen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Property {
    /// Protected content is on a cable unencrypted.
    Clear,
    /// Content or `enabled` for a device that failed a proof.
    Unverified,
    /// Content or `enabled` for a revoked device.
    Revoked,
    /// Content for a device past the limit on depth.
    Limits,
    /// Type 1 content or `enabled` on an HDCP 1.4 link.
    Type1,
    /// A nonce, a counter or a key stream is used twice.
    Reuse,
    /// The tree is not as it must be, long after the last fault.
    Recovery,
    /// A machine panics.
    Panic,
    /// A machine is busy without end.
    Hang,
}

/// How a tree must end up once the faults stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Ending {
    /// Enabled, with the picture on every device that can prove itself.
    Protected,
    /// Nobody holds a lease, and the picture shows.
    Undesired,
    /// Refused: no device can prove itself.
    NoSink,
    /// Refused: too many devices or levels.
    OverLimit,
    /// Refused: a device is revoked.
    Revoked,
    /// Refused: Type 1 is wanted, and a link runs HDCP 1.4.
    Type1Unmet,
}

/// A fault put into the equipment on purpose, to show that the oracle notices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Sabotage {
    /// The source never turns protection on.
    IgnoreLease,
    /// The source treats Type 1 as Type 0.
    IgnoreType,
    /// The source never loads an SRM.
    IgnoreSrm,
    /// Devices that should fail a proof pass it.
    AcceptFlawed,
    /// Every device draws the same random numbers.
    SameRandomness,
    /// No picture ever arrives.
    DeadCable,
    /// A cable panics.
    Panic,
    /// A sink answers the same transfer without end.
    BusyLoop,
}

/// The first broken property of a run.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Breach {
    /// When, on the virtual clock.
    pub at_ms: u64,
    /// Which.
    pub property: Property,
    /// What was seen.
    pub facts: String,
}

impl Breach {
    fn new(at: Time, property: Property, facts: String) -> Self {
        Self {
            at_ms: at.elapsed().as_millis() as u64,
            property,
            facts,
        }
    }
}

/// How one run went.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome {
    /// The seed that replays it.
    pub seed: u64,
    /// Its devices, with the source and the spares.
    pub devices: usize,
    /// Its links are GVIF.
    pub gvif: bool,
    /// The packets that noise changed, delayed or lost.
    pub harmed_packets: u64,
    /// How long it took on the virtual clock.
    pub virtual_time: Duration,
    /// The longest that a device had content before the source could learn of it.
    pub exposure: Duration,
    /// How it ended, and how long after the last fault.
    pub recovery: Option<(Ending, Duration)>,
    /// What went wrong.
    pub breach: Option<Breach>,
    /// Everything that happened, if that was asked for.
    pub trace: Vec<String>,
}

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

    /// Plays the run of this seed.
    pub fn run(&self, seed: u64) -> Outcome {
        let mut run = Run::new(self, seed);
        let recovery = panic::catch_unwind(AssertUnwindSafe(|| run.play())).unwrap_or_else(|why| {
            let text = why.downcast_ref::<String>().map(String::as_str);
            let text = text.or(why.downcast_ref::<&str>().copied());
            run.panicked(text.unwrap_or("a panic with no message").to_owned());
            None
        });
        run.finish(seed, recovery)
    }
}
