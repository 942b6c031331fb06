//! A model card on a socket, the wiring that leads to it, and the published sessions.

use std::fmt::Debug;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use hdcp_hardware::{
    Ddc, DdcSpec, Direction, Engine, InputParts, Mailbox, MailboxEvent, OutputParts, Watched,
    Wiring, edid,
};
use hdcp_lab::card::{Card, DriverTask, Server, Switch};
use hdcp_protocol::keys::facsimile;
use hdcp_protocol::port::{PortUpdate, TransferError};
use hdcp_protocol::video::{Flags, Frame, Period};
use hdcp_protocol::*;
use nix::poll::{PollFd, PollFlags, poll};
use parking_lot::Mutex;
use serde_json::Value;

use super::VIDEO_DRIVER;

pub(crate) const BOTH_CORES: &str = "cores = ['hdcp2', 'hdcp1']\nkey_block = 0x80000";
pub(crate) const ONLY_HDCP1: &str = "cores = ['hdcp1']\nkey_block = 0x80000";

type Answer = dyn FnMut(u8, &[u8], usize) -> Option<Vec<u8>> + Send;

/// A sink's side of DDC.
pub(crate) struct Sink(pub Box<Answer>);

impl Ddc for Sink {
    fn transfer(&mut self, to: u8, write: &[u8], read: &mut [u8]) -> Result<(), TransferError> {
        read.copy_from_slice(&self.0(to, write, read.len()).ok_or(TransferError::Nack)?);
        Ok(())
    }

    fn read_edid_block(&mut self, _: u8, _: &mut [u8; 128]) -> Result<(), TransferError> {
        unreachable!("a DDC master makes plain transfers")
    }
}

pub(crate) struct Bench {
    pub card: Arc<Server>,
    pub direction: Direction,
    pub folder: tempfile::TempDir,
}

impl Drop for Bench {
    fn drop(&mut self) {
        let report = self.card.with(|card| card.driver_report());
        let violations = report.unwrap_or_default().violations;
        assert!(
            violations.is_empty() || std::thread::panicking(),
            "{violations:#?}"
        );
    }
}

impl Bench {
    /// With a video driver, an output is plugged and its video runs.
    fn new(mut card: Card, direction: Direction) -> Self {
        if VIDEO_DRIVER {
            card.add_video_driver();
            card.tell_driver(DriverTask::Probe);
            card.set_plugged(direction == Direction::Output);
        }
        let bench = Self::serving(card, direction);
        bench.let_driver_finish();
        bench
    }

    pub(crate) fn serving(card: Card, direction: Direction) -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self {
            card: Arc::new(Server::start(card, &folder.path().join("card")).unwrap()),
            direction,
            folder,
        }
    }

    pub(crate) fn output_to(
        sink: impl FnMut(u8, &[u8], usize) -> Option<Vec<u8>> + Send + 'static,
    ) -> Self {
        let card = Card::output(Box::new(Sink(Box::new(sink))));
        Self::new(card, Direction::Output)
    }

    pub(crate) fn output() -> Self {
        Self::output_to(|_, _, _| None)
    }

    pub(crate) fn input() -> Self {
        Self::new(Card::input(), Direction::Input)
    }

    pub(crate) fn with_switches(self, switches: &[Switch]) -> Self {
        self.card
            .with(|card| switches.iter().for_each(|&switch| card.turn_on(switch)));
        self
    }

    pub(crate) fn wait(&self, milliseconds: u32) {
        self.card
            .with(|card| (0..milliseconds).for_each(|_| card.tick()));
    }

    #[track_caller]
    pub(crate) fn let_driver_finish(&self) {
        let finished = self.card.with(|card| {
            (0..1000).any(|_| {
                card.tick();
                card.driver_report().is_none_or(|report| !report.busy)
            })
        });
        assert!(finished, "the video driver is wedged");
    }

    /// Runs `action` while the card is given a `beat` each millisecond.
    pub(crate) fn in_real_time<T>(&self, beat: fn(&mut Card), action: impl FnOnce() -> T) -> T {
        let done = AtomicBool::new(false);
        std::thread::scope(|scope| {
            scope.spawn(|| {
                while !done.load(Ordering::SeqCst) {
                    self.card.with(beat);
                    std::thread::sleep(Duration::from_millis(1));
                }
            });
            let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(action));
            done.store(true, Ordering::SeqCst);
            result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }

    pub(crate) fn hot_plug(&self) -> bool {
        self.card.with(|card| card.hot_plug())
    }

    /// An input with a source, which has been given its identity and has raised hot plug.
    pub(crate) fn plugged_input(&self) -> InputParts {
        let mut parts = self.input_parts();
        self.card.with(|card| card.set_plugged(true));
        self.wait(25);
        let events = parts.mailbox.poll().unwrap();
        assert_eq!(
            events,
            [MailboxEvent::Cable(true), MailboxEvent::HdmiMode(false)]
        );
        give_identity(parts.mailbox.as_mut(), true);
        eventually(|| parts.mailbox.poll().unwrap().is_empty() && self.hot_plug());
        parts
    }

    pub(crate) fn socket(&self) -> PathBuf {
        self.folder.path().join("card")
    }

    pub(crate) fn wiring(&self, layout: &str) -> Wiring {
        let engine = format!("model:{}", self.socket().display())
            .parse()
            .unwrap();
        let layout = Some(toml::from_str(layout).unwrap());
        Wiring::new(self.direction, DdcSpec::Card, engine, None, layout).unwrap()
    }

    pub(crate) fn parts(&self, layout: &str) -> OutputParts {
        self.wiring(layout).output(Some(facsimile::a1()))
    }

    pub(crate) fn engine(&self, layout: &str) -> Box<dyn Engine> {
        self.parts(layout).engine.unwrap()
    }

    pub(crate) fn input_parts(&self) -> InputParts {
        let edid = edid::build("Capture", true);
        let parts = self.wiring(BOTH_CORES).input(Some(facsimile::b1()), edid);
        parts.unwrap()
    }

    pub(crate) fn pass(&self, mut frame: Frame) -> Frame {
        self.card.with(|card| card.pass_frame(&mut frame));
        frame
    }

    pub(crate) fn source_does(&self, write: &[u8], read: usize) -> Vec<u8> {
        let answer = self.card.with(|card| card.transfer(0x3a, write, read));
        answer.expect("the HDCP port answers")
    }

    /// Takes an engine to encrypted content, which costs one blank frame.
    pub(crate) fn protect(&self, engine: &mut dyn Engine, session: &Session) {
        engine.load(session).unwrap();
        engine.set_mode(OutputMode::Encrypted).unwrap();
        self.pass(Frame::black(true));
        assert!(engine.poll().unwrap().encrypting);
    }

    pub(crate) fn key_registers(&self) -> Vec<u32> {
        let registers = (0x4_0050..0x4_0078).step_by(4);
        self.card
            .with(|card| registers.map(|at| card.latched(at)).collect())
    }
}

