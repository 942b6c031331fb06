//! Clients that flood the socket, or never read from it.

use std::io::{ErrorKind, Read, Write};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use hdcp_lab::Setup;
use hdcpd_tests::*;

fn greet(daemon: &Daemon) -> UnixStream {
    let mut peer = UnixStream::connect(&daemon.socket).unwrap();
    write!(
        peer,
        "\0AUTH EXTERNAL {}\r\n",
        hex::encode(nix::unistd::geteuid().to_string())
    )
    .unwrap();
    let mut answer = [0; 37];
    peer.read_exact(&mut answer).unwrap();
    assert!(answer.starts_with(b"OK "));
    peer.write_all(b"BEGIN\r\n").unwrap();
    peer
}

/// GetManagedObjects, whose answer is far longer than the call.
fn call() -> Vec<u8> {
    let mut bytes = vec![b'l', 1, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0];
    for (field, kind, text) in [
        (1, b'o', "/org/hdcpd"),
        (2, b's', "org.freedesktop.DBus.ObjectManager"),
        (3, b's', "GetManagedObjects"),
    ] {
        bytes.resize(bytes.len().next_multiple_of(8), 0);
        bytes.extend([field, 1, kind, 0, text.len() as u8, 0, 0, 0]);
        bytes.extend(text.bytes().chain([0]));
    }
    bytes[12] = bytes.len() as u8 - 16;
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

#[test]
fn a_client_that_floods_and_never_reads_stalls_only_itself() {
    let site = Site::default();
    let _display = site.display("out0", Setup::display());
    let daemon = site.daemon("box", &output("out0"));
    let (mut flooder, _deaf) = (greet(&daemon), greet(&daemon));
    flooder
        .set_write_timeout(Some(Duration::from_secs(1)))
        .unwrap();
    let refusal = (0..100_000).find_map(|_| flooder.write_all(&call()).err());
    assert_eq!(
        refusal.map(|error| error.kind()),
        Some(ErrorKind::WouldBlock)
    );

    // Far more signals than a socket holds.
    block_on(async {
        let client = daemon.client().await;
        for _ in 0..1000 {
            client.reauthenticate("out0").await.unwrap();
        }
    });
    daemon.enabled("out0");
    daemon
        .ctl(&["protect", "out0", "--type", "1", "--", "true"])
        .ok();
    // Its calls were understood, and their answers wait.
    let mut answers = vec![0; 8192];
    flooder.read_exact(&mut answers).unwrap();
    assert!(String::from_utf8_lossy(&answers).contains("/org/hdcpd/port/out0"));
}

#[test]
fn a_peer_that_sends_noise_is_dropped() {
    let site = Site::default();
    let daemon = site.daemon("box", &output("out0"));
    for mut peer in [UnixStream::connect(&daemon.socket).unwrap(), greet(&daemon)] {
        peer.set_write_timeout(Some(PATIENCE)).unwrap();
        let error = (0..10_000)
            .find_map(|_| peer.write_all(&[0xff; 4096]).err())
            .unwrap();
        assert!(
            matches!(
                error.kind(),
                ErrorKind::BrokenPipe | ErrorKind::ConnectionReset
            ),
            "{error}"
        );
    }
    assert_eq!(daemon.port("out0")["name"], "out0");
}
