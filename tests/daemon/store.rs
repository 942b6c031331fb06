//! The state folder under crashes, damage and bad disks.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use hdcp_lab::{Setup, made_up_ids};
use hdcp_protocol::Code;
use hdcpd_tests::*;
use nix::sys::signal::Signal;
use nix::unistd::Pid;
use rand_core::{Rng, SeedableRng};
use serde_json::json;

use crate::output::count;
use crate::srm::{published_hdcp1_srm, published_srm};
use crate::{R2, is_root};

pub(crate) fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    entries
        .flat_map(|path| {
            if path.is_dir() {
                files_in(&path)
            } else {
                vec![path]
            }
        })
        .collect()
}

fn srm_version(daemon: &Daemon) -> serde_json::Value {
    daemon.ctl(&["srm", "show", "--json"]).json()["srms"][0]["version"].clone()
}

fn shell(arguments: &[&str]) {
    run(Command::new(arguments[0]).args(&arguments[1..])).ok();
}

/// `HDCPD_KILLS` sets how many.
#[test]
fn kills_during_writes_lose_no_acknowledged_srm() {
    let kills: u32 = std::env::var("HDCPD_KILLS").map_or(25, |count| count.parse().unwrap());
    let (site, id) = (Site::default(), made_up_ids(1)[0]);
    let _display = site.display("out0", Setup::display().keys(Authority::keys(id)));
    let config = site.config("box", &(Authority::install(&site, None) + &output("out0")));
    let start = || {
        Daemon::start_as(
            Daemon::command(&config).process_group(0),
            config.clone(),
            site.path("box.sock"),
        )
    };
    let mut daemon = start();
    let (mut rng, mut acknowledged) = (rand_chacha::ChaCha8Rng::seed_from_u64(1), 0);
    for kill in 0..kills {
        // By turns the daemon alone, and its whole group with the process that writes the database.
        let pid = daemon.process.id() as i32 * if kill % 2 == 0 { 1 } else { -1 };
        block_on(async {
            let client = daemon.client().await;
            let stored = client
                .srms()
                .await
                .unwrap()
                .first()
                .map_or(0, |srm| srm.version);
            assert!(
                stored >= acknowledged,
                "version {acknowledged} was acknowledged, and {stored} is stored"
            );
            for version in stored + 1.. {
                let (srm, start) = (Authority::srm(version, &[]), Instant::now());
                // Each new authentication writes a pairing again.
                let _ = (
                    client.forget_pairing(id).await,
                    client.reauthenticate("out0").await,
                );
                if let Err(fault) = client.update_srm(&srm).await {
                    // The writer may be seen to die a moment before the daemon.
                    let killed = matches!(fault.code, Code::Unreachable | Code::StoreFailed);
                    return assert!(version > stored + 1 && killed, "{fault}");
                }
                acknowledged = version;
                if version == stored + 1 {
                    // Somewhere in the next round or two, however fast this machine is.
                    let delay = start.elapsed() * (rng.next_u32() % 150) / 100;
                    std::thread::spawn(move || {
                        std::thread::sleep(delay);
                        nix::sys::signal::kill(Pid::from_raw(pid), Signal::SIGKILL)
                    });
                }
            }
        });
        daemon.process.finish();
        daemon = start();
        assert!(!daemon.log().contains("damaged"));
    }
    daemon.enabled("out0");
    assert!(srm_version(&daemon).as_u64().unwrap() >= u64::from(acknowledged));
    println!("{kills} kills; version {acknowledged} was the last acknowledged");
}