/// What a receiver does at news of the cable.
pub(crate) fn give_identity(mailbox: &mut dyn Mailbox, connected: bool) {
    let (offset, bytes) = (0x50, vec![4]);
    mailbox
        .apply(&PortUpdate::Registers { offset, bytes })
        .unwrap();
    mailbox.set_hot_plug(connected).unwrap();
}

#[track_caller]
pub(crate) fn next_events(mailbox: &mut dyn Mailbox) -> Vec<MailboxEvent> {
    let mut events = Vec::new();
    eventually(|| {
        events = mailbox.poll().unwrap();
        !events.is_empty()
    });
    events
}

pub(crate) type Shared<T> = Arc<Mutex<T>>;

#[track_caller]
pub(crate) fn refusal<T: Debug>(result: Result<T, Fault>, code: Code) -> String {
    let fault = result.unwrap_err();
    assert_eq!(fault.code, code, "{fault}");
    fault.message
}

#[track_caller]
pub(crate) fn eventually(mut reached: impl FnMut() -> bool) {
    let start = Instant::now();
    while !reached() {
        assert!(start.elapsed() < Duration::from_secs(30), "it never came");
        std::thread::sleep(Duration::from_millis(2));
    }
}

pub(crate) fn has_news(part: &dyn Watched) -> bool {
    let descriptor = part.descriptor().expect("an interrupt line");
    poll(&mut [PollFd::new(descriptor, PollFlags::POLLIN)], 0u8).unwrap() == 1
}

pub(crate) fn vectors(name: &str) -> Value {
    let path = format!(
        "{}/../../tests/vectors/{name}.json",
        env!("CARGO_MANIFEST_DIR")
    );
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

pub(crate) fn bytes<const N: usize>(text: &str) -> [u8; N] {
    hex::decode(text).unwrap().try_into().unwrap()
}

/// Lines of eight pixels, from RGB values in hex.
pub(crate) fn frame_of<'a>(pixels: impl IntoIterator<Item = &'a Value>, encrypted: bool) -> Frame {
    let blue_first = |pixel: &Value| bytes::<3>(pixel.as_str().unwrap()).into_iter().rev();
    let data: Vec<u8> = pixels.into_iter().flat_map(blue_first).collect();
    let mut frame = Frame::new(Flags::new(encrypted, false, false));
    data.chunks(24)
        .for_each(|line| frame.push(Period::Video, line));
    frame
}

pub(crate) fn is_black(frame: &Frame) -> bool {
    frame.lines().flatten().all(|&byte| byte == 0)
}

/// The session with R2 in Appendix E of the 2.3 specification.
pub(crate) fn session_r2() -> Session {
    session_r2_with(facsimile::lc128())
}

pub(crate) fn session_r2_with(lc128: Lc128) -> Session {
    let ks = Ks::new(bytes("f3df1dd95796123f989789b421e12de1"));
    Session::V2(Session2::new(ks, Riv(bytes("9a6d1100a9b76f64")), lc128))
}

/// The session of A1 with B1 in the 1.4 specification, from one end.
pub(crate) fn session_a1_b1(direction: Direction, repeater: bool) -> Session {
    let (own, peer) = match direction {
        Direction::Output => (facsimile::a1(), facsimile::b1()),
        _ => (facsimile::b1(), facsimile::a1()),
    };
    let an = An(bytes("34271c130c070403"));
    Session::V1(v1::session(&own, peer.ksv(), an, repeater, false))
}
