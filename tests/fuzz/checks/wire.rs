//! Messages, pictures and the cable's packets.

use std::io::ErrorKind;

use hdcp_hardware::cable::{Packet, Reader};
use hdcp_protocol::keys::facsimile;
use hdcp_protocol::v2::Message;
use hdcp_protocol::video::{Content, Decryptor, Encryptor, Frame, StreamPacket};
use hdcp_protocol::{An, Code, Ks, Link, OutputMode, Riv, Session, Session2, Stream, v1};

use super::variant;

#[path = "../../../daemon/src/port/decode.rs"]
#[allow(dead_code)]
mod trace;

/// What is accepted is written back the same, and the daemon's trace can name any transfer.
pub fn message(data: &[u8]) {
    for link in [Link::Hdmi, Link::Gvif] {
        match Message::parse(data, link) {
            Ok(Message::IdList { topology, .. }) if topology.exceeds_limits() => {
                assert!(topology.devices.is_empty());
            }
            Ok(Message::AuthStatus { .. }) => assert_eq!(link, Link::Gvif),
            Ok(message) => assert_eq!(message.encode(link), data),
            Err(fault) => assert_eq!(fault.code, Code::BadMessage),
        }
    }
    for (register, bytes) in [variant(data), (0x60, data), (0x80, data)] {
        let (label, text, _) = trace::transfer(register, bytes);
        assert!(!(label + &text).contains(char::is_control));
    }
}

fn sessions() -> [Session; 2] {
    let hdcp1 = v1::session(
        &facsimile::a1(),
        facsimile::b1().ksv(),
        An([3; 8]),
        false,
        true,
    );
    let hdcp2 = Session2::new(Ks::new([1; 16]), Riv([2; 8]), facsimile::lc128());
    [Session::V1(hdcp1), Session::V2(hdcp2)]
}

/// A frame of any shape survives encryption, and any piece of a stream is written back the same.
pub fn picture(data: &[u8]) {
    static SESSIONS: std::sync::LazyLock<[Session; 2]> = std::sync::LazyLock::new(sessions);
    if let Ok(frame) = Frame::parse(data.to_vec()) {
        let mut again = Frame::new(frame.flags());
        frame
            .periods()
            .for_each(|(period, bytes)| again.push(period, bytes));
        assert_eq!(again.as_bytes()[1..], data[1..]);
        for session in &*SESSIONS {
            let mut engine = Encryptor::new(Link::Hdmi);
            engine.load(session);
            engine.set_output(OutputMode::Encrypted, vec![Stream::new(0, 0)]);
            let mut sent = engine.encrypt(frame.clone(), Content::Unprotected).unwrap();
            Decryptor::new(session, Link::Hdmi).decrypt(&mut sent);
            assert_eq!(sent.as_bytes()[1..], data[1..]);
        }
    }
    if let Ok(mut piece) = StreamPacket::parse(data.to_vec()) {
        assert_eq!(piece.encode(), data);
        let mut engine = Decryptor::new(&SESSIONS[1], Link::Gvif);
        engine.decrypt_stream(&mut piece);
        engine.decrypt_stream(&mut StreamPacket::new(piece.id, Vec::new(), piece.data));
    }
}

/// Each packet is read back the same once written, and the stream ends in one of two errors.
pub fn cable(data: &[u8]) {
    for at_sink in [true, false] {
        let read_all = |bytes: &[u8]| -> Vec<Packet> {
            let mut reader = if at_sink {
                Reader::at_sink(bytes)
            } else {
                Reader::at_source(bytes)
            };
            let broken = |kind| matches!(kind, ErrorKind::InvalidData | ErrorKind::UnexpectedEof);
            std::iter::from_fn(|| {
                reader
                    .read()
                    .map_err(|error| assert!(broken(error.kind())))
                    .ok()
            })
            .collect()
        };
        let (packets, mut written) = (read_all(data), Vec::new());
        for packet in &packets {
            packet.write_to(&mut written).unwrap();
        }
        assert_eq!(read_all(&written), packets);
    }
}
