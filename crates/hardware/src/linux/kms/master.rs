//! Naming the program that is a card's DRM master. The kernel tells only that there is one.

use std::fs;
use std::path::Path;

use crate::linux::{Root, attribute};

/// Compositors that have no interface for Content Protection, as `/proc/PID/comm` names them.
const WITHOUT_INTERFACE: &[&str] = &[
    "gnome-shell",
    "mutter",
    "gnome-kiosk",
    "kwin_wayland",
    "sway",
    "cage",
    "labwc",
    "wayfire",
    "river",
    "phoc",
];
/// These hold a card without driving it.
const BYSTANDERS: &[&str] = &["systemd", "systemd-logind", "seatd", "hdcpd", "hdcpctl"];

/// The likely master, from the most telling kind to the least.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Program {
    /// Mutter, KWin or a wlroots compositor.
    WithoutInterface(String),
    /// Xorg or Weston.
    NeedsAgent(String),
    /// Anything else that has the card open.
    Player(String),
}

/// Only root sees others' descriptors, so a compositor that hides them is taken by its name.
pub(super) fn program_on(root: &Root, node: &Path) -> Option<Program> {
    let classify = |pid: String| {
        let name = attribute(root.join(format!("proc/{pid}/comm"))).ok()?;
        let has_card = fs::read_dir(root.join(format!("proc/{pid}/fd"))).ok();
        let has_card = has_card.map(|files| {
            let mut targets = files.flatten().flat_map(|file| fs::read_link(file.path()));
            targets.any(|target| target == node)
        });
        match name.as_str() {
            _ if has_card == Some(false) => None,
            "Xorg" | "X" | "weston" => Some(Program::NeedsAgent(name)),
            known if WITHOUT_INTERFACE.contains(&known) => Some(Program::WithoutInterface(name)),
            known if has_card.is_none() || BYSTANDERS.contains(&known) => None,
            _ => Some(Program::Player(name)),
        }
    };
    processes(root).filter_map(classify).min()
}

pub(super) fn agent_runs(root: &Root) -> bool {
    processes(root).any(|pid| {
        let line = fs::read(root.join(format!("proc/{pid}/cmdline"))).unwrap_or_default();
        let mut words = line.split(|&byte| byte == 0);
        words.next().is_some_and(|it| it.ends_with(b"hdcpctl")) && words.any(|it| it == b"agent")
    })
}

fn processes(root: &Root) -> impl Iterator<Item = String> {
    let names = root.list("proc").into_iter();
    names.filter(|name| name.parse::<u32>().is_ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_master_is_told_from_those_that_only_hold_the_card() {
        let folder = tempfile::tempdir().unwrap();
        let (root, node) = (Root(folder.path().into()), Path::new("/dev/dri/card0"));
        let start = |pid: u32, name: &str, file: Option<&str>| {
            let process = root.join(format!("proc/{pid}"));
            fs::create_dir_all(&process).unwrap();
            fs::write(process.join("comm"), name).unwrap();
            if let Some(file) = file {
                fs::create_dir(process.join("fd")).unwrap();
                std::os::unix::fs::symlink(file, process.join("fd/3")).unwrap();
            }
            program_on(&root, node)
        };
        assert_eq!(start(1, "systemd-logind", node.to_str()), None);
        assert_eq!(start(2, "weston", Some("/dev/dri/card1")), None);
        assert_eq!(start(3, "bash", None), None);
        let player = Program::Player("kodi".into());
        assert_eq!(start(4, "kodi", node.to_str()), Some(player));
        let server = Program::NeedsAgent("Xorg".into());
        assert_eq!(start(5, "Xorg", node.to_str()), Some(server));
        let shell = Program::WithoutInterface("gnome-shell".into());
        assert_eq!(start(6, "gnome-shell", None), Some(shell));
    }
}
