//! Telling systemd how the daemon is. Without systemd, none of this does anything.

use std::time::Duration;

use hdcp_client::service::StatusPublisher;
use hdcp_client::{Protection, Status};
use sd_notify::NotifyState;
use tokio::time::sleep;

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

pub(crate) fn failing(why: &str) {
    notify(&[NotifyState::Status(&crate::printable::printable(why))]);
}

/// Keeps the status line current.
pub(crate) fn show_status(status: StatusPublisher) {
    if std::env::var_os("NOTIFY_SOCKET").is_none() {
        return;
    }
    tokio::spawn(async move {
        loop {
            let mut changes = status.subscribe();
            notify(&[NotifyState::Status(&status_line(changes.status()))]);
            changes.changed().await;
            // An authentication is a burst of changes.
            sleep(Duration::from_millis(300)).await;
        }
    });
}

/// Feeds the watchdog, from the thread that serves clients, whenever `is_well` says so.
pub(crate) fn feed_watchdog(is_well: impl Fn() -> bool + Send + 'static) {
    let Some(limit) = sd_notify::watchdog_enabled() else {
        return;
    };
    tokio::spawn(async move {
        loop {
            if is_well() {
                notify(&[NotifyState::Watchdog]);
            }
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
    if let Some(problem) = status.problems.first() {
        line += &format!("; {}", problem.message);
    }
    crate::printable::printable(&line)
}