#[test]
fn damage_never_clears_a_revoked_device_and_can_be_mended() {
    type Damage = fn(&mut Vec<u8>);
    let damages: [Damage; 4] = [
        |bytes| {
            bytes
                .iter_mut()
                .skip(40)
                .step_by(97)
                .for_each(|byte| *byte ^= 0x40)
        },
        |bytes| bytes.truncate(bytes.len().min(300) / 2),
        |bytes| bytes.fill(0xa5),
        |bytes| bytes.clear(),
    ];
    let ids = made_up_ids(2);
    for (damage, part) in damages
        .iter()
        .flat_map(|damage| ["/sled/", "/srm-", "/"].map(|part| (damage, part)))
    {
        let site = Site::default();
        let _displays = [("good", ids[0]), ("revoked", ids[1])]
            .map(|(cable, id)| site.display(cable, Setup::display().keys(Authority::keys(id))));
        let mut daemon = site.daemon_with(
            "box",
            &[
                Authority::install(&site, None),
                output("good"),
                output("revoked"),
            ]
            .concat(),
        );
        let srm = site.file("srm", Authority::srm(3, &ids[1..]));
        daemon.ctl(&["srm", "update", &srm]).ok();
        daemon.enabled("good");
        daemon.stop(Signal::SIGTERM);
        for file in files_in(&site.path("box.state"))
            .iter()
            .filter(|file| file.to_str().unwrap().contains(part))
        {
            let mut bytes = fs::read(file).unwrap();
            damage(&mut bytes);
            fs::write(file, bytes).unwrap();
        }
        daemon.resume();
        if part == "/" {
            daemon.failing("good", "srm-damaged");
            assert!(daemon.ctl(&["status"]).ok().contains("hdcpctl srm update"));
            daemon.ctl(&["srm", "update", &srm]).ok();
        }
        daemon.failing("revoked", "revoked");
        daemon.enabled("good");
        daemon.restart(Signal::SIGTERM);
        assert_eq!(srm_version(&daemon), 3);
        assert!(
            daemon
                .ctl(&["pairing", "list"])
                .ok()
                .contains(&ids[0].to_string())
        );
    }
}

struct Mount(String);

impl Drop for Mount {
    fn drop(&mut self) {
        let _ = Command::new("umount").args(["--lazy", &self.0]).status();
    }
}

#[test]
fn a_full_or_read_only_disk_keeps_the_picture_and_the_revocations() {
    if !is_root() {
        return;
    }
    let (site, ids) = (Site::default(), made_up_ids(2));
    fs::create_dir(site.path("box.state")).unwrap();
    let mount = Mount(site.path("box.state").display().to_string());
    if run(Command::new("mount").args(["-t", "tmpfs", "-o", "size=8m", "none", &mount.0])).status
        != Some(0)
    {
        return eprintln!("SKIPPED: this machine does not allow mounts");
    }
    let _displays = [("a", ids[0]), ("b", ids[1])]
        .map(|(cable, id)| site.display(cable, Setup::display().keys(Authority::keys(id))));
    let mut daemon = site.daemon_with(
        "box",
        &[Authority::install(&site, None), output("a"), output("b")].concat(),
    );
    let offer = |daemon: &Daemon, version: u16, revoked: &[_]| {
        daemon.ctl(&[
            "srm",
            "update",
            &site.file("srm", Authority::srm(version, revoked)),
        ])
    };
    offer(&daemon, 1, &[]).ok();

    assert!(fs::write(site.path("box.state/filler"), vec![1; 9 << 20]).is_err());
    offer(&daemon, 2, &ids[1..]).refused("No space left");
    daemon.failing("b", "revoked");
    daemon.restart(Signal::SIGTERM);
    daemon.enabled("a");
    offer(&daemon, 2, &ids[1..]).refused("store-failed");
    fs::remove_file(site.path("box.state/filler")).unwrap();
    offer(&daemon, 2, &ids[1..]).ok();

    daemon.stop(Signal::SIGKILL);
    shell(&["mount", "-o", "remount,ro", &mount.0]);
    daemon.resume();
    daemon.enabled("a");
    daemon.failing("b", "revoked");
    offer(&daemon, 3, &[]).refused("Read-only file system");
    shell(&["mount", "-o", "remount,rw", &mount.0]);
    offer(&daemon, 3, &[]).ok();
    daemon.restart(Signal::SIGKILL);
    assert_eq!(srm_version(&daemon), 3);
}

#[test]
fn the_folder_is_private_and_a_later_format_is_left_alone() {
    let site = Site::default();
    fs::create_dir(site.path("box.state")).unwrap();
    let config = site.daemon("box", "").config.clone();
    assert_eq!(
        site.path("box.state").metadata().unwrap().mode() & 0o777,
        0o700
    );
    site.file("box.state/format", "2\n");
    run(&mut Daemon::command(&config)).refused("format 2");
    assert_eq!(fs::read(site.path("box.state/format")).unwrap(), b"2\n");
}

