//! `agent`: passes the daemon's requests for kernel ports to the compositor that is DRM master.

mod compositor;
mod randr;
mod weston;

use std::collections::HashMap;
use std::env;
use std::io::{Read, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use hdcp_client::{Code, Endpoint, Fault, Keeper};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use self::compositor::Compositor;
use crate::output::{printable, report};

const RETRY: Duration = Duration::from_secs(1);

/// Ends only when the compositor does.
pub(crate) async fn run(endpoint: &Endpoint) -> Result<(), Fault> {
    let compositor = connect()?;
    let keeper = wait_for_daemon(endpoint).await;
    let exhausted = |error: std::io::Error| Fault::new(Code::LimitReached, error.to_string());
    let (mut tell, told) = UnixStream::pair().map_err(exhausted)?;
    tell.set_nonblocking(true).map_err(exhausted)?;
    told.set_nonblocking(true).map_err(exhausted)?;
    let mut changes = keeper.subscribe();
    tokio::spawn(async move {
        while changes.changed().await.is_some() {
            // A full socket will wake its reader anyway.
            let _ = tell.write(&[0]);
        }
    });
    // On Intel the whole compositor stalls while the driver authenticates.
    let served = tokio::task::spawn_blocking(move || serve(compositor, &keeper, &told));
    served.await.map_err(|error| exhausted(error.into()))?
}

/// Under a Wayland compositor `DISPLAY` is Xwayland's, which has no connectors.
fn connect() -> Result<Box<dyn Compositor>, Fault> {
    let is_set = |name| env::var_os(name).is_some_and(|value| !value.is_empty());
    if is_set("WAYLAND_DISPLAY") || is_set("WAYLAND_SOCKET") {
        Ok(Box::new(weston::Weston::connect()?))
    } else if is_set("DISPLAY") {
        Ok(Box::new(randr::Randr::connect()?))
    } else {
        let fault = Fault::new(Code::NoWriter, "neither WAYLAND_DISPLAY nor DISPLAY is set");
        Err(fault.with_hint("Run the agent in the Xorg or Weston session. The console needs none."))
    }
}

/// A session may start before the daemon.
async fn wait_for_daemon(endpoint: &Endpoint) -> Keeper {
    let mut is_reported = false;
    loop {
        match Keeper::connect(endpoint).await {
            Ok(keeper) => return keeper,
            Err(fault) if !std::mem::replace(&mut is_reported, true) => {
                report(&fault.about("waiting"))
            }
            Err(_) => {}
        }
        tokio::time::sleep(RETRY).await;
    }
}

fn serve(
    mut compositor: Box<dyn Compositor>,
    keeper: &Keeper,
    mut told: &UnixStream,
) -> Result<(), Fault> {
    let mut applied = HashMap::new();
    let mut reported = HashMap::new();
    loop {
        let status = keeper.status();
        for port in status.ports.iter().filter(|it| !it.connector.is_empty()) {
            let request = (port.request_serial, port.request);
            if applied.insert(port.connector.clone(), request) == Some(request) {
                continue;
            }
            let obstacle = compositor.ask(port)?;
            if reported.insert(port.connector.clone(), obstacle.clone()) != Some(obstacle.clone()) {
                match obstacle {
                    Some(fault) => report(&fault.about(&port.name)),
                    None => note!(
                        "Serving {} through {}.",
                        printable(&port.name),
                        compositor.name()
                    ),
                }
            }
        }
        compositor.dispatch()?;
        let mut watched =
            [compositor.descriptor(), told.as_fd()].map(|fd| PollFd::new(fd, PollFlags::POLLIN));
        // An interruption only brings the next round forward.
        let _ = poll(&mut watched, PollTimeout::NONE);
        let _ = told.read(&mut [0; 256]);
    }
}
