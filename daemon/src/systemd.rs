//! Telling systemd how the daemon is. Without systemd, none of this does anything.

use std::sync::Arc;
use std::time::Duration;

use hdcp_client::{Protection, Status};
use sd_notify::NotifyState;
use tokio::time::sleep;

use crate::daemon::Daemon;
use crate::run::blocking;

fn notify(states: &[NotifyState<'_>]) {
    if let Err(error) = sd_notify::notify(states) {
        tracing::debug!("cannot notify systemd: {error}");
    }
}

pub(crate) fn ready(status: &Status) {
    notify(&[
        NotifyState::Ready,
        NotifyState::Status(&status_line(status)),
    ]);
}

pub(crate) fn reloading() {
    let states: Vec<NotifyState<'_>> = [NotifyState::Reloading]
        .into_iter()
        .chain(NotifyState::monotonic_usec_now())
        .collect();
    notify(&states);
}

pub(crate) fn stopping() {
    notify(&[NotifyState::Stopping]);
}

/// Keeps the status line current, and feeds the watchdog for as long as every port answers.
pub(crate) fn attend(daemon: &Arc<Daemon>) {
    if std::env::var_os("NOTIFY_SOCKET").is_none() {
        return;
    }
    let board = daemon.board.clone();
    tokio::spawn(async move {
        loop {
            let mut changes = board.subscribe();
            notify(&[NotifyState::Status(&status_line(changes.status()))]);
            changes.changed().await;
            // An authentication is a burst of changes.
            sleep(Duration::from_millis(300)).await;
        }
    });
    let (daemon, Some(limit)) = (daemon.clone(), sd_notify::watchdog_enabled()) else {
        return;
    };
    tokio::spawn(async move {
        loop {
            let daemon = daemon.clone();
            blocking(move || daemon.running().ports.values().for_each(|port| port.ping())).await;
            notify(&[NotifyState::Watchdog]);
            sleep(limit / 3).await;
        }
    });
}

fn status_line(status: &Status) -> String {
    let enabled = status
        .ports
        .iter()
        .filter(|port| port.protection == Protection::Enabled)
        .count();
    let mut line = format!("{enabled} of {} ports protected", status.ports.len());
    if status.test_keys {
        line += " (test keys)";
    }
    if let Some((name, fault)) = status
        .ports
        .iter()
        .find_map(|port| Some((&port.name, port.last_error.as_ref()?)))
    {
        line += &format!("; {name}: {}", fault.message);
    }
    crate::logging::printable(&line)
}
