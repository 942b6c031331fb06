//! A source's [`Demand`] as the config and the leases that would give it to a port.

use hdcp_ports::{Leases, Policy};
use hdcp_protocol::{Demand, Stream};

pub(super) struct Wants {
    pub(super) policy: Policy,
    pub(super) leases: Leases,
    /// `None` where any will do.
    pub(super) streams: Option<Vec<Stream>>,
}

impl Wants {
    pub(super) fn of(demand: &Demand) -> Self {
        let mut streams = demand.streams().to_vec();
        let mut leases = Leases::default();
        if streams.is_empty() {
            let policy = if matches!(demand, Demand::Ready | Demand::Link) {
                Policy::Ready
            } else {
                Policy::OnDemand
            };
            return Self {
                policy,
                leases,
                streams: None,
            };
        }
        if streams.iter().all(|stream| stream.content_type == 1) {
            streams.iter_mut().for_each(|it| it.content_type = 0);
            leases.type_1 = 1;
        } else {
            leases.type_0 = 1;
        }
        Self {
            policy: Policy::OnDemand,
            leases,
            streams: Some(streams),
        }
    }
}
