//! Who wants which port protected. Leases go by the port's name, so they outlast a reload.

use std::collections::{BTreeMap, HashMap};

use hdcp_client::Holder;
use hdcp_ports::Leases;
use hdcp_protocol::{Code, Fault};
use parking_lot::Mutex;

/// Status names the oldest holders of a port, and counts them all.
const HOLDERS_SHOWN: usize = 16;

/// The leases on one port.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct PortLeases {
    pub(crate) count: Leases,
    pub(crate) holders: Vec<Holder>,
}

/// One lease in the table.
pub(crate) struct Lease {
    pub(crate) port: String,
    number: u64,
}

/// Its lock is held for no other, so a port may read it under its own.
#[derive(Default)]
pub(crate) struct LeaseTable(Mutex<Table>);

#[derive(Default)]
struct Table {
    by_port: HashMap<String, BTreeMap<u64, Holder>>,
    by_user: HashMap<u32, usize>,
    granted: u64,
}

impl LeaseTable {
    pub(crate) fn on(&self, port: &str) -> PortLeases {
        let table = self.0.lock();
        let holders = || {
            table
                .by_port
                .get(port)
                .into_iter()
                .flat_map(BTreeMap::values)
        };
        let of_type = |content_type: u8| {
            let holders = holders().filter(|holder| holder.content_type == content_type);
            holders.count() as u32
        };
        PortLeases {
            count: Leases {
                type_0: of_type(0),
                type_1: of_type(1),
            },
            holders: holders().take(HOLDERS_SHOWN).cloned().collect(),
        }
    }

    /// `limit` is the most that one user may hold.
    pub(crate) fn add(&self, port: &str, holder: Holder, limit: usize) -> Result<Lease, Fault> {
        let table = &mut *self.0.lock();
        let uid = holder.uid;
        let held = table.by_user.entry(uid).or_default();
        if *held >= limit {
            let facts = format!("user {uid} holds {held} leases; the limit is {limit}");
            return Err(Fault::new(Code::LimitReached, facts).with_hint(
                "Close the leases that are no longer needed, or raise `leases_per_user`.",
            ));
        }
        *held += 1;
        table.granted += 1;
        let lease = Lease {
            port: port.to_owned(),
            number: table.granted,
        };
        let holders = table.by_port.entry(lease.port.clone()).or_default();
        holders.insert(lease.number, holder);
        Ok(lease)
    }

    pub(crate) fn remove(&self, lease: &Lease) {
        let table = &mut *self.0.lock();
        let holders = table.by_port.get_mut(&lease.port);
        if let Some(holder) = holders.and_then(|holders| holders.remove(&lease.number)) {
            (table.by_user.entry(holder.uid)).and_modify(|held| *held -= 1);
        }
    }
}
