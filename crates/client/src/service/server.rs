//! One connection of the daemon: its objects, and the signals that follow the status.

use std::collections::HashMap;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::time::Duration;

use hdcp_protocol::Fault;
use tokio::sync::{Notify, Semaphore};
use zbus::connection::Builder;
use zbus::object_server::SignalEmitter;
use zbus::{Connection, Guid};

use super::interfaces::{Greeter, Manager, Port};
use super::methods::Service;
use super::objects::{Objects, interfaces_of, object_path};
use super::peer;
use super::properties::WithProperties;
use super::slow_calls::SlowCalls;
use crate::Status;
use crate::dictionary::Dictionary;
use crate::error::fault_from_bus;
use crate::names::{BUS_PATH, DAEMON, MANAGER, PORT, PROPERTIES, ROOT, port_path};
use crate::publisher::{Previous, Subscription};
use crate::status::ManagerProperties;

/// A peer that only listens gets its first signals this late.
const GREETING_PATIENCE: Duration = Duration::from_millis(200);

/// The interfaces on one connection. A peer that stops reading stalls only its own server.
#[derive(Debug)]
pub struct Server<S> {
    service: Arc<S>,
    connection: Connection,
    changes: Subscription,
    /// As last announced.
    manager: ManagerProperties,
}

impl<S: Service> Server<S> {
    /// Joins a bus (`system`, `session` or an address) and takes the daemon's name.
    pub async fn on_bus(service: Arc<S>, bus: &str) -> Result<Self, Fault> {
        let builder = match bus {
            "system" => Builder::system(),
            "session" => Builder::session(),
            address => Builder::address(address),
        };
        let builder = builder
            .name(DAEMON)
            .allow_name_replacements(false)
            .replace_existing_names(false);
        Self::start(service, builder, SlowCalls::default()).await
    }

    /// Serves a peer that has connected to the daemon's socket. It waits for the peer's handshake.
    pub async fn on_socket(service: Arc<S>, peer: UnixStream) -> Result<Self, Fault> {
        let answered = Arc::new(Notify::new());
        let room = Arc::new(Semaphore::new(peer::CALLS_UNDER_WAY));
        let socket = peer::bounded(peer, room.clone(), answered.clone())
            .map_err(|error| fault_from_bus(error.into()))?;
        let builder = Builder::socket(socket).p2p().server(Guid::generate());
        let builder = builder.serve_at(BUS_PATH, Greeter);
        let server = Self::start(service, builder, SlowCalls::of_peer(room)).await?;
        // sd-bus hangs up on a signal that comes before the answer to its greeting. Changes wait.
        let _ = tokio::time::timeout(GREETING_PATIENCE, answered.notified()).await;
        Ok(server)
    }

    async fn start(service: Arc<S>, builder: Builder<'_>, slow: SlowCalls) -> Result<Self, Fault> {
        let changes = service.publisher().subscribe();
        let manager = changes.status().manager_properties();
        let mut builder = builder
            .serve_at(ROOT, Objects(service.publisher().clone()))
            .serve_at(
                ROOT,
                WithProperties(Manager {
                    service: service.clone(),
                    slow,
                }),
            );
        for port in &changes.status().ports {
            builder = builder.serve_at(port_path(&port.name), port_object(&service, &port.name));
        }
        let connection = builder.build().await.map_err(fault_from_bus)?;
        Ok(Self {
            service,
            connection,
            changes,
            manager,
        })
    }

    /// Signals each change until the connection closes.
    pub async fn run(mut self) {
        loop {
            let previous = tokio::select! {
                previous = self.changes.advance() => previous,
                () = self.connection.closed() => None,
            };
            let Some(previous) = previous else { return };
            if self.announce(previous).await.is_err() {
                return;
            }
        }
    }

    async fn announce(&mut self, previous: Previous) -> zbus::Result<()> {
        let status = self.changes.status();
        match previous {
            Previous::Port(place, old) => {
                let new = &status.ports[place];
                self.signal(&port_path(&new.name), PORT, &*old, new).await?;
                if old.level() == new.level() {
                    return Ok(());
                }
            }
            Previous::Whole(old) => self.announce_ports(&old, status).await?,
        }
        let manager = status.manager_properties();
        self.signal(ROOT, MANAGER, &self.manager, &manager).await?;
        self.manager = manager;
        Ok(())
    }

    async fn announce_ports(&self, old: &Status, new: &Status) -> zbus::Result<()> {
        let objects = self.connection.object_server();
        let emitter = SignalEmitter::new(&self.connection, ROOT)?;
        let mut left: HashMap<_, _> = old.ports.iter().map(|port| (&port.name, port)).collect();
        for port in &new.ports {
            let path = port_path(&port.name);
            if let Some(old) = left.remove(&port.name) {
                self.signal(&path, PORT, old, port).await?;
            } else {
                objects
                    .at(path, port_object(&self.service, &port.name))
                    .await?;
                Objects::interfaces_added(&emitter, object_path(port), interfaces_of(port)).await?;
            }
        }
        for port in left.into_values() {
            objects
                .remove::<WithProperties<Port<S>>, _>(port_path(&port.name))
                .await?;
            Objects::interfaces_removed(&emitter, object_path(port), &[PORT]).await?;
        }
        Ok(())
    }

    async fn signal<D: Dictionary + PartialEq>(
        &self,
        path: &str,
        interface: &str,
        old: &D,
        new: &D,
    ) -> zbus::Result<()> {
        if old == new {
            return Ok(());
        }
        let (old, mut changed) = (old.entries(), new.entries());
        changed.retain(|name, value| old.get(name) != Some(value));
        let body = (interface, changed, Vec::<String>::new());
        self.connection
            .emit_signal(None::<&str>, path, PROPERTIES, "PropertiesChanged", &body)
            .await
    }
}

fn port_object<S>(service: &Arc<S>, name: &str) -> WithProperties<Port<S>> {
    WithProperties(Port {
        service: service.clone(),
        name: name.into(),
    })
}
