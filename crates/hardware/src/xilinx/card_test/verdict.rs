//! How the trial of an assumption came out.

use std::thread;
use std::time::{Duration, Instant};

use hdcp_protocol::{Code, Fault};

use crate::Finding;

pub(super) enum Verdict {
    Holds,
    /// With what was seen.
    Broken(&'static str),
    /// With the reason.
    Untried(&'static str),
}

impl Verdict {
    pub(super) fn of(holds: bool, otherwise: &'static str) -> Self {
        if holds {
            Self::Holds
        } else {
            Self::Broken(otherwise)
        }
    }
}

/// A trial that fails by a fault counts against its assumption.
pub(super) fn finding(assumption: &str, trial: Result<Verdict, Fault>) -> Finding {
    let broken = |seen: &str| {
        let message = format!("does not hold: {assumption}: {seen}");
        Finding::Problem(Fault::new(Code::CardInvalid, message).with_hint(
            "\"What is assumed\" in docs/hardware.md says what follows. Please report it, with the FPGA design's version.",
        ))
    };
    match trial {
        Ok(Verdict::Holds) => Finding::Good(format!("holds: {assumption}")),
        Ok(Verdict::Broken(seen)) => broken(seen),
        Err(fault) => broken(&fault.message),
        Ok(Verdict::Untried(reason)) => {
            let message = format!("not tried: {assumption}: {reason}");
            let hint = "\"What is assumed\" in docs/hardware.md says what to look for.";
            Finding::Warning(Fault::new(Code::NotSupported, message).with_hint(hint))
        }
    }
}

/// Whether `reached` comes true within `limit`.
pub(super) fn within(
    limit: Duration,
    mut reached: impl FnMut() -> Result<bool, Fault>,
) -> Result<bool, Fault> {
    let start = Instant::now();
    loop {
        let overdue = start.elapsed() > limit;
        if reached()? {
            return Ok(true);
        } else if overdue {
            return Ok(false);
        }
        thread::sleep(Duration::from_millis(5));
    }
}
