//! The SDK's numbers and layouts, and a port's status in its terms.

use std::ffi::c_void;
use std::ops::RangeInclusive;

use hdcp_client::{Code, Fault, PortStatus, ReceiverId, Status};

pub(crate) const PORT_ID_MAX: u32 = 5;
pub(crate) const SRM_STORAGE_CONFIG: u32 = 1;
pub(crate) const SRM_SIZES: RangeInclusive<u32> = 8..=5116;
const LISTED_PORTS: usize = 5;
const MAX_KSV_COUNT: usize = 127;
const MAX_TOPOLOGY_DEPTH: u8 = 7;
const CONNECTED: u32 = 1;
const TYPE0_ENABLED: u32 = 2;
const TYPE1_ENABLED: u32 = 4;

/// `CallBackFunction`.
pub(crate) type Callback =
    unsafe extern "C" fn(handle: u32, port: u32, event: u32, context: *mut c_void);

/// The values of `HDCP_STATUS` that the SDK returns for a failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Failure {
    InvalidParameter = 2,
    NoDisplay = 3,
    SrmInvalid = 5,
    Internal = 7,
    SrmNotRecent = 8,
    MaxDevices = 10,
    MaxDepth = 11,
    Transaction = 12,
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        match fault.code {
            Code::Unreachable | Code::Frozen => Self::Transaction,
            Code::Unplugged | Code::NotFound => Self::NoDisplay,
            Code::SrmForged | Code::SrmMalformed | Code::SrmTruncated => Self::SrmInvalid,
            Code::SrmOlder => Self::SrmNotRecent,
            _ => Self::Internal,
        }
    }
}

/// `HDCP_CONFIG`.
#[repr(C)]
pub struct Config {
    pub(crate) kind: u32,
    disable_srm_storage: u8,
}

#[repr(C)]
#[derive(Default)]
struct Port {
    id: u32,
    status: u32,
    event: u32,
}

/// `PortList`.
#[repr(C)]
#[derive(Default)]
pub struct PortList {
    ports: [Port; LISTED_PORTS],
    count: u32,
}

/// The outputs that have a port id, with it.
pub(crate) fn numbered(status: &Status) -> impl Iterator<Item = (u32, &PortStatus)> {
    (0..=PORT_ID_MAX).zip(status.outputs())
}

pub(crate) fn port_list(status: &Status) -> PortList {
    let mut list = PortList::default();
    let connected = numbered(status).filter(|(_, port)| port.connected);
    for (entry, (id, _)) in list.ports.iter_mut().zip(connected) {
        (entry.id, entry.status) = (id, CONNECTED);
        list.count += 1;
    }
    list
}

pub(crate) fn port_flags(port: &PortStatus) -> u32 {
    match (port.connected, port.protects(0), port.protects(1)) {
        (false, ..) => 0,
        (_, _, true) => CONNECTED | TYPE1_ENABLED,
        (_, true, _) => CONNECTED | TYPE0_ENABLED,
        _ => CONNECTED,
    }
}

/// The IDs and the depth, both counting the attached device.
pub(crate) fn topology(port: &PortStatus) -> Result<(Vec<[u8; 5]>, u8), Failure> {
    if let Some(fault) = port.obstacle(0) {
        // A failed request has been withdrawn by the time its caller asks for the list.
        let fault = port
            .last_failure
            .as_ref()
            .filter(|_| port.last_error.is_none())
            .unwrap_or(&fault);
        return Err(match fault.code {
            _ if !port.connected => Failure::NoDisplay,
            Code::MaxDevices => Failure::MaxDevices,
            Code::MaxDepth => Failure::MaxDepth,
            _ => Failure::Internal,
        });
    }
    let ids = port.receiver_id.iter().chain(&port.downstream).copied();
    let ids: Vec<_> = ids.map(ReceiverId::to_be_bytes).collect();
    if ids.is_empty() {
        // A GPU's driver tells no IDs.
        Err(Failure::Internal)
    } else if ids.len() > MAX_KSV_COUNT {
        Err(Failure::MaxDevices)
    } else if port.depth >= MAX_TOPOLOGY_DEPTH {
        Err(Failure::MaxDepth)
    } else {
        Ok((ids, port.depth + 1))
    }
}

#[cfg(test)]
mod tests {
    use hdcp_client::{Protection, Role};

    use super::*;

    #[test]
    fn a_full_tree_does_not_overrun_the_callers_list() {
        let id = ReceiverId::from_be_bytes([1, 2, 3, 4, 5]);
        let mut port = PortStatus::new("out0", Role::Transmitter);
        (port.connected, port.protection, port.receiver_id) = (true, Protection::Enabled, Some(id));
        (port.downstream, port.depth) = (vec![id; 126], 6);
        assert_eq!(topology(&port), Ok((vec![[1, 2, 3, 4, 5]; 127], 7)));
        port.depth = 7;
        assert_eq!(topology(&port), Err(Failure::MaxDepth));
        port.downstream.push(id);
        assert_eq!(topology(&port), Err(Failure::MaxDevices));
    }

    #[test]
    fn a_list_that_cannot_be_given_says_why() {
        let mut port = PortStatus::new("out0", Role::Transmitter);
        assert_eq!(topology(&port), Err(Failure::NoDisplay));
        (port.connected, port.protection) = (true, Protection::Enabled);
        assert_eq!(topology(&port), Err(Failure::Internal));
        port.protection = Protection::Undesired;
        port.last_failure = Some(Fault::new(Code::MaxDepth, "5 levels"));
        assert_eq!(topology(&port), Err(Failure::MaxDepth));
    }
}
