//! A store that one architecture wrote opens on the others.

use std::path::{Path, PathBuf};
use std::process::Command;

use hdcp_lab::{Setup, made_up_ids};
use hdcpd_tests::*;
use nix::sys::signal::Signal;

/// Each daemon finds all that those before it left, and adds to it.
fn hand_store_along(daemons: &[&Path]) {
    let (site, ids) = (Site::default(), made_up_ids(1 + daemons.len()));
    let (id, revoked) = (ids[0], &ids[1..]);
    let config = site.config("box", &(Authority::install(&site, None) + &output("out0")));
    for (turn, program) in daemons.iter().enumerate() {
        let mut command = Command::new(program);
        command.args(["--config", &config]);
        let mut daemon = Daemon::start_as(&mut command, config.clone(), site.path("box.sock"));
        let display = site.display("out0", Setup::display().keys(Authority::keys(id)));
        daemon.enabled("out0");
        if turn > 0 {
            let sent = |name| display.log().iter().any(|e| e.message_name() == Some(name));
            assert!(sent("AKE_Stored_km"), "{daemons:?}, turn {turn}");
            assert!(!sent("AKE_No_Stored_km"), "{daemons:?}, turn {turn}");
            let stored = daemon.ctl(&["srm", "show", "--json"]).json();
            assert_eq!(stored["srms"][0]["version"], turn, "{daemons:?}");
        }
        let srm = Authority::srm(turn as u16 + 1, &revoked[..=turn]);
        daemon.ctl(&["srm", "update", &site.file("srm", srm)]).ok();
        daemon.stop(Signal::SIGTERM);
        assert!(!daemon.log().contains("damaged"));
        remove_srm_files(&site.path("box.state"));
    }
}

/// Then the database alone must give the SRM.
fn remove_srm_files(state: &Path) {
    let files = state.read_dir().unwrap().map(|entry| entry.unwrap());
    let copies = files.filter(|file| file.file_name().to_string_lossy().starts_with("srm-"));
    let removed = copies.map(|file| std::fs::remove_file(file.path()).unwrap());
    assert_ne!(removed.count(), 0);
}

#[test]
#[ignore = "tests/cross/run builds the other architectures' daemons, and runs it"]
fn a_store_passes_between_every_two_architectures() {
    let others = std::env::var_os("HDCPD_FOREIGN_DAEMONS").expect("set by tests/cross/run");
    let daemons: Vec<PathBuf> = std::env::split_paths(&others)
        .chain([program("hdcpd")])
        .collect();
    for (index, one) in daemons.iter().enumerate() {
        for other in &daemons[..index] {
            hand_store_along(&[one, other, one]);
        }
    }
}
