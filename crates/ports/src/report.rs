//! What a port says of itself.

use hdcp_protocol::{Code, Fault, Status, Time};

/// The state of a port.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Report {
    /// The link, with the port's own verdict in `protection` and `fault`.
    pub status: Status,
    /// The name in the sink's EDID.
    pub sink_name: String,
    /// The link is authenticated, and waits for a lease.
    pub ready: bool,
    /// The streams of a GVIF link.
    pub streams: Vec<StreamReport>,
    /// The last failure with the device that is attached now.
    pub last_failure: Option<Failure>,
}

/// One stream of a GVIF link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StreamReport {
    /// Its StreamID.
    pub id: u16,
    /// Its type.
    pub content_type: u8,
    /// It is on the wire encrypted.
    pub encrypted: bool,
}

/// A fault, and when it began.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure {
    /// What failed.
    pub fault: Fault,
    /// When.
    pub at: Time,
}

/// Keeps a failure after the demand for protection has gone, since that is when people ask why.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LastFailure(Option<Failure>);

impl LastFailure {
    /// Follows a port. The failure is forgotten when the other end leaves or succeeds.
    pub fn follow(&mut self, now: Time, connected: bool, succeeded: bool, fault: Option<&Fault>) {
        let fault = fault.filter(|fault| fault.code != Code::Unplugged);
        if !connected || succeeded {
            self.0 = None;
        } else if let Some(fault) = fault.filter(|&fault| self.fault() != Some(fault)) {
            self.set(now, fault.clone());
        }
    }

    pub(crate) fn set(&mut self, now: Time, fault: Fault) {
        self.0 = Some(Failure { fault, at: now });
    }

    /// Forgets a failure of a kind that no longer holds.
    pub(crate) fn forget(&mut self, codes: &[Code]) {
        self.0.take_if(|last| codes.contains(&last.fault.code));
    }

    fn fault(&self) -> Option<&Fault> {
        self.0.as_ref().map(|last| &last.fault)
    }

    /// The failure, if there is one.
    pub fn get(&self) -> Option<&Failure> {
        self.0.as_ref()
    }
}
