//! `enabled` needs something to encrypt, and a ring's frame leaves no less protected than it was sent.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicBool, Ordering};

use hdcp_client::ring::Descriptor;
use hdcp_lab::Setup;
use hdcp_protocol::video::Arrival;
use hdcp_protocol::{Code, Version};
use hdcpd_tests::*;
use serde_json::json;

use crate::frames::Screen;

#[test]
fn a_real_bus_with_the_software_engine_is_enabled_only_while_a_ring_is_open() {
    let site = Site::default();
    let _display = site.display("out0", Setup::display());
    let daemon = daemon_on_i2c(&site, "");
    for _ in 0..2 {
        let waiting =
            json!({"protection": "desired", "version": "2.2", "last_error": {"code": "no-video"}});
        daemon.wait("out0", waiting);
        let _ring = daemon.ring("out0", 1, 3);
        daemon.wait("out0", json!({"protection": "enabled", "last_error": null}));
    }
}

#[test]
fn frames_queued_under_a_lease_stay_protected_when_it_ends() {
    const FRAMES: u32 = 4;
    let frame = Descriptor::video(1920, 1080).unwrap();
    for (version, shown) in [(Version::V2, true), (Version::V1, false)] {
        let site = Site::default();
        let display = site.display("out0", Setup::display().only(version));
        let daemon = site.daemon("box", &port("out0", "transmitter", "out0", ""));
        let mut ring = daemon.ring("out0", FRAMES, frame.byte_len());
        let lease = daemon.lease("out0", 1);
        daemon.wait("out0", json!({"leases": 1, "connected": true}));
        if shown {
            daemon.enabled("out0");
        }
        // The display reads nothing meanwhile, so frames wait in the ring.
        display.with(|_, _| {
            (0..FRAMES).for_each(|_| ring.submit(&frame).unwrap());
            drop(lease);
            daemon.wait("out0", json!({"leases": 0}));
        });
        for _ in 0..FRAMES {
            let (answer, _) = ring.answer().unwrap();
            assert!(
                answer.withheld.is_some() || shown && answer.enc_en,
                "{answer:?}"
            );
        }
        until("a later frame leaves in the clear", || {
            ring.submit(&Descriptor::video(16, 2).unwrap()).unwrap();
            let (answer, _) = ring.answer().unwrap();
            !answer.enc_en && answer.withheld.is_none()
        });
    }
}

#[test]
fn a_frame_that_states_its_type_leaves_with_no_less() {
    let site = Site::default();
    let _display = site.display("out0", Setup::display());
    let daemon = site.daemon("box", &port("out0", "transmitter", "out0", ""));
    daemon.wait("out0", json!({"sink_version": "2.2"}));
    let frame = Descriptor::video(16, 2).unwrap();
    let mut ring = daemon.ring("out0", 1, frame.byte_len());
    ring.require(1);
    let mut send = || {
        ring.buffer().unwrap().fill(0x55);
        ring.submit(&frame).unwrap();
        let (answer, bytes) = ring.answer().unwrap();
        assert!(bytes.iter().any(|&byte| byte != 0x55));
        answer.withheld.map(|fault| fault.code)
    };
    assert_eq!(send(), Some(Code::InvalidArgument));
    let _lenient = daemon.lease("out0", 0);
    daemon.enabled("out0");
    assert_eq!(send(), Some(Code::InvalidArgument));
    let _strict = daemon.lease("out0", 1);
    daemon.wait("out0", json!({"protection": "enabled", "content_type": 1}));
    assert_eq!(send(), None);
}

#[test]
fn a_buffer_that_is_refilled_early_puts_no_clear_pixel_on_the_cable() {
    let site = Site::default();
    let display = site.display("out0", Setup::display());
    let daemon = site.daemon("box", &output("out0"));
    daemon.enabled("out0");
    let screen = Screen::of(&display);
    let frame = Descriptor::video(1280, 720).unwrap();
    let grey = vec![0x55; frame.byte_len()];
    let mut ring = daemon.ring("out0", 1, grey.len());
    // The ring itself would not lend a buffer that the daemon has.
    let address = ring.buffer().unwrap().as_ptr().addr() as u64;
    let memory = File::options().write(true).open("/proc/self/mem").unwrap();
    let done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Ordering::Relaxed) {
                memory.write_all_at(&grey, address).unwrap();
            }
        });
        for _ in 0..5 {
            ring.buffer().unwrap().fill(0x55);
            let _ = ring.submit(&frame).and_then(|()| ring.answer().map(drop));
        }
        done.store(true, Ordering::Relaxed);
    });
    // A pixel that left in the clear is noise once the display has decrypted it.
    let received = std::iter::repeat_with(|| screen.0.recv_timeout(PATIENCE).unwrap());
    let received = received
        .take(10_000)
        .find(|received| !received.picture.is_black())
        .unwrap();
    assert_eq!(received.arrival, Arrival::Decrypted);
    assert!(received.picture.pixels() == grey);
}
