//! The HDCP port of section 2.14, and states B0 to B4, driven byte by byte.

use hdcp_protocol::receiver::{Event, SoftwareInput};
use hdcp_protocol::video::{Content, Frame};
use hdcp_protocol::*;

use crate::pair::*;
use crate::vectors::{bytes, hdcp2};

pub(crate) struct Port(pub(crate) SoftwareInput, pub(crate) Time);

impl Port {
    pub(crate) fn new(config: receiver::Config) -> Self {
        let mut input = SoftwareInput::new(config, seeded(5));
        input.handle_event(Time::ZERO, Event::Cable(true));
        Self(input, Time::ZERO)
    }

    pub(crate) fn read(&mut self, offset: u8, count: usize) -> Vec<u8> {
        self.0.handle_transfer(self.1, &[offset], count)
    }

    pub(crate) fn write(&mut self, offset: u8, data: &[u8]) {
        self.0
            .handle_transfer(self.1, &[&[offset], data].concat(), 0);
    }

    fn send(&mut self, id: u8, body: &[u8]) {
        self.write(0x60, &[&[id], body].concat());
    }

    fn size(&mut self) -> usize {
        let status = self.read(0x70, 2);
        usize::from(status[0]) | usize::from(status[1] & 3) << 8
    }

    fn ake_init(&mut self) {
        self.send(2, &[1, 2, 3, 4, 5, 6, 7, 8, 2, 0, 0]);
    }

    fn exchange_km(&mut self) {
        self.ake_init();
        self.read(0x80, 534);
        self.send(4, &bytes(&hdcp2()["sessions"]["R2"]["ekpub_km"]));
    }
}

#[test]
fn an_idle_port_reads_zero_but_for_its_identity() {
    let mut port = Port::new(sink(false));
    port.write(0x50, &[0xff; 8]);
    let mut expected = vec![0; 256];
    expected[..5].copy_from_slice(&[0xcd, 0x1a, 0xf2, 0x1e, 0x51]);
    (expected[0x40], expected[0x50]) = (0x81, 4);
    assert_eq!(port.read(0, 256), expected);
}

#[test]
fn reads_are_short_auto_incremented_and_zero_stuffed() {
    let mut port = Port::new(sink(false));
    port.ake_init();
    assert_eq!(port.0.handle_transfer(port.1, &[], 3), [0x16, 0x02, 0]);
    // Crossing Read_Message gives its first byte and takes nothing.
    assert_eq!(port.read(0x7f, 3), [0, 3, 0]);
    let message = port.read(0x80, 540);
    assert_eq!(
        message[1..523],
        bytes(&hdcp2()["sessions"]["R2"]["certificate"])
    );
    assert_eq!(message[531..], [2, 0, 0, 0, 0, 0, 0, 0, 0]);
    assert_eq!((port.size(), port.read(0x80, 4)), (0, vec![0; 4]));
    assert_eq!(port.0.receiver().status().state, "B1");
}

#[test]
fn a_read_that_stops_early_ends_the_authentication() {
    let mut port = Port::new(sink(false));
    port.ake_init();
    port.read(0x80, 533);
    port.send(4, &bytes(&hdcp2()["sessions"]["R2"]["ekpub_km"]));
    let status = port.0.receiver().status();
    assert_eq!(
        (port.size(), status.state, status.fault.unwrap().code),
        (0, "B0", Code::ShortRead)
    );
}

#[test]
fn a_failed_decryption_shows_nothing_on_the_port() {
    let mut port = Port::new(sink(false));
    port.ake_init();
    port.read(0x80, 534);
    port.send(4, &[0x55; 128]);
    assert_eq!(port.read(0x70, 2), [0, 0]);
    port.exchange_km();
    assert_eq!(port.size(), 33);
}

#[test]
fn locality_is_answered_1024_times() {
    let mut port = Port::new(sink(false));
    port.exchange_km();
    for trial in 1..=1025u64 {
        port.send(9, &trial.to_be_bytes());
        assert_eq!(port.size(), if trial <= 1024 { 33 } else { 0 });
    }
}

#[test]
fn a_session_key_before_the_locality_check_is_ignored() {
    let mut port = Port::new(sink(false));
    port.exchange_km();
    port.send(11, &[0; 24]);
    assert_eq!(port.0.receiver().status().version, None);
}

#[test]
fn a_repeated_session_key_does_not_restart_the_counter() {
    let mut pair = Pair::display().connect(0);
    let again = pair
        .run(ms(500))
        .wire
        .iter()
        .find(|transfer| transfer.carries(11))
        .unwrap()
        .write
        .clone();
    pair.rx.handle_transfer(pair.now, &again, 0);
    pair.assert_protected();
    assert_eq!(pair.rx.receiver().status().protection, Protection::Enabled);
}

#[test]
fn fifty_bad_packets_in_a_row_raise_reauth_req_and_ake_init_clears_it() {
    let mut pair = Pair::display().connect(0);
    pair.run(ms(300)).scanning = false;
    // A lost frame puts the two counters out of step.
    pair.engine.encrypt(picture(), Content::Own).unwrap();
    for _ in 0..50 {
        assert_eq!(pair.rx.handle_transfer(pair.now, &[], 2), [0, 0]);
        pair.send(Frame::black(true), Content::Black);
    }
    assert_eq!(pair.rx.handle_transfer(pair.now, &[], 2), [0, 8]);
    assert_eq!(
        pair.rx.receiver().status().fault.unwrap().code,
        Code::SyncLost
    );
    pair.run(ms(1300)).assert_protected();
}

#[test]
fn scattered_packet_errors_are_borne() {
    let mut pair = Pair::display().connect(0);
    pair.run(ms(300));
    for number in 0..400 {
        let mut frame = pair.engine.encrypt(picture(), Content::Own).unwrap();
        frame.periods_mut().next().unwrap().1[1] ^= u8::from(number % 49 != 0);
        pair.rx.handle_frame(pair.now, &mut frame);
    }
    pair.assert_protected();
}

#[test]
fn video_that_arrives_encrypted_without_a_session_key_raises_reauth_req() {
    let mut pair = Pair::display().connect(0);
    pair.run(ms(300));
    // The source believes in its session, and the sink waits for the keys of another.
    let restart = pair.wire.iter().find(|transfer| transfer.carries(2));
    let restart = restart.unwrap().write.clone();
    pair.rx.handle_transfer(pair.now, &restart, 0);
    assert_eq!(pair.run(ms(990)).rx.receiver().status().fault, None);
    let fault = pair.run(ms(40)).rx.receiver().status().fault;
    assert_eq!(fault.unwrap().code, Code::SyncLost);
    pair.run(ms(1200)).assert_protected();
}
