//! Who may do what, with real users, on the bus and on the socket.

use std::process::Command;

use hdcp_lab::Setup;
use hdcpd_tests::*;
use serde_json::json;

use crate::{R2, is_root};

const PLAYERS: &str = "64101";
const ADMINS: &str = "64102";
const OTHERS: &str = "64103";

#[test]
fn each_group_has_its_rights_and_each_user_a_limit() {
    if !is_root() {
        return;
    }
    let site = Site::default();
    let (bus, _display) = (Bus::start(&site), site.display("out0", Setup::display()));
    let access = format!(
        "access = {{ group = '{PLAYERS}', admin_group = '{ADMINS}', leases_per_user = 2 }}"
    );
    let daemon = site.daemon(
        "box",
        &format!("bus = '{}'\n{access}\n{}", bus.address(), output("out0")),
    );
    std::fs::copy(program("hdcpctl"), site.path("hdcpctl")).unwrap();
    let (socket, srm, frame) = (
        daemon.socket.display().to_string(),
        site.file("srm", Authority::srm(1, &[])),
        site.file("frame", [1; 3]),
    );

    // A bus takes only users that exist.
    for (uid, way) in [
        ("64001", ["--socket", &socket]),
        ("65534", ["--bus", bus.address()]),
    ] {
        let ctl = |group: &str, arguments: &[&str]| {
            let mut command = Command::new("setpriv");
            command
                .args(["--reuid", uid, "--regid", OTHERS, "--groups", group])
                .arg(site.path("hdcpctl"))
                .args(way)
                .args(arguments);
            command
        };
        let actions: [(&[&str], usize); 7] = [
            (&["status"], 0),
            (&["trace", "out0"], 0),
            (&["protect", "out0", "--", "true"], 1),
            (&["srm", "update", &srm], 1),
            (&["play", "out0", "--size", "1x1", &frame], 2),
            (&["pairing", "forget", R2], 2),
            (&["reauth", "out0"], 2),
        ];
        for (rank, group) in [OTHERS, PLAYERS, ADMINS].into_iter().enumerate() {
            for (action, needed) in actions {
                daemon.enabled("out0");
                let ran = run(&mut ctl(group, action));
                assert_eq!(
                    ran.err.contains("access-denied"),
                    rank < needed,
                    "{group} {action:?}: {ran:?}"
                );
                // The SRM gets past the door, and is then refused as forged.
                assert_eq!(
                    ran.status == Some(0),
                    rank >= needed && action[0] != "srm",
                    "{group} {action:?}: {ran:?}"
                );
            }
        }
        let held = [(); 2].map(|()| Process::spawn(&mut ctl(PLAYERS, &["protect", "out0"])));
        daemon.wait("out0", json!({"leases": 2}));
        run(&mut ctl(PLAYERS, &["protect", "out0", "--", "true"])).refused("limit-reached");
        daemon.ctl(&["protect", "out0", "--", "true"]).ok();
        drop(held);
        daemon.wait("out0", json!({"leases": 0}));
    }
}
