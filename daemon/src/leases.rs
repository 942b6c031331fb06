//! Who wants which port protected. Leases go by the port's name, so they outlast a reload.

use std::collections::HashMap;

use hdcp_protocol::{Code, Fault};

/// The leases on one port, by type.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tally([u32; 2]);

impl Tally {
    pub(crate) fn count(self) -> u32 {
        self.0.iter().sum()
    }

    /// The strictest lease wins.
    pub(crate) fn content_type(self) -> Option<u8> {
        self.0
            .iter()
            .rposition(|&count| count > 0)
            .map(|content_type| content_type as u8)
    }
}

#[derive(Clone)]
pub(crate) struct Lease {
    pub(crate) port: String,
    pub(crate) uid: u32,
    pub(crate) restricted: bool,
}

#[derive(Default)]
pub(crate) struct Leases {
    by_port: HashMap<String, Tally>,
    by_user: HashMap<u32, usize>,
}

impl Leases {
    pub(crate) fn on(&self, port: &str) -> Tally {
        self.by_port.get(port).copied().unwrap_or_default()
    }

    pub(crate) fn add(&mut self, lease: &Lease, limit: usize) -> Result<(), Fault> {
        let held = self.by_user.entry(lease.uid).or_default();
        if *held >= limit {
            return Err(Fault::new(
                Code::LimitReached,
                format!(
                    "user {} holds {held} leases; the limit is {limit}",
                    lease.uid
                ),
            )
            .with_hint("Close the leases that are no longer needed, or raise `leases_per_user`."));
        }
        *held += 1;
        self.by_port.entry(lease.port.clone()).or_default().0[usize::from(lease.restricted)] += 1;
        Ok(())
    }

    pub(crate) fn remove(&mut self, lease: &Lease) {
        self.by_user.entry(lease.uid).and_modify(|held| *held -= 1);
        self.by_port
            .entry(lease.port.clone())
            .and_modify(|tally| tally.0[usize::from(lease.restricted)] -= 1);
    }
}
