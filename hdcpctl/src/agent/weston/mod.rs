//! Asking Weston, which gives an output the highest type among the surfaces on it.

mod protocol;
mod scene;

use std::io::ErrorKind;
use std::os::fd::{AsFd, BorrowedFd};

use hdcp_client::{Code, Fault, PortStatus};
use wayland_client::backend::WaylandError;
use wayland_client::globals::registry_queue_init;
use wayland_client::{Connection, EventQueue};

use self::scene::Scene;
use super::compositor::{Compositor, name_on_card, unreachable};

pub(super) struct Weston {
    queue: EventQueue<Scene>,
    scene: Scene,
}

impl Weston {
    pub(super) fn connect() -> Result<Self, Fault> {
        let connection = Connection::connect_to_env().map_err(unreachable)?;
        let (globals, mut queue) = registry_queue_init(&connection).map_err(unreachable)?;
        let mut scene = Scene::new(&globals, queue.handle())?;
        queue.roundtrip(&mut scene).map_err(unreachable)?;
        Ok(Self { queue, scene })
    }
}

/// A socket that is empty, or full, is no failure.
fn unless_blocked<T>(result: Result<T, WaylandError>) -> Result<(), Fault> {
    match result {
        Err(WaylandError::Io(error)) if error.kind() == ErrorKind::WouldBlock => Ok(()),
        result => result.map(drop).map_err(unreachable),
    }
}

impl Compositor for Weston {
    fn name(&self) -> &'static str {
        "Weston"
    }

    fn descriptor(&self) -> BorrowedFd<'_> {
        self.queue.as_fd()
    }

    fn dispatch(&mut self) -> Result<(), Fault> {
        if let Some(reader) = self.queue.prepare_read() {
            unless_blocked(reader.read())?;
        }
        (self.queue.dispatch_pending(&mut self.scene)).map_err(unreachable)?;
        self.scene.arrange();
        unless_blocked(self.queue.flush())
    }

    fn ask(&mut self, port: &PortStatus) -> Result<Option<Fault>, Fault> {
        let name = name_on_card(port);
        self.scene.ask(name, port.request);
        let is_missing = port.connected && !self.scene.has_output(name);
        Ok(is_missing.then(|| {
            Fault::new(Code::NoWriter, format!("Weston has no output {name}")).with_hint(
                "Check that weston.ini does not switch it off, and that Weston drives this card.",
            )
        }))
    }
}
