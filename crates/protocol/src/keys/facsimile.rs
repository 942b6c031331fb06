//! The specifications' test keys. No production device accepts them.

use std::sync::{Arc, LazyLock};

use super::{Anchors, Keys, ReceiverKey, file, published};
use crate::{DeviceKeys, Lc128};

/// The test global constant.
pub fn lc128() -> Lc128 {
    Lc128(
        published!("facsimile-lc128")[..]
            .try_into()
            .expect("a published key"),
    )
}

fn receiver(record: &[u8]) -> Arc<ReceiverKey> {
    Arc::new(
        ReceiverKey::new(record.try_into().expect("a published key")).expect("a published key"),
    )
}

/// Test receiver R1, which the specification uses as a repeater.
pub fn r1() -> Arc<ReceiverKey> {
    static KEY: LazyLock<Arc<ReceiverKey>> =
        LazyLock::new(|| receiver(&published!("facsimile-r1")));
    KEY.clone()
}

/// Test receiver R2.
pub fn r2() -> Arc<ReceiverKey> {
    static KEY: LazyLock<Arc<ReceiverKey>> =
        LazyLock::new(|| receiver(&published!("facsimile-r2")));
    KEY.clone()
}

fn set(rows: &[u8]) -> DeviceKeys {
    file::xilinx_rows(rows).expect("a published key")
}

/// HDCP 1 transmitter A1.
pub fn a1() -> DeviceKeys {
    set(&published!("facsimile-a1"))
}

/// HDCP 1 transmitter A2.
pub fn a2() -> DeviceKeys {
    set(&published!("facsimile-a2"))
}

/// HDCP 1 receiver B1.
pub fn b1() -> DeviceKeys {
    set(&published!("facsimile-b1"))
}

/// HDCP 1 receiver B2.
pub fn b2() -> DeviceKeys {
    set(&published!("facsimile-b2"))
}

/// A whole device: A1 out, B1 in, and R1 for a repeater or else R2.
pub fn keys(repeater: bool) -> Keys {
    Keys {
        anchors: Anchors::facsimile(),
        lc128: Some(lc128()),
        receiver: Some(if repeater { r1() } else { r2() }),
        hdcp1_transmitter: Some(a1()),
        hdcp1_receiver: Some(b1()),
    }
}