/// `tests/stores/format-1.tar.gz` was written under the facsimile keys, and must open for ever.
/// It pairs R2, and holds the published HDCP 1 SRM and the published HDCP 2 SRM.
#[test]
fn the_store_of_format_1_opens_whole() {
    // Without the SRMs' files too, so that the database alone must give them.
    for keep_files in [true, false] {
        let site = Site::default();
        let state = unpack_store(&site, "format-1");
        let copies = || {
            files_in(&state)
                .into_iter()
                .filter(|file| file.to_str().unwrap().contains("/srm-"))
        };
        copies()
            .filter(|_| !keep_files)
            .for_each(|file| fs::remove_file(file).unwrap());
        let daemon = site.daemon("box", "");
        let srms = daemon.ctl(&["srm", "show", "--json"]).json();
        assert_eq!(
            [&srms["srms"][0]["version"], &srms["srms"][1]["version"]],
            [1, 5]
        );
        assert_eq!(
            daemon.ctl(&["pairing", "list", "--json"]).json()["pairings"],
            json!([R2])
        );
        assert!(copies().all(|file| {
            [published_srm(), published_hdcp1_srm()].contains(&fs::read(file).unwrap())
        }));
    }
}

/// The published SRM revokes R2, so a store without it shows that the stored km itself is right.
#[test]
fn the_pairing_of_format_1_still_authenticates() {
    let site = Site::default();
    unpack_store(&site, "format-1-paired");
    assert_paired(&site);
}

#[test]
fn a_kill_while_the_database_writes_its_snapshot_costs_no_pairing() {
    let site = Site::default();
    unpack_store(&site, "format-1-paired");
    site.file("box.state/sled/snap.0000000000FFFFFF.generating", "");
    assert_paired(&site);
}

fn unpack_store(site: &Site, name: &str) -> PathBuf {
    let state = site.path("box.state");
    fs::create_dir(&state).unwrap();
    let archive = format!("{}/stores/{name}.tar.gz", env!("CARGO_MANIFEST_DIR"));
    let folder = state.to_str().unwrap();
    shell(&["tar", "-xzf", &archive, "--no-same-owner", "-C", folder]);
    state
}

fn assert_paired(site: &Site) {
    let display = site.display("out0", Setup::display());
    site.daemon("box", &output("out0")).enabled("out0");
    assert_eq!(count(&display, "AKE_No_Stored_km"), 0);
}

#[test]
fn a_failure_that_is_not_damage_moves_nothing_aside() {
    let tools = Site::default();
    let library = tools.path("disk.so").display().to_string();
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/daemon/failing_disk.c");
    shell(&["cc", "-shared", "-fPIC", source, "-o", &library]);
    for fault in ["panic", "abort", "read-eio", "write-eio", "enospc"] {
        for reach in ["", "all-"] {
            let site = Site::default();
            let state = unpack_store(&site, "format-1-paired");
            let switch = site.file("fault", format!("{reach}{fault}"));
            let config = site.config("box", "keys.facsimile = true");
            let mut command = Daemon::command(&config);
            command
                .env("LD_PRELOAD", &library)
                .env("DISK_FAULT", &switch)
                .env("DISK_FOLDER", &state);
            let mut daemon = Daemon::start_as(&mut command, config, site.path("box.sock"));
            let update = ["srm", "update", &site.file("srm", published_hdcp1_srm())];
            daemon.ctl(&update).refused("store-failed");
            fs::remove_file(&switch).unwrap();
            daemon.ctl(&update).ok();
            daemon.restart(Signal::SIGTERM);
            assert!(!state.join("sled.damaged").exists(), "{reach}{fault}");
            let pairings = daemon.ctl(&["pairing", "list"]).ok();
            assert!(pairings.contains(R2), "{reach}{fault}");
        }
    }
}

#[test]
fn a_read_only_disk_gives_its_pairings() {
    if !is_root() {
        return;
    }
    let site = Site::default();
    let mount = Mount(unpack_store(&site, "format-1-paired").display().to_string());
    if run(Command::new("mount").args(["--bind", "-o", "ro", &mount.0, &mount.0])).status != Some(0)
    {
        return eprintln!("SKIPPED: this machine does not allow mounts");
    }
    assert_paired(&site);
}
