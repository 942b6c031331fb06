//! The cable's format, byte by byte, with none of the project's own code at the far end.

use std::io::{Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};

use hdcp_lab::Setup;
use hdcpd_tests::*;
use serde_json::json;

fn send(stream: &mut UnixStream, kind: u8, payload: &[u8]) {
    stream
        .write_all(&[&[kind], &(payload.len() as u32).to_le_bytes()[..], payload].concat())
        .unwrap();
}

fn receive(stream: &mut UnixStream) -> (u8, Vec<u8>) {
    let mut header = [0; 5];
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.read_exact(&mut header).unwrap();
    let mut payload = vec![0; u32::from_le_bytes(header[1..].try_into().unwrap()) as usize];
    stream.read_exact(&mut payload).unwrap();
    (header[0], payload)
}

#[test]
fn a_source_speaks_the_published_format() {
    let site = Site::default();
    let listener = UnixListener::bind(site.path("out0")).unwrap();
    let _daemon = site.daemon("box", &output("out0"));
    let (mut sink, _) = listener.accept().unwrap();
    send(&mut sink, 0x77, &[1; 70_000]);
    send(&mut sink, 0x82, &[1]);
    assert_eq!(receive(&mut sink), (0x01, vec![0x3a, 1, 0, 0x50]));
    send(&mut sink, 0x81, &[0, 4]);
    let (mut transfer, mut frame) = (None, None);
    while transfer.is_none() || frame.is_none() {
        let (kind, payload) = receive(&mut sink);
        *if kind == 0x01 {
            &mut transfer
        } else {
            &mut frame
        } = Some(payload);
    }
    let (ake_init, frame) = (transfer.unwrap(), frame.unwrap());
    assert_eq!(
        (&ake_init[..5], &ake_init[13..]),
        (&[0x3a, 0, 0, 0x60, 2][..], &[2, 0, 0][..])
    );
    // HDMI and unencrypted: a Null packet, then two black lines of 16 pixels.
    assert_eq!(frame[..6], [4, 1, 32, 0, 0, 0]);
    assert_eq!(
        frame[102..],
        [&[0, 16, 0, 0, 0][..], &[0; 48]].concat().repeat(2)
    );
}

#[test]
fn an_input_speaks_the_published_format_and_drops_a_source_that_breaks_it() {
    let site = Site::default();
    let daemon = site.daemon("box", &port("in0", "receiver", "in0", ""));
    let broken: [&[u8]; 3] = [
        &[0x02, 0xff, 0xff, 0xff, 0xff],
        &[0x02, 6, 0, 0, 0, 0, 0, 9, 9, 9, 9],
        &[0x01, 1, 0, 0, 0, 0x3a],
    ];
    for bytes in broken {
        let mut source = UnixStream::connect(site.path("in0")).unwrap();
        assert_eq!(receive(&mut source), (0x82, vec![1]));
        send(&mut source, 0x55, b"unknown");
        for (transfer, done) in [
            (&[0x3a, 1, 0, 0x50][..], &[0, 4][..]),
            (&[0x50, 3, 0, 0], &[0, 0, 0xff, 0xff]),
            (&[0x37, 1, 0], &[1]),
        ] {
            send(&mut source, 0x01, transfer);
            assert_eq!(receive(&mut source), (0x81, done.to_vec()));
        }
        source.write_all(bytes).unwrap();
        assert_eq!(source.read(&mut [0]).unwrap(), 0);
        daemon.wait(
            "in0",
            json!({"connected": false, "last_error": {"code": "bus-error"}}),
        );
    }
}

#[test]
fn a_sink_that_never_answers_holds_up_nothing_and_is_plugged_in_afresh() {
    let site = Site::default();
    let listener = UnixListener::bind(site.path("stuck")).unwrap();
    let daemon = site.daemon("box", &(output("stuck") + &output("good")));
    let (mut stuck, _) = listener.accept().unwrap();
    send(&mut stuck, 0x82, &[1]);
    let _display = site.display("good", Setup::display());
    daemon.enabled("good");
    until("the fault is logged", || {
        daemon.log().contains("did not answer a transfer")
    });
    listener.set_nonblocking(true).unwrap();
    until("the daemon connects again", || listener.accept().is_ok());
}
