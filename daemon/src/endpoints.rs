//! Where clients find the daemon: a bus, and a socket of its own.

use std::collections::HashMap;
use std::fs::{self, Permissions};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use hdcp_client::service::Server;
use hdcp_hardware::cable::Socket;
use hdcp_protocol::{Code, Fault};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};

use crate::access::is_owner;
use crate::service::Methods;

const HANDSHAKE_LIMIT: Duration = Duration::from_secs(5);
const RETRY: Duration = Duration::from_millis(500);
const CONNECTIONS_PER_USER: usize = 64;
const CONNECTIONS_OF_OWNER: usize = 1024;

/// Listens at `path` until the socket is dropped.
pub(crate) fn listen(methods: Arc<Methods>, path: &Path) -> Result<Socket, Fault> {
    let open = || {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let socket = Socket::listen(path)?;
        // Anyone may read status, and each method checks its own caller.
        fs::set_permissions(path, Permissions::from_mode(0o666))?;
        let listener = std::os::unix::net::UnixListener::from(socket.as_fd().try_clone_to_owned()?);
        listener.set_nonblocking(true)?;
        Ok((socket, UnixListener::from_std(listener)?))
    };
    let (socket, listener) = open().map_err(|error: io::Error| {
        Fault::new(Code::ConfigInvalid, format!("cannot listen on {}: {error}", path.display()))
            .with_hint("Stop the other daemon, or set `socket` to a free path of under 108 bytes in a writable folder.")
    })?;
    tokio::spawn(accept(methods, listener));
    Ok(socket)
}

async fn accept(methods: Arc<Methods>, listener: UnixListener) {
    let mut room: HashMap<u32, Arc<Semaphore>> = HashMap::new();
    loop {
        let Ok((peer, _)) = listener.accept().await else {
            // Out of descriptors, most likely.
            sleep(RETRY).await;
            continue;
        };
        let Ok(uid) = peer.peer_cred().map(|credentials| credentials.uid()) else {
            continue;
        };
        room.retain(|_, seats| Arc::strong_count(seats) > 1);
        let limit = if is_owner(uid) {
            CONNECTIONS_OF_OWNER
        } else {
            CONNECTIONS_PER_USER
        };
        if let Ok(seat) = room
            .entry(uid)
            .or_insert_with(|| Arc::new(Semaphore::new(limit)))
            .clone()
            .try_acquire_owned()
        {
            let methods = methods.clone();
            tokio::spawn(async move {
                serve_peer(methods, peer).await;
                drop(seat);
            });
        }
    }
}

async fn serve_peer(methods: Arc<Methods>, peer: UnixStream) {
    if let Ok(peer) = peer.into_std()
        && let Ok(Ok(server)) = timeout(HANDSHAKE_LIMIT, Server::on_socket(methods, peer)).await
    {
        server.run().await;
    }
}

async fn connect(methods: &Arc<Methods>, bus: &str) -> Result<Server<Methods>, String> {
    let joined = timeout(HANDSHAKE_LIMIT, Server::on_bus(methods.clone(), bus)).await;
    joined
        .map_err(|_| "it does not answer".to_owned())?
        .map_err(|fault| fault.message)
}

/// Returns after one try, and goes on trying: the picture must not depend on the bus.
pub(crate) async fn join_bus(methods: Arc<Methods>, bus: String) {
    let mut joined = connect(&methods, &bus).await;
    tokio::spawn(async move {
        let mut complaint = None;
        loop {
            match joined {
                Ok(server) => {
                    tracing::info!("on the bus {bus}");
                    server.run().await;
                    tracing::warn!("the bus {bus} closed; joining it again");
                    complaint = None;
                }
                Err(why) if complaint.as_ref() != Some(&why) => {
                    tracing::warn!(
                        "cannot join the bus {bus}: {why}. Trying on; set `bus = \"none\"` on a box without one."
                    );
                    complaint = Some(why);
                }
                Err(_) => {}
            }
            sleep(RETRY).await;
            joined = connect(&methods, &bus).await;
        }
    });
}
