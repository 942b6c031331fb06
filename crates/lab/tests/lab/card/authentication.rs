//! Whole authentications on a virtual clock, with a card at each end of the link.

use std::time::Duration;

use hdcp_hardware::{InputParts, MailboxEvent, OutputParts};
use hdcp_lab::card::test_picture;
use hdcp_protocol::keys::facsimile;
use hdcp_protocol::receiver::{self, Receiver};
use hdcp_protocol::transmitter::{self, Request, Transmitter};
use hdcp_protocol::v1::LinkValues;
use hdcp_protocol::video::Frame;
use hdcp_protocol::*;
use rand_chacha::ChaCha8Rng;
use rand_core::SeedableRng;

use super::VIDEO_DRIVER;
use super::bench::*;

const FRAME: Duration = Duration::from_millis(16);

struct Link {
    now: Time,
    tx: Transmitter,
    rx: Receiver,
    output: OutputParts,
    input: InputParts,
    output_card: Bench,
    input_card: Bench,
    faults: Vec<Code>,
}

impl Link {
    fn new(version: Version, behind: Option<Topology>) -> Self {
        let input_card = Bench::input();
        let sink = input_card.card.clone();
        let output_card = Bench::output_to(move |address, write, read| {
            sink.with(|card| card.transfer(address, write, read))
        });
        let random = |seed| Box::new(ChaCha8Rng::seed_from_u64(seed));
        let mut sink = receiver::Config::new(facsimile::keys(behind.is_some()));
        sink.pinned = Some(version);
        let mut link = Self {
            now: Time::ZERO,
            tx: Transmitter::new(transmitter::Config::new(facsimile::keys(false)), random(1)),
            rx: Receiver::new(sink, random(2)),
            output: output_card.parts(BOTH_CORES),
            input: input_card.input_parts(),
            output_card,
            input_card,
            faults: Vec::new(),
        };
        let branches = behind.map(Branch::Known).into_iter().collect();
        link.rx
            .handle_event(link.now, receiver::Event::Branches(branches));
        link.tell(transmitter::Event::Demand(Demand::of_type(0)));
        link.input_card.card.with(|card| card.set_plugged(true));
        eventually(|| {
            link.run(FRAME);
            link.tx.status().connected
        });
        link
    }

    fn tell(&mut self, event: transmitter::Event) {
        self.tx.handle_event(self.now, event);
    }

    fn serve_input(&mut self) {
        use receiver::{Action, Event};
        for event in self.input.mailbox.poll().unwrap() {
            let event = match event {
                MailboxEvent::Cable(present) => Event::Cable(present),
                MailboxEvent::Port(event) => Event::Port(event),
                MailboxEvent::HdmiMode(hdmi) => Event::HdmiMode(hdmi),
                _ => Event::SyncLost,
            };
            self.rx.handle_event(self.now, event);
        }
        self.rx.handle_timeout(self.now);
        while let Some(action) = self.rx.poll_action() {
            match action {
                Action::Port(update) => self.input.mailbox.apply(&update).unwrap(),
                Action::HotPlug(high) => self.input.mailbox.set_hot_plug(high).unwrap(),
                Action::Load(session) => self.input.engine.load(&session).unwrap(),
                Action::Unload => self.input.engine.unload().unwrap(),
                _ => {}
            }
        }
    }

