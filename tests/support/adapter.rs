//! A daemon whose port `out0` is on a simulated i2c-dev adapter, with the software engine.

use std::process::Command;

use crate::{Daemon, Site};

/// A display must already listen on the cable `out0`. `ports` are added to the config. No transfer
/// returns while the site has a file named `stuck`.
pub fn daemon_on_i2c(site: &Site, ports: &str) -> Daemon {
    start_on_i2c(site, &mut i2c_command(site, ports))
}

/// The command for that daemon.
pub fn i2c_command(site: &Site, ports: &str) -> Command {
    let node = site.path("i2c");
    std::os::unix::fs::symlink("/dev/null", &node).unwrap();
    let port = format!(
        "[[port]]\nname = 'out0'\nrole = 'transmitter'\nddc = '{}'\nprotect = 'always'\nversion = '2.2'\n",
        node.display()
    );
    let config = site.config("box", &format!("keys.facsimile = true\n{port}{ports}"));
    let mut command = Daemon::command(&config);
    command
        .env("LD_PRELOAD", site.preload("i2c_adapter"))
        .env("ADAPTER_NODE", node)
        .env("ADAPTER_STUCK", site.path("stuck"))
        .env("ADAPTER_CABLE", site.path("out0"));
    command
}

/// Starts the daemon of [`i2c_command`].
pub fn start_on_i2c(site: &Site, command: &mut Command) -> Daemon {
    let config = site.path("box.toml").display().to_string();
    Daemon::start_as(command, config, site.path("box.sock"))
}
