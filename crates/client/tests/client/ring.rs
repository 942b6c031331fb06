use std::fs::File;
use std::io::{Read, Write};
use std::thread::{self, JoinHandle};

use hdcp_client::ring::*;
use hdcp_client::{Code, Fault, OutputMode};
use proptest::prelude::*;

/// A server that inverts every byte, and withholds frames under AVMUTE.
fn inverter(buffers: u32, bytes: u64) -> (Handles, Stopper, JoinHandle<Result<(), Fault>>) {
    let (server, handles) = FrameServer::new(buffers, bytes).unwrap();
    let stopper = server.stopper();
    let thread = thread::spawn(|| {
        server.run(|descriptor, bytes| {
            if descriptor.stream_id != 0 {
                return Err(Fault::new(Code::NotFound, "no such stream"));
            }
            assert_eq!(
                bytes.len(),
                descriptor
                    .periods()
                    .map(|p| p.1 as usize * 3)
                    .sum::<usize>()
            );
            bytes.iter_mut().for_each(|byte| *byte = !*byte);
            let mode = if descriptor.avmute {
                OutputMode::Blank
            } else {
                OutputMode::Encrypted
            };
            Ok(Answer::new(mode, || Fault::new(Code::Revoked, "why")))
        })
    });
    (handles, stopper, thread)
}

fn packet(buffer: u32, flags: u16, runs: &[(u16, u16, u32)]) -> Vec<u8> {
    let mut packet = [&buffer.to_le_bytes()[..], &flags.to_le_bytes(), &[0; 6]].concat();
    for (kind, count, clocks) in runs {
        packet.extend(
            [
                &kind.to_le_bytes()[..],
                &count.to_le_bytes(),
                &clocks.to_le_bytes(),
            ]
            .concat(),
        );
    }
    packet
}

fn exchange(packet: &[u8]) -> (Vec<u8>, Result<(), Fault>) {
    let (handles, _, thread) = inverter(2, 300);
    let mut control = File::from(handles.control);
    control.write_all(packet).unwrap();
    let mut reply = vec![0; 4096];
    let len = control.read(&mut reply).unwrap();
    drop(control);
    (reply[..len].into(), thread.join().unwrap())
}

#[test]
fn frames_come_back_in_order_with_their_answers() {
    let (handles, stopper, thread) = inverter(2, 300);
    let mut ring = FrameRing::new(handles).unwrap();
    let mut descriptor = Descriptor::video(2, 2).unwrap();
    descriptor.push(Period::Island, 32, 1).unwrap();
    for round in 0..3 {
        for value in [round, round + 10] {
            descriptor.avmute = value >= 10;
            ring.buffer().unwrap().fill(value);
            ring.submit(&descriptor).unwrap();
        }
        assert!(ring.buffer().is_err());
        let (answer, bytes) = ring.answer().unwrap();
        assert_eq!(
            (answer.enc_en, answer.withheld, bytes),
            (true, None, &[!round; 108][..])
        );
        let (answer, bytes) = ring.answer().unwrap();
        assert_eq!((answer.enc_en, bytes[0]), (false, !(round + 10)));
        assert_eq!(answer.withheld, Some(Fault::new(Code::Revoked, "why")));
    }
    stopper.stop();
    thread.join().unwrap().unwrap();
    assert_eq!(
        ring.submit(&descriptor).unwrap_err().code,
        Code::Unreachable
    );
}

#[test]
fn a_refusal_reaches_a_client_that_has_sent_more() {
    let (handles, _, thread) = inverter(3, 300);
    let mut ring = FrameRing::new(handles).unwrap();
    let mut descriptor = Descriptor::video(2, 2).unwrap();
    descriptor.stream_id = 5;
    ring.submit(&descriptor).unwrap();
    let second = ring.submit(&descriptor);
    thread.join().unwrap().unwrap_err();
    let fault = second.and_then(|()| ring.submit(&descriptor)).unwrap_err();
    assert_eq!(fault.message, "no such stream");
}

#[test]
fn packets_are_as_the_manual_gives_them() {
    assert_eq!(
        exchange(&packet(1, 0, &[(0, 10, 10)])).0,
        [1, 0, 0, 0, 1, 0, 0, 0]
    );
    assert!(
        exchange(&packet(0, 1, &[]))
            .0
            .starts_with(b"\0\0\0\0\x02\0\0\0revoked\0why\0")
    );
    for (bad, code) in [
        (packet(2, 0, &[(0, 1, 1)]), Code::InvalidArgument),
        (packet(0, 0, &[(0, 101, 1)]), Code::InvalidArgument),
        (packet(0, 16, &[]), Code::InvalidArgument),
        (packet(0, 0, &[(2, 1, 1)]), Code::InvalidArgument),
        (packet(0, 0, &[(0, u16::MAX, u32::MAX)]), Code::LimitReached),
        (packet(0, 0, &[(1, 1, 1); 16_385]), Code::InvalidArgument),
        (vec![0; 13], Code::InvalidArgument),
    ] {
        let (reply, result) = exchange(&bad);
        assert_eq!((reply[4], result.unwrap_err().code), (4, code));
    }
}

proptest! {
    #[test]
    fn any_packet_is_answered(runs in prop::collection::vec((0..3u16, 0..12u16, 0..12u32), 0..5), buffer in 0..3u32, cut in 0..4usize) {
        let packet = packet(buffer, 0, &runs);
        let (reply, result) = exchange(&packet[..packet.len() - cut / 3]);
        prop_assert_eq!(reply[4], if result.is_ok() { 1 } else { 4 });
    }
}

#[test]
fn the_limit_is_8k_at_48_bits() {
    assert_eq!(
        Descriptor::video(15_360, 4320).unwrap().byte_len(),
        7680 * 4320 * 6
    );
    for (clocks, lines) in [(15_361, 1), (1, 4321), (u32::MAX, u32::MAX)] {
        assert_eq!(
            Descriptor::video(clocks, lines).unwrap_err().code,
            Code::LimitReached
        );
    }
    for (buffers, bytes) in [
        (9, 1),
        (1, MAX_FRAME_BYTES + 1),
        (6, MAX_FRAME_BYTES),
        (2, u64::MAX),
    ] {
        assert_eq!(
            FrameServer::new(buffers, bytes).unwrap_err().code,
            Code::LimitReached
        );
    }
}

#[test]
fn a_buffer_cannot_change_size() {
    let (_server, mut handles) = FrameServer::new(1, 8192).unwrap();
    let buffer = File::from(handles.buffers.remove(0));
    assert!(buffer.set_len(0).is_err() && buffer.set_len(8193).is_err());
}

#[test]
fn a_slow_capture_loses_frames_and_is_told() {
    let (mut server, handles) = CaptureServer::new(2, 12).unwrap();
    let mut capture = Capture::new(handles).unwrap();
    let mut descriptor = Descriptor::video(2, 2).unwrap();
    descriptor.was_encrypted = true;
    let mut offer = |value| server.offer(&descriptor, |bytes| bytes.fill(value));
    assert_eq!(
        [1, 2, 3].map(&mut offer),
        [Delivery::Sent, Delivery::Sent, Delivery::Dropped]
    );
    assert_eq!(capture.frame().unwrap().bytes, [1; 12]);
    assert_eq!(offer(4), Delivery::Dropped);
    assert_eq!(capture.frame().unwrap().descriptor, &descriptor);
    assert_eq!(offer(5), Delivery::Sent);
    let frame = capture.frame().unwrap();
    assert_eq!((frame.bytes[0], frame.dropped), (5, 2));
}
