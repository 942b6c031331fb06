//! A time in which a virtual card answers no command.

use std::time::Duration;

use hdcp_protocol::{Code, Fault, Time};

#[derive(Default)]
pub(super) struct Outage {
    until: Time,
    /// Even one that has passed is noticed, since the registers have lost their values.
    unnoticed: bool,
}

impl Outage {
    pub(super) fn begin(&mut self, now: Time, span: Duration) {
        self.until = self.until.max(now + span);
        self.unnoticed = true;
    }

    pub(super) fn check(&mut self, now: Time) -> Result<(), Fault> {
        if std::mem::take(&mut self.unnoticed) || now < self.until {
            return Err(Fault::new(Code::CardLost, "the card reads all ones"));
        }
        Ok(())
    }
}
