//! A daemon whose port `out0` is on a simulated i2c-dev adapter, with the software engine.

use std::process::Command;

use crate::{Daemon, Site, run};

/// A display must already listen on the cable `out0`. `ports` are added to the config.
pub fn daemon_on_i2c(site: &Site, ports: &str) -> Daemon {
    let (library, node) = (site.path("adapter.so"), site.path("i2c"));
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/support/i2c_adapter.c");
    run(Command::new("cc")
        .args(["-shared", "-fPIC", "-O2", source, "-o"])
        .arg(&library))
    .ok();
    std::os::unix::fs::symlink("/dev/null", &node).unwrap();
    let port = format!(
        "[[port]]\nname = 'out0'\nrole = 'transmitter'\nddc = '{}'\nprotect = 'always'\nversion = '2.2'\n",
        node.display()
    );
    let config = site.config("box", &format!("keys.facsimile = true\n{port}{ports}"));
    let mut command = Daemon::command(&config);
    command
        .env("LD_PRELOAD", library)
        .env("ADAPTER_NODE", node)
        .env("ADAPTER_CABLE", site.path("out0"));
    Daemon::start_as(&mut command, config, site.path("box.sock"))
}
