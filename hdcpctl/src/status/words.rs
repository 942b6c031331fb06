//! A port's facts in a few words.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use hdcp_client::{Holder, Link, PortStatus, Protection, Role, Version};
use nix::unistd::User;

use crate::output::{counted, printable};

/// `2.2 Type 1`, while protection is in force.
pub(crate) fn in_force(port: &PortStatus) -> Option<String> {
    (port.protection == Protection::Enabled).then(|| match port.version {
        Some(Version::V1) => "1.4".into(),
        Some(version) => format!("{version} Type {}", port.content_type),
        // The kernel does not say which version carries Type 0.
        None => format!("Type {}", port.content_type),
    })
}

/// What is at the other end of the cable.
pub(crate) fn attached(port: &PortStatus) -> String {
    if !port.connected {
        return "nothing".into();
    }
    if port.role != Role::Transmitter {
        return "a source".into();
    }
    let name = printable(&port.sink_name);
    let mut text = match (port.receiver_id, name.is_empty()) {
        (Some(id), false) => format!("{id} {name}"),
        (Some(id), true) => id.to_string(),
        (None, false) => name,
        (None, true) => "a sink".into(),
    };
    if port.link == Link::Gvif {
        text += ", GVIF";
    } else if !port.hdmi {
        text += ", DVI";
    }
    text
}

/// `mpv (pid 812, user anna, Type 1)`.
pub(crate) fn holder(holder: &Holder) -> String {
    let user = User::from_uid(holder.uid.into()).ok().flatten();
    let user = user.map_or(holder.uid.to_string(), |user| user.name);
    let command = Some(&*holder.command).filter(|command| !command.is_empty());
    let pid = (holder.pid != 0).then(|| format!("pid {}, ", holder.pid));
    printable(&format!(
        "{} ({}user {user}, Type {})",
        command.unwrap_or("a process"),
        pid.unwrap_or_default(),
        holder.content_type
    ))
}

/// `3 minutes ago`, from microseconds since 1970.
pub(crate) fn ago(wall_us: u64) -> String {
    let now = SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap_or_default();
    let span = match now.saturating_sub(Duration::from_micros(wall_us)).as_secs() {
        seconds @ 0..120 => counted(seconds, "second"),
        seconds @ 120..7200 => counted(seconds / 60, "minute"),
        seconds @ 7200..172_800 => counted(seconds / 3600, "hour"),
        seconds => counted(seconds / 86_400, "day"),
    };
    format!("{span} ago")
}
