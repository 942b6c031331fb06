//! Whatever the bytes, a parser does not panic, and what it accepts it can write back.

use hdcp_protocol::keys::{Anchors, file};
use hdcp_protocol::srm::Srm;
use hdcp_protocol::v2::Message;
use hdcp_protocol::video::{Frame, StreamPacket};
use hdcp_protocol::*;
use proptest::collection::vec;
use proptest::prelude::*;

use crate::input::Port;
use crate::pair::sink;

/// Mostly small numbers, which are what get past a header.
fn bytes(sizes: impl Into<proptest::sample::SizeRange>) -> impl Strategy<Value = Vec<u8>> {
    vec(
        prop_oneof![3 => Just(0), 2 => 0..4u8, 1 => any::<u8>()],
        sizes,
    )
}

fn message() -> impl Strategy<Value = Vec<u8>> {
    let sizes = prop::sample::select(vec![0, 2, 7, 8, 11, 12, 16, 19, 21, 24, 26, 32, 128, 533]);
    (0..20u8, sizes.prop_flat_map(bytes)).prop_map(|(id, body)| [vec![id], body].concat())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, failure_persistence: None, ..Default::default() })]

    #[test]
    fn messages(wire in message(), gvif: bool) {
        let link = if gvif { Link::Gvif } else { Link::Hdmi };
        match Message::parse(&wire, link) {
            Ok(Message::IdList { topology, .. }) if topology.exceeds_limits() => prop_assert!(topology.devices.is_empty()),
            Ok(Message::AuthStatus { .. }) => prop_assert!(gvif),
            Ok(message) => prop_assert_eq!(message.encode(link), wire),
            Err(fault) => prop_assert_eq!(fault.code, Code::BadMessage),
        }
    }

    #[test]
    fn frames_and_stream_packets(wire in bytes(0..24)) {
        if let Ok(frame) = Frame::parse(wire.clone()) {
            let mut again = Frame::new(frame.flags());
            frame.periods().for_each(|(period, data)| again.push(period, data));
            prop_assert_eq!(&again.as_bytes()[1..], &wire[1..]);
        }
        if let Ok(packet) = StreamPacket::parse(wire.clone()) {
            prop_assert_eq!(packet.encode(), wire);
        }
    }

    #[test]
    fn srms(first in prop::sample::select(vec![0x80, 0x91]), generations in 0..3u8, length: u8, rest in bytes(0..500)) {
        let wire = [vec![first, 0, 0, 1, generations, 0, first & 1, length], rest].concat();
        prop_assert!(Srm::parse(&wire).and_then(|srm| srm.verify(&Anchors::facsimile())).is_err());
    }

    #[test]
    fn key_files(saved in prop::sample::select(vec![0, 3, 16, 40, 308, 312, 328, 842, 902]).prop_flat_map(bytes)) {
        prop_assert!(file::receiver(&saved, &Anchors::facsimile()).is_err());
        prop_assert!(file::lc128(&saved).err().is_none_or(|fault| fault.code == Code::KeyInvalid));
        prop_assert!(file::hdcp1(&saved, file::End::Receiver).ok().is_none_or(|loaded| loaded.key.ksv().is_well_formed()));
    }

    #[test]
    fn any_traffic_leaves_an_input_ready_for_ake_init(traffic in vec((prop_oneof![Just(0x60), Just(0x80), any::<u8>()], message(), 0..600usize), 0..8)) {
        let mut port = Port::new(sink(false));
        for (offset, data, read) in traffic {
            port.write(offset, &data);
            prop_assert_eq!(port.read(offset, read).len(), read);
        }
        port.write(0x60, &[2; 12]);
        prop_assert_eq!(port.read(0x70, 2), [0x16, 0x02]);
    }
}
