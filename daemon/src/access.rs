//! Who may do what: the `[access]` table. The rules are the same on the bus and on the socket.

use hdcp_client::service::Caller;
use hdcp_protocol::{Code, Fault};
use nix::unistd::{Group, geteuid};

#[derive(Clone, Debug)]
pub(crate) struct Access {
    pub(crate) group: String,
    pub(crate) admin_group: String,
    pub(crate) leases_per_user: usize,
}

/// A group by name or number. It is looked up each time, so that a new group needs no restart.
pub(crate) fn gid_of(group: &str) -> Option<u32> {
    Group::from_name(group)
        .ok()
        .flatten()
        .map(|group| group.gid.as_raw())
        .or_else(|| group.parse().ok())
}

/// Root, and the daemon's own user, who could replace its store anyway.
pub(crate) fn is_owner(uid: u32) -> bool {
    uid == 0 || uid == geteuid().as_raw()
}

fn is_in(caller: &Caller, group: &str) -> bool {
    is_owner(caller.uid) || gid_of(group).is_some_and(|gid| caller.groups.contains(&gid))
}

fn denied(caller: &Caller, action: &str, group: &str) -> Fault {
    Fault::new(
        Code::AccessDenied,
        format!("user {} may not {action}", caller.uid),
    )
    .with_hint(format!(
        "Run it as root, or as a member of the group {group}."
    ))
}

impl Access {
    pub(crate) fn player(&self, caller: &Caller, action: &str) -> Result<(), Fault> {
        let allowed = is_in(caller, &self.group) || is_in(caller, &self.admin_group);
        allowed
            .then_some(())
            .ok_or_else(|| denied(caller, action, &self.group))
    }

    pub(crate) fn admin(&self, caller: &Caller, action: &str) -> Result<(), Fault> {
        is_in(caller, &self.admin_group)
            .then_some(())
            .ok_or_else(|| denied(caller, action, &self.admin_group))
    }
}
