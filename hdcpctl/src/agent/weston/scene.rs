//! One window of a single transparent pixel on each kernel port's output, to carry its request.
//!
//! A window is made as soon as its output exists, and is kept across an unplug: under the kiosk
//! shell, a new one would hide the player.

use std::collections::HashMap;
use std::os::fd::AsFd;

use hdcp_client::{Code, Fault};
use wayland_client::globals::{GlobalList, GlobalListContents};
use wayland_client::protocol::wl_buffer::WlBuffer;
use wayland_client::protocol::wl_compositor::WlCompositor;
use wayland_client::protocol::wl_output::WlOutput;
use wayland_client::protocol::wl_region::WlRegion;
use wayland_client::protocol::wl_registry::{self, WlRegistry};
use wayland_client::protocol::wl_shm::{Format, WlShm};
use wayland_client::protocol::wl_shm_pool::WlShmPool;
use wayland_client::protocol::wl_surface::{self, WlSurface};
use wayland_client::{Connection, Dispatch, Proxy, QueueHandle, delegate_noop};
use wayland_protocols::wp::viewporter::client::wp_viewport::WpViewport;
use wayland_protocols::wp::viewporter::client::wp_viewporter::WpViewporter;
use wayland_protocols::xdg::shell::client::xdg_surface::{self, XdgSurface};
use wayland_protocols::xdg::shell::client::xdg_toplevel::{self, XdgToplevel};
use wayland_protocols::xdg::shell::client::xdg_wm_base::{self, XdgWmBase};
use wayland_protocols::xdg::xdg_output::zv1::client::zxdg_output_manager_v1::ZxdgOutputManagerV1;
use wayland_protocols::xdg::xdg_output::zv1::client::zxdg_output_v1::{self, ZxdgOutputV1};

use super::protocol::weston_content_protection::WestonContentProtection;
use super::protocol::weston_protected_surface::WestonProtectedSurface;

struct Output {
    handle: WlOutput,
    /// Weston uses the kernel's name.
    name: String,
}

struct Window {
    surface: WlSurface,
    role: XdgSurface,
    toplevel: XdgToplevel,
    viewport: WpViewport,
    protection: WestonProtectedSurface,
    is_configured: bool,
    /// The request of its last commit, while that commit is current.
    committed: Option<Option<u8>>,
    was_shown: bool,
    /// `None` until it is shown, and when that output has gone.
    shown_on: Option<WlOutput>,
    /// The output that it fills, if the shell would not put a plain window there.
    full_screen_on: Option<WlOutput>,
}

pub(super) struct Scene {
    queue: QueueHandle<Self>,
    compositor: WlCompositor,
    shell: XdgWmBase,
    viewporter: WpViewporter,
    output_names: ZxdgOutputManagerV1,
    protection: WestonContentProtection,
    pixel: WlBuffer,
    /// By their number in the registry.
    outputs: HashMap<u32, Output>,
    /// These two are by the output's name.
    requests: HashMap<String, Option<u8>>,
    windows: HashMap<String, Window>,
}

fn bind<I: Proxy + 'static>(
    globals: &GlobalList,
    queue: &QueueHandle<Scene>,
    version: u32,
) -> Result<I, Fault>
where
    Scene: Dispatch<I, ()>,
{
    globals.bind(queue, version..=version, ()).map_err(|_| {
        let facts = format!("this compositor does not offer {}", I::interface().name);
        Fault::new(Code::NoWriter, facts).with_hint(
            "Use Weston's DRM backend, Xorg or the console. Mutter, KWin and wlroots have no interface for Content Protection.",
        )
    })
}

impl Scene {
    pub(super) fn new(globals: &GlobalList, queue: QueueHandle<Self>) -> Result<Self, Fault> {
        let protection = bind(globals, &queue, 1)?;
        let memory = tempfile::tempfile().and_then(|file| file.set_len(4).map(|()| file));
        let memory = memory.map_err(|error| Fault::new(Code::LimitReached, error.to_string()))?;
        let pool = bind::<WlShm>(globals, &queue, 1)?.create_pool(memory.as_fd(), 4, &queue, ());
        let mut scene = Self {
            protection,
            compositor: bind(globals, &queue, 1)?,
            shell: bind(globals, &queue, 1)?,
            viewporter: bind(globals, &queue, 1)?,
            output_names: bind(globals, &queue, 2)?,
            pixel: pool.create_buffer(0, 1, 1, 4, Format::Argb8888, &queue, ()),
            queue,
            outputs: HashMap::new(),
            requests: HashMap::new(),
            windows: HashMap::new(),
        };
        for global in globals.contents().clone_list() {
            scene.notice(globals.registry(), global.name, &global.interface);
        }
        Ok(scene)
    }

    fn notice(&mut self, registry: &WlRegistry, number: u32, interface: &str) {
        if interface == WlOutput::interface().name {
            let handle = registry.bind(number, 1, &self.queue, ());
            (self.output_names).get_xdg_output(&handle, &self.queue, number);
            let name = String::new();
            self.outputs.insert(number, Output { handle, name });
        }
    }

    fn forget(&mut self, number: u32) {
        let gone = self.outputs.remove(&number).map(|output| output.handle);
        for window in self.windows.values_mut() {
            window
                .shown_on
                .take_if(|shown| Some(&*shown) == gone.as_ref());
        }
    }

    pub(super) fn has_output(&self, name: &str) -> bool {
        self.outputs.values().any(|output| output.name == name)
    }

    pub(super) fn ask(&mut self, output: &str, request: Option<u8>) {
        self.requests.insert(output.into(), request);
        if let Some(window) = self.windows.get_mut(output) {
            window.committed = None;
        }
    }

