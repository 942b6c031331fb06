//! Bindings for Weston's content protection.
#![allow(unreachable_pub, reason = "generated")]

use wayland_client::{self, protocol::wl_surface};

use self::interfaces::*;

mod interfaces {
    use wayland_client::backend as wayland_backend;
    use wayland_client::protocol::__interfaces::*;

    wayland_scanner::generate_interfaces!("src/agent/weston/content-protection.xml");
}

wayland_scanner::generate_client_code!("src/agent/weston/content-protection.xml");
