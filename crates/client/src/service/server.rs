//! One connection of the daemon: its objects, and the signals that follow the board.

use std::os::unix::net::UnixStream;
use std::sync::Arc;

use hdcp_protocol::Fault;
use tokio::sync::broadcast::{Receiver, error::RecvError};
use zbus::connection::Builder;
use zbus::object_server::SignalEmitter;
use zbus::{Connection, Guid};

use super::Service;
use super::interfaces::{Greeter, Manager, Port};
use super::objects::{Objects, interfaces_of, object_path};
use super::properties::WithProperties;
use crate::Status;
use crate::dictionary::Dictionary;
use crate::error::fault_from_bus;
use crate::names::{BUS_PATH, DAEMON, MANAGER, PORT, PROPERTIES, ROOT, port_path};

/// The interfaces on one connection. A peer that stops reading stalls only its own server.
#[derive(Debug)]
pub struct Server<S> {
    service: Arc<S>,
    connection: Connection,
    announced: Arc<Status>,
    changes: Receiver<Arc<Status>>,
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
        Self::start(service, builder).await
    }

    /// Serves a peer that has connected to the daemon's socket. It waits for the peer's handshake.
    pub async fn on_socket(service: Arc<S>, peer: UnixStream) -> Result<Self, Fault> {
        let builder = Builder::unix_stream(peer).p2p().server(Guid::generate());
        Self::start(service, builder.serve_at(BUS_PATH, Greeter)).await
    }

    async fn start(service: Arc<S>, builder: Builder<'_>) -> Result<Self, Fault> {
        let (announced, changes) = service.board().subscribe();
        let mut builder = builder
            .serve_at(ROOT, Objects(service.board().clone()))
            .serve_at(ROOT, WithProperties(Manager(service.clone())));
        for port in &announced.ports {
            builder = builder.serve_at(port_path(&port.name), port_object(&service, &port.name));
        }
        let connection = builder.build().await.map_err(fault_from_bus)?;
        Ok(Self {
            service,
            connection,
            announced,
            changes,
        })
    }

    /// Signals each change until the connection closes.
    pub async fn run(mut self) {
        loop {
            let change = tokio::select! {
                change = self.changes.recv() => change,
                () = self.connection.closed() => return,
            };
            match change {
                Ok(status) if self.announce(&status).await.is_ok() => self.announced = status,
                Err(RecvError::Lagged(_)) => {}
                _ => return,
            }
        }
    }

    async fn announce(&self, status: &Status) -> zbus::Result<()> {
        let objects = self.connection.object_server();
        let emitter = SignalEmitter::new(&self.connection, ROOT)?;
        for port in &status.ports {
            let path = port_path(&port.name);
            match self.announced.port(&port.name) {
                Ok(old) => self.signal(&path, PORT, old, port).await?,
                Err(_) => {
                    objects
                        .at(path, port_object(&self.service, &port.name))
                        .await?;
                    Objects::interfaces_added(&emitter, object_path(port), interfaces_of(port))
                        .await?;
                }
            }
        }
        for old in &self.announced.ports {
            if status.port(&old.name).is_err() {
                objects
                    .remove::<WithProperties<Port<S>>, _>(port_path(&old.name))
                    .await?;
                Objects::interfaces_removed(&emitter, object_path(old), &[PORT]).await?;
            }
        }
        let (old, new) = (
            self.announced.manager_properties(),
            status.manager_properties(),
        );
        self.signal(ROOT, MANAGER, &old, &new).await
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