    /// Brings the windows in line with the requests and the outputs.
    pub(super) fn arrange(&mut self) {
        for (name, &request) in &self.requests {
            let output = self.outputs.values().find(|output| output.name == *name);
            let handle = output.map(|output| &output.handle);
            let window = self.windows.get(name);
            if handle.is_some() && window.is_none_or(|window| window.has_missed(handle)) {
                // Only a full-screen window can choose its output, but it has a black backdrop.
                // The first is not moved: Weston 10 would go on counting it where it first was.
                let full_screen_on = handle.filter(|_| window.is_some());
                let window = self.open_window(name, full_screen_on);
                self.windows.insert(name.clone(), window);
            }
            let Some(window) = self.windows.get_mut(name).filter(|it| it.is_configured) else {
                continue;
            };
            // The request would otherwise reach another output.
            let request = request.filter(|_| window.was_shown && !window.is_away_from(handle));
            if window.committed.replace(request) != Some(request) {
                window.commit(&self.pixel, request);
            }
        }
    }

    fn open_window(&self, output: &str, full_screen_on: Option<&WlOutput>) -> Window {
        let queue = &self.queue;
        let surface = self.compositor.create_surface(queue, output.to_owned());
        surface.set_input_region(Some(&self.compositor.create_region(queue, ())));
        let role = self
            .shell
            .get_xdg_surface(&surface, queue, output.to_owned());
        let toplevel = role.get_toplevel(queue, output.to_owned());
        toplevel.set_app_id("org.hdcpd.Agent".into());
        if full_screen_on.is_some() {
            toplevel.set_fullscreen(full_screen_on);
        }
        surface.commit();
        Window {
            protection: self.protection.get_protection(&surface, queue, ()),
            viewport: self.viewporter.get_viewport(&surface, queue, ()),
            surface,
            role,
            toplevel,
            is_configured: false,
            committed: None,
            was_shown: false,
            shown_on: None,
            full_screen_on: full_screen_on.cloned(),
        }
    }
}

impl Window {
    fn is_away_from(&self, output: Option<&WlOutput>) -> bool {
        self.shown_on.is_some() && self.shown_on.as_ref() != output
    }

    /// It is on another output, and going full screen on this one has not been tried.
    fn has_missed(&self, output: Option<&WlOutput>) -> bool {
        self.is_away_from(output) && self.full_screen_on.as_ref() != output
    }

    fn resize(&self, width: i32, height: i32) {
        if self.full_screen_on.is_some() && width > 0 && height > 0 {
            self.viewport.set_destination(width, height);
        }
    }

    /// Weston writes the properties when it repaints, which the damage brings about.
    fn commit(&self, pixel: &WlBuffer, request: Option<u8>) {
        (self.protection).set_type(request.map_or(0, |content_type| u32::from(content_type) + 1));
        self.surface.attach(Some(pixel), 0, 0);
        self.surface.damage(0, 0, 1, 1);
        self.surface.commit();
    }
}

impl Drop for Window {
    fn drop(&mut self) {
        self.protection.destroy();
        self.viewport.destroy();
        self.toplevel.destroy();
        self.role.destroy();
        self.surface.destroy();
    }
}

/// Implements `Dispatch` for the events of an interface that matter here.
macro_rules! on_event {
    ($interface:ty, $data:ty, |$scene:pat, $proxy:pat, $datum:pat_param| $($event:pat => $action:expr),+) => {
        impl Dispatch<$interface, $data> for Scene {
            fn event(
                $scene: &mut Self,
                $proxy: &$interface,
                event: <$interface as Proxy>::Event,
                $datum: &$data,
                _: &Connection,
                _: &QueueHandle<Self>,
            ) {
                match event {
                    $($event => $action,)+
                    _ => {}
                }
            }
        }
    };
}

on_event!(WlRegistry, GlobalListContents, |scene, registry, _|
    wl_registry::Event::Global { name, interface, .. } => scene.notice(registry, name, &interface),
    wl_registry::Event::GlobalRemove { name } => scene.forget(name)
);
on_event!(ZxdgOutputV1, u32, |scene, _, number|
    zxdg_output_v1::Event::Name { name } => if let Some(output) = scene.outputs.get_mut(number) {
        output.name = name;
    }
);
on_event!(XdgWmBase, (), |_, shell, _| xdg_wm_base::Event::Ping { serial } => shell.pong(serial));
on_event!(XdgSurface, String, |scene, role, output|
    xdg_surface::Event::Configure { serial } => if let Some(window) = scene.windows.get_mut(output) {
        role.ack_configure(serial);
        window.is_configured = true;
        window.committed = None;
    }
);
on_event!(XdgToplevel, String, |scene, _, output|
    xdg_toplevel::Event::Configure { width, height, .. } => if let Some(window) = scene.windows.get(output) {
        window.resize(width, height);
    }
);
on_event!(WlSurface, String, |scene, _, name|
    wl_surface::Event::Enter { output } => if let Some(window) = scene.windows.get_mut(name) {
        window.was_shown = true;
        window.shown_on = Some(output);
    }
);

delegate_noop!(Scene: WlCompositor);
delegate_noop!(Scene: WlRegion);
delegate_noop!(Scene: WpViewport);
delegate_noop!(Scene: WpViewporter);
delegate_noop!(Scene: WlShmPool);
delegate_noop!(Scene: ZxdgOutputManagerV1);
delegate_noop!(Scene: WestonContentProtection);
delegate_noop!(Scene: ignore WlShm);
delegate_noop!(Scene: ignore WlBuffer);
delegate_noop!(Scene: ignore WlOutput);
delegate_noop!(Scene: ignore WestonProtectedSurface);