    /// Whether the output used its bus.
    fn serve_output(&mut self) -> bool {
        use transmitter::{Action, Event};
        let high = self.input_card.card.with(|card| card.hot_plug());
        self.output_card.card.with(|card| card.set_plugged(high));
        self.output_card.let_driver_finish();
        let level = self.output.hot_plug.as_mut().unwrap().sample().unwrap();
        if level.high != self.tx.status().connected {
            self.tell(Event::HotPlug(level.high));
        }
        self.tx.handle_timeout(self.now);
        let engine = self.output.engine.as_mut().unwrap();
        while let Some(action) = self.tx.poll_action() {
            match action {
                Action::Load(session) => engine.load(&session).unwrap(),
                Action::Unload => engine.unload().unwrap(),
                Action::Output { mode, .. } => engine.set_mode(mode).unwrap(),
                Action::FindPairing(_) => self.tx.handle_event(self.now, Event::Pairing(None)),
                Action::Note(Note::Failed(fault)) => self.faults.push(fault.code),
                _ => {}
            }
        }
        if let Some(ri) = engine.poll().unwrap().ri {
            self.tell(Event::LinkValues(LinkValues::new(ri, None)));
        }
        let ddc = self.output.ddc.as_mut().unwrap();
        match self.tx.poll_request(self.now) {
            Some(Request::Transfer { write, read }) => {
                let mut bytes = vec![0; read];
                let result = ddc.transfer(port::ADDRESS, &write, &mut bytes);
                if write.first() == Some(&port::offset::AKSV) {
                    // Beside a video driver the input looks for it in real time.
                    std::thread::sleep(Duration::from_millis(10));
                }
                self.tx.handle_transfer(self.now, result.map(|()| bytes));
            }
            Some(_) => self.tx.handle_edid(true),
            None => return false,
        }
        true
    }

    fn run(&mut self, span: Duration) {
        let end = self.now + span;
        while self.now < end {
            self.send();
            self.input_card.wait(16);
            let next_frame = self.now + FRAME;
            while self.now < next_frame {
                self.serve_input();
                if !self.serve_output() {
                    let soonest = self.now + Duration::from_millis(1);
                    let due = self.tx.poll_timeout().unwrap_or(next_frame);
                    self.now = due.max(soonest).min(next_frame);
                }
            }
        }
    }

    /// The test picture on the wire, and as the input has it.
    fn send(&self) -> (Frame, Frame) {
        let wire = self.output_card.pass(test_picture());
        (wire.clone(), self.input_card.pass(wire))
    }

    #[track_caller]
    fn assert_protected(&self, version: Version) {
        let status = self.tx.status();
        let state = (status.protection, status.version);
        assert_eq!(
            state,
            (Protection::Enabled, Some(version)),
            "{:?}",
            self.faults
        );
        let (wire, arrived) = self.send();
        assert!(wire.flags().encrypted && !wire.lines().eq(test_picture().lines()));
        assert_eq!(arrived, test_picture());
    }
}

#[test]
fn both_versions_authenticate_and_pass_their_link_checks() {
    for version in [Version::V2, Version::V1] {
        let mut link = Link::new(version, None);
        link.run(Duration::from_secs(6));
        link.assert_protected(version);
        assert_eq!(link.faults, []);
    }
}

#[test]
fn both_versions_carry_a_repeaters_list() {
    let behind: Vec<ReceiverId> = vec!["35796a172e".parse().unwrap()];
    for version in [Version::V2, Version::V1] {
        let mut link = Link::new(version, Some(Topology::new(behind.clone(), 1)));
        link.run(Duration::from_secs(2));
        link.assert_protected(version);
        assert_eq!(link.tx.status().topology.devices, behind);
    }
}

#[test]
fn a_lost_frame_leads_to_a_new_session() {
    for (version, cause) in [
        (Version::V2, Code::ReauthRequested),
        (Version::V1, Code::RiMismatch),
    ] {
        if VIDEO_DRIVER && version == Version::V2 {
            // The driver discards the input's ECC errors, and nothing else shows the loss.
            continue;
        }
        let mut link = Link::new(version, None);
        link.run(Duration::from_secs(2));
        link.output_card.pass(test_picture());
        assert_ne!(link.send().1, test_picture());
        if version == Version::V1 {
            // Ri alone cannot show one lost frame: the input reaches the same value a frame later.
            (0..64).for_each(|_| drop(link.output_card.pass(test_picture())));
        }
        link.run(Duration::from_secs(8));
        assert_eq!(link.faults, [cause]);
        link.assert_protected(version);
    }
}
