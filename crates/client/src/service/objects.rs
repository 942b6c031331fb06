//! The object manager.
//!
//! zbus's own announces every object on a new connection, and sd-bus hangs up on a peer that
//! speaks before it is greeted. zbus's `object-manager` feature must therefore stay off.

use std::collections::HashMap;

use zbus::object_server::SignalEmitter;
use zbus::{ObjectPath, OwnedObjectPath, interface};

use crate::PortStatus;
use crate::dictionary::{Dictionary, Outgoing};
use crate::names::{PORT, port_path};
use crate::publisher::StatusPublisher;

type Interfaces = HashMap<&'static str, Outgoing>;

pub(super) fn object_path(port: &PortStatus) -> OwnedObjectPath {
    ObjectPath::from_string_unchecked(port_path(&port.name)).into()
}

pub(super) fn interfaces_of(port: &PortStatus) -> Interfaces {
    [(PORT, port.entries())].into()
}

pub(super) struct Objects(pub(super) StatusPublisher);

#[interface(name = "org.freedesktop.DBus.ObjectManager")]
impl Objects {
    fn get_managed_objects(&self) -> HashMap<OwnedObjectPath, Interfaces> {
        let object = |port: &PortStatus| (object_path(port), interfaces_of(port));
        self.0.status().ports.iter().map(object).collect()
    }

    #[zbus(signal)]
    pub(super) async fn interfaces_added(
        emitter: &SignalEmitter<'_>,
        object: OwnedObjectPath,
        interfaces: Interfaces,
    ) -> zbus::Result<()>;

    #[zbus(signal)]
    pub(super) async fn interfaces_removed(
        emitter: &SignalEmitter<'_>,
        object: OwnedObjectPath,
        interfaces: &[&str],
    ) -> zbus::Result<()>;
}
