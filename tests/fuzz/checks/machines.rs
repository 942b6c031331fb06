//! The machines, with any bytes from the other end. Whatever came, an honest peer is served after it.

use std::sync::LazyLock;
use std::time::Duration;

use hdcp_hardware::cable::Packet;
use hdcp_lab::{Device, Fate, Handle, Network, Node, Picture, Port, Setup, made_up_ids};
use hdcp_protocol::video::Frame;
use hdcp_protocol::{Link, Protection, Time, Topology, Version, port};

use super::{steps, variant};

const RECOVERY_LIMIT: Duration = Duration::from_secs(30);

/// The low bits of `kind` choose a repeater, GVIF and HDCP 1.
fn pair(kind: u8) -> [Device; 2] {
    static SETUPS: LazyLock<[Setup; 2]> = LazyLock::new(|| [Setup::source(), Setup::display()]);
    let [mut source, mut sink] = SETUPS.clone();
    sink.behind = (kind & 1 != 0).then(|| Topology::new(made_up_ids(2), 1));
    source.pinned = (kind & 6 == 4).then_some(Version::V1);
    [(source, 1), (sink, 2)].map(|(mut setup, seed)| {
        setup.link = if kind & 2 != 0 {
            Link::Gvif
        } else {
            Link::Hdmi
        };
        setup.features_1_1 = true;
        Device::new(setup.seed(seed))
    })
}

fn assert_recovers(network: &mut Network, source: Handle<Device>) {
    let enabled = |network: &Network| {
        network.get(source).status(Port::Output(0)).protection == Protection::Enabled
    };
    assert!(network.run_until(RECOVERY_LIMIT, enabled));
}

/// A script of messages, transfers, frames and pauses at an input.
pub fn receiver(data: &[u8]) {
    let (kind, script) = variant(data);
    let [source, mut sink] = pair(kind);
    let mut network = Network::default();
    sink.handle_plug(Time::ZERO, Port::Input, true);
    let sink = network.add(sink);
    for (operation, bytes) in steps(script) {
        let number = usize::from(operation / 8);
        if operation % 8 == 0 {
            network.run_for(Duration::from_millis(100) * number as u32);
        }
        network.with(sink, |sink, now| match operation % 8 {
            0 => {}
            1 | 2 => sink.handle_packet(now, Port::Input, Packet::Message(bytes.to_vec())),
            3 => drop(Frame::parse(bytes.to_vec()).map(|frame| {
                sink.receive(now, Picture::Frame(frame));
            })),
            4 => sink.set_behind(
                now,
                (number > 0).then(|| Topology::new(made_up_ids(bytes.len()), number as u8)),
            ),
            _ => {
                let read = sink.transfer(now, port::ADDRESS, bytes, number * number);
                assert_eq!(read.map(|read| read.len()), Some(number * number));
            }
        });
    }
    network.with(sink, |sink, now| sink.set_behind(now, None));
    let source = network.add(source);
    network.connect(source, 0, sink);
    assert_recovers(&mut network, source);
}

/// A script that lets a real sink's answers pass, and then changes or replaces one.
pub fn transmitter(data: &[u8]) {
    let (kind, script) = variant(data);
    let mut network = Network::default();
    let [source, sink] = pair(kind).map(|device| network.add(device));
    let cable = network.connect(source, 0, sink);
    let script: Vec<_> = steps(script)
        .map(|(operation, bytes)| (operation, bytes.to_vec()))
        .collect();
    let (mut script, mut passed) = (script.into_iter().peekable(), 0);
    network.set_tap(cable, move |_, packet| {
        let (Packet::Done(Some(answer)) | Packet::Reply(answer)) = packet else {
            return Fate::Pass;
        };
        passed += 1;
        if let Some((operation, bytes)) = script.next_if(|(operation, _)| passed > operation / 4) {
            passed = 0;
            match operation % 4 {
                0 => *answer = bytes,
                1 => answer
                    .iter_mut()
                    .zip(bytes)
                    .for_each(|(byte, new)| *byte = new),
                2 => answer
                    .iter_mut()
                    .rev()
                    .zip(bytes)
                    .for_each(|(byte, mask)| *byte ^= mask),
                _ => *packet = Packet::Done(None),
            }
        }
        Fate::Pass
    });
    network.run_for(Duration::from_millis(1200));
    network.set_tap(cable, |_, _| Fate::Pass);
    assert_recovers(&mut network, source);
}
