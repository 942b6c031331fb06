//! The frame ring's control packets: descriptors in both directions, and answers.

use std::os::fd::{AsRawFd, OwnedFd};

use hdcp_client::ring::{Answer, Capture, Descriptor, FrameRing, FrameServer};
use hdcp_protocol::OutputMode;
use nix::sys::socket::{self, AddressFamily, MsgFlags, Shutdown, SockFlag, SockType};

const BUFFER_BYTES: u64 = 4096;

fn say_only(socket: &OwnedFd, packet: &[u8]) {
    socket::send(socket.as_raw_fd(), packet, MsgFlags::MSG_DONTWAIT).unwrap();
    socket::shutdown(socket.as_raw_fd(), Shutdown::Write).unwrap();
}

fn assert_fits(descriptor: &Descriptor, bytes: &[u8]) {
    let clocks: usize = descriptor
        .periods()
        .map(|(_, clocks)| clocks as usize)
        .sum();
    assert_eq!(3 * clocks, bytes.len());
}

/// A frame that is accepted has exactly the bytes that its periods need.
pub fn ring(data: &[u8]) {
    let (server, mut handles) = FrameServer::new(2, BUFFER_BYTES).unwrap();
    say_only(&handles.control, data);
    let _ = server.run(|descriptor, bytes| {
        assert_fits(descriptor, bytes);
        Ok(Answer::new(OutputMode::Encrypted, || unreachable!()))
    });

    // The same bytes from a daemon, as a captured frame and as an answer.
    let daemon = |handles: &mut hdcp_client::ring::Handles| {
        let pair = socket::socketpair(
            AddressFamily::Unix,
            SockType::SeqPacket,
            None,
            SockFlag::empty(),
        );
        let ours;
        (ours, handles.control) = pair.unwrap();
        say_only(&ours, data);
        ours
    };
    let _open = daemon(&mut handles);
    if let Ok(captured) = Capture::new(handles).unwrap().frame() {
        assert_fits(captured.descriptor, captured.bytes);
    }
    let (_, mut handles) = FrameServer::new(1, BUFFER_BYTES).unwrap();
    let _open = daemon(&mut handles);
    let mut ring = FrameRing::new(handles).unwrap();
    ring.submit(&Descriptor::video(4, 2).unwrap()).unwrap();
    if let Ok((_, frame)) = ring.answer() {
        assert_eq!(frame.len(), 24);
    }
}
