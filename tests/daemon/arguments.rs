//! D-Bus calls with wild arguments, to the real daemon.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;

use hdcp_lab::Setup;
use hdcpd_tests::*;

use crate::calls;

#[test]
fn no_argument_of_a_call_disturbs_a_link() {
    let site = Site::default();
    let _display = site.display("out0", Setup::display());
    let daemon = site.daemon("box", &output("out0"));
    daemon.enabled("out0");
    let mut peer = UnixStream::connect(&daemon.socket).unwrap();
    peer.set_read_timeout(Some(PATIENCE)).unwrap();
    peer.write_all(&calls::greeting()).unwrap();

    let numbers = [
        0,
        1,
        2,
        0xffff,
        1 << 31,
        u32::MAX.into(),
        1 << 32,
        1 << 63,
        u64::MAX,
    ];
    let mut bodies = vec![vec![], vec![2], b"\x03\0\0\0\xff\0a\0\x01".to_vec()];
    for first in numbers {
        bodies.push(first.to_le_bytes().to_vec());
        let ring = |bytes: u64| [first & 0xffff_ffff, bytes].map(u64::to_le_bytes).concat();
        bodies.extend(numbers.map(ring));
    }
    let (mut received, mut serial) = (Vec::new(), 0);
    for method in calls::METHODS {
        for body in &bodies {
            serial += 1;
            peer.write_all(&calls::call(serial, method, body)).unwrap();
            while calls::answers(&received) < serial as usize {
                let mut bytes = [0; 65536];
                let count = peer.read(&mut bytes).unwrap();
                assert!(count > 0, "it hung up at {method:?} with {body:?}");
                received.extend(&bytes[..count]);
            }
        }
    }
    drop(peer);
    daemon.wait(
        "out0",
        serde_json::json!({"protection": "enabled", "leases": 0}),
    );
    assert!(!daemon.log().contains("panic"));
}
