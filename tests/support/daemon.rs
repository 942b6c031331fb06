//! A running hdcpd, seen as a user sees it.

use std::path::PathBuf;
use std::process::Command;

use hdcp_client::ring::FrameRing;
use hdcp_client::{Client, Endpoint};
use nix::sys::signal::Signal;
use serde_json::Value;

use crate::{Process, Ran, block_on, eventually, program, run, until};

/// It is killed when dropped, and shows its log if the test is failing.
#[non_exhaustive]
pub struct Daemon {
    /// The process.
    pub process: Process,
    /// Its configuration file.
    pub config: String,
    /// Its control socket.
    pub socket: PathBuf,
}

impl Daemon {
    /// The command that runs a daemon on `config`.
    pub fn command(config: &str) -> Command {
        let mut command = Command::new(program("hdcpd"));
        command
            .args(["--config", config])
            .env("HDCPD_LOG", "debug")
            .env_remove("NOTIFY_SOCKET");
        command
    }

    /// Starts it, and waits until it is up.
    pub fn start(config: String, socket: PathBuf) -> Self {
        Self::start_as(&mut Self::command(&config), config, socket)
    }

    /// The same, with a command of the test's own.
    pub fn start_as(command: &mut Command, config: String, socket: PathBuf) -> Self {
        let mut daemon = Self {
            process: Process::spawn(command),
            config,
            socket,
        };
        until("the daemon is up", || {
            assert!(daemon.process.is_running(), "the daemon ended");
            daemon.log().contains(" is up")
        });
        daemon
    }

    /// Ends it with `signal`, and starts it again. SIGTERM must end it cleanly.
    pub fn restart(&mut self, signal: Signal) {
        self.stop(signal);
        self.resume();
    }

    /// Ends it.
    pub fn stop(&mut self, signal: Signal) {
        self.process.signal(signal);
        assert_eq!(
            self.process.finish().status,
            (signal != Signal::SIGKILL).then_some(0)
        );
    }

    /// Starts it again after [`Daemon::stop`].
    pub fn resume(&mut self) {
        *self = Self::start(self.config.clone(), self.socket.clone());
    }

    /// Sends SIGHUP, and waits for the outcome.
    pub fn reload(&self) {
        let before = self.log().matches("reloaded").count();
        self.process.signal(Signal::SIGHUP);
        until("the reload is over", || {
            self.log().matches("reloaded").count() > before
        });
    }

    /// Its log so far.
    pub fn log(&self) -> String {
        self.process.err()
    }

    /// An `hdcpctl` command for it.
    pub fn ctl_command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(program("hdcpctl"));
        command.arg("--socket").arg(&self.socket).args(arguments);
        command
    }

    /// Runs `hdcpctl`.
    #[track_caller]
    pub fn ctl(&self, arguments: &[&str]) -> Ran {
        run(&mut self.ctl_command(arguments))
    }

    /// Holds a lease until the result is dropped.
    pub fn lease(&self, port: &str, content_type: u8) -> Process {
        Process::spawn(&mut self.ctl_command(&[
            "protect",
            port,
            "--type",
            &content_type.to_string(),
        ]))
    }

    /// Connects the Rust client.
    pub async fn client(&self) -> Client {
        Client::connect(&Endpoint::Socket(self.socket.clone()))
            .await
            .unwrap()
    }

    /// Opens a frame ring on `port`.
    pub fn ring(&self, port: &str, buffers: u32, bytes: usize) -> FrameRing {
        block_on(async {
            let client = self.client().await;
            client
                .open_stream(port, buffers, bytes as u64)
                .await
                .unwrap()
        })
    }

    /// One port of `hdcpctl status --json`.
    #[track_caller]
    pub fn port(&self, name: &str) -> Value {
        let status = self.ctl(&["status", "--json"]).json();
        status["ports"]
            .as_array()
            .unwrap()
            .iter()
            .find(|port| port["name"] == name)
            .cloned()
            .unwrap_or_default()
    }

    /// Waits until the port's status has everything that `wanted` has, and gives it.
    #[track_caller]
    pub fn wait(&self, name: &str, wanted: Value) -> Value {
        eventually(|| {
            Some(self.port(name))
                .filter(|port| has(port, &wanted))
                .ok_or_else(|| format!("{wanted} in {}", self.port(name)))
        })
    }

    /// Waits until the port is protected.
    #[track_caller]
    pub fn enabled(&self, name: &str) -> Value {
        self.wait(name, serde_json::json!({"protection": "enabled"}))
    }

    /// Waits until the port wants protection and lacks it for this reason. Gives the message.
    #[track_caller]
    pub fn failing(&self, name: &str, code: &str) -> String {
        let port = self.wait(
            name,
            serde_json::json!({"protection": "desired", "last_error": {"code": code}}),
        );
        port["last_error"]["message"].as_str().unwrap().to_owned()
    }
}

fn has(value: &Value, wanted: &Value) -> bool {
    wanted.as_object().map_or(value == wanted, |fields| {
        fields.iter().all(|(key, wanted)| has(&value[key], wanted))
    })
}

impl Drop for Daemon {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("--- log of {}\n{}", self.config, self.log());
        }
    }
}
