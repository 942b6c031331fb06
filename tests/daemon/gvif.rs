//! Two GVIF streams across a real repeater.

use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use hdcp_hardware::cable::{Packet, Reader};
use hdcp_lab::{Picture, Setup};
use hdcp_protocol::video::Arrival;
use hdcpd_tests::*;
use serde_json::json;

use crate::frames::{Screen, picture, play};
use crate::repeater::splitter;

/// Joins the cable `from` to the cable `to`, and loses as many packets of stream 2 as it is told.
fn lossy_cable(site: &Site, from: &str, to: &str) -> Arc<AtomicUsize> {
    let (listener, mut sink) = (
        UnixListener::bind(site.path(from)).unwrap(),
        UnixStream::connect(site.path(to)).unwrap(),
    );
    let losses = Arc::new(AtomicUsize::new(0));
    let to_lose = losses.clone();
    std::thread::spawn(move || {
        let (source, _) = listener.accept().unwrap();
        let (mut back, mut up) = (sink.try_clone().unwrap(), source.try_clone().unwrap());
        std::thread::spawn(move || std::io::copy(&mut back, &mut up));
        let mut reader = Reader::at_sink(source);
        while let Ok(packet) = reader.read() {
            let lost = matches!(&packet, Packet::Stream(piece) if piece.id == 2)
                && to_lose
                    .fetch_update(Ordering::SeqCst, Ordering::SeqCst, |left| {
                        left.checked_sub(1)
                    })
                    .is_ok();
            if !lost && packet.write_to(&mut sink).is_err() {
                break;
            }
        }
    });
    losses
}

#[test]
fn two_streams_cross_a_repeater_and_one_is_switched_and_one_recovers() {
    let site = Site::default();
    let display = site.display("tv", Setup::display().gvif());
    let repeater = site.daemon(
        "repeater",
        &splitter("repeater-in", &["tv"], "link = 'gvif'"),
    );
    let losses = lossy_cable(&site, "source-out", "repeater-in");
    let streams =
        "link = 'gvif'\nprotect = 'always'\nstreams = [{ id = 1 }, { id = 2, content_type = 1 }]";
    let source = site.daemon(
        "source",
        &port("out0", "transmitter", "source-out", streams),
    );
    let state = |first_on: bool| json!({"protection": "enabled", "streams": [{"id": 1, "content_type": 0, "enabled": first_on}, {"id": 2, "content_type": 1, "enabled": true}]});
    for (daemon, port) in [(&source, "out0"), (&repeater, "in0"), (&repeater, "tv")] {
        daemon.wait(port, state(true));
    }
    let crosses = |id: u16, seed: usize| {
        let screen = Screen::of(&display);
        play(&site, &source, "out0", seed, &["--stream", &id.to_string()]).ok();
        let mut pieces = std::iter::from_fn(|| screen.0.recv_timeout(PATIENCE).ok()).take(3000);
        let received = pieces
            .find(|received| !received.picture.is_black())
            .unwrap();
        let Picture::Stream(piece) = received.picture else {
            panic!()
        };
        assert_eq!(
            (received.arrival, piece.id, piece.data),
            (Arrival::Decrypted, id, picture(seed))
        );
    };
    crosses(1, 1);
    crosses(2, 2);
    play(&site, &source, "out0", 1, &["--stream", "3"]).refused("no stream 3");

    source.ctl(&["stream", "out0", "1", "off"]).ok();
    repeater.wait("in0", state(false));
    play(&site, &source, "out0", 3, &["--stream", "1"]).refused("switched off");
    crosses(2, 4);
    source.ctl(&["stream", "out0", "1", "on"]).ok();
    crosses(1, 5);

    let session = display.with(|device, _| device.session());
    losses.store(5, Ordering::SeqCst);
    until("the packets are lost", || {
        losses.load(Ordering::SeqCst) == 0
    });
    crosses(2, 6);
    assert_eq!(display.with(|device, _| device.session()), session);
}
