//! The model in real time, between a register socket and a virtual cable.

use std::io;
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use hdcp_cipher::{Period, packet};
use hdcp_hardware::cable::{Packet, Plug, PlugEvent, Reader, Socket};
use hdcp_protocol::video::{Flags, Frame};
use hdcp_protocol::{Code, Fault};
use parking_lot::Mutex;

use super::model::Card;
use super::server::Server;
use crate::FRAME_TIME;

const HOT_PLUG_POLL: Duration = Duration::from_millis(5);
const TICK: Duration = Duration::from_millis(1);
/// On a busy machine the card's time runs slow rather than in leaps, which would hide a pulse.
const MAX_LAG: Duration = Duration::from_millis(4);

/// The video that the model's output scans: a Null packet, and four lines of a ramp.
pub fn test_picture() -> Frame {
    let mut frame = Frame::new(Flags::new(false, false, true));
    frame.push(Period::Island, &packet::null());
    let ramp: Vec<u8> = (1..=3 * 64).collect();
    (0..4).for_each(|_| frame.push(Period::Video, &ramp));
    frame
}

/// A card on a cable, until it is dropped.
#[doc(hidden)]
pub struct CabledCard {
    shared: Arc<Shared>,
    end: End,
    threads: Vec<JoinHandle<()>>,
}

enum End {
    Output(Plug),
    Input(Arc<Socket>),
}

struct Shared {
    card: Server,
    stopped: AtomicBool,
    /// An input's present source.
    source: Mutex<Option<Arc<UnixStream>>>,
}

fn cannot_listen(path: &Path) -> impl FnOnce(io::Error) -> Fault {
    move |error| {
        let message = format!("cannot listen at {}: {error}", path.display());
        Fault::new(Code::InvalidArgument, message)
            .with_hint("Give a free path of under 108 bytes, in a folder that you can write.")
    }
}

impl CabledCard {
    /// An output that sends the test picture to the sink at `cable`. `prepare` comes first.
    pub fn output(
        registers: &Path,
        cable: &Path,
        prepare: impl FnOnce(&mut Card),
    ) -> Result<Self, Fault> {
        let plug = Plug::default();
        let mut card = Card::output(Box::new(plug.clone()));
        prepare(&mut card);
        let mut cabled = Self::serve(card, registers, End::Output(plug.clone()))?;
        // The cable's thread must not wait for the card, which may be waiting for the cable.
        let (levels, changes) = mpsc::channel();
        let (listening, cable) = (plug.clone(), cable.to_owned());
        cabled.spawn(move |_| {
            listening.run(cable, |event| match event {
                PlugEvent::HotPlug(high) => drop(levels.send(high)),
                PlugEvent::Failed(fault) => eprintln!("hdcp-lab: {fault}"),
                _ => {}
            });
        });
        cabled.spawn(move |shared| shared.follow_hot_plug(&changes));
        cabled.spawn(move |shared| shared.scan(&plug));
        Ok(cabled)
    }

    /// An input that listens for a source at `cable`. `prepare` comes first.
    pub fn input(
        registers: &Path,
        cable: &Path,
        prepare: impl FnOnce(&mut Card),
    ) -> Result<Self, Fault> {
        let mut card = Card::input();
        prepare(&mut card);
        let socket = Arc::new(Socket::listen(cable).map_err(cannot_listen(cable))?);
        let mut cabled = Self::serve(card, registers, End::Input(socket.clone()))?;
        cabled.spawn(move |shared| {
            while let Ok(source) = socket.accept() {
                let source = Arc::new(source);
                *shared.source.lock() = Some(source.clone());
                if shared.is_running() {
                    shared.answer(&source);
                }
                *shared.source.lock() = None;
            }
        });
        Ok(cabled)
    }

    /// Acts on the card.
    pub fn with<T>(&self, action: impl FnOnce(&mut Card) -> T) -> T {
        self.shared.card.with(action)
    }

    fn serve(card: Card, registers: &Path, end: End) -> Result<Self, Fault> {
        let needs_ticks = card.needs_ticks();
        let mut cabled = Self {
            shared: Arc::new(Shared {
                card: Server::start(card, registers).map_err(cannot_listen(registers))?,
                stopped: AtomicBool::new(false),
                source: Mutex::new(None),
            }),
            end,
            threads: Vec::new(),
        };
        if needs_ticks {
            cabled.spawn(Shared::keep_time);
        }
        Ok(cabled)
    }

    fn spawn(&mut self, work: impl FnOnce(&Shared) + Send + 'static) {
        let shared = self.shared.clone();
        self.threads.push(thread::spawn(move || work(&shared)));
    }
}

impl Drop for CabledCard {
    fn drop(&mut self) {
        self.shared.stopped.store(true, Ordering::SeqCst);
        match &self.end {
            End::Output(plug) => plug.close(),
            End::Input(socket) => socket.close(),
        }
        // Neither can fail in a way that leaves something to do.
        if let Some(source) = &*self.shared.source.lock() {
            let _ = source.shutdown(Shutdown::Both);
        }
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}

impl Shared {
    fn is_running(&self) -> bool {
        !self.stopped.load(Ordering::SeqCst)
    }

    fn keep_time(&self) {
        let mut due = Instant::now();
        while self.is_running() {
            self.card.with(Card::tick);
            let now = Instant::now();
            due = (due + TICK).max(now - MAX_LAG);
            thread::sleep(due.saturating_duration_since(now));
        }
    }

    fn follow_hot_plug(&self, changes: &Receiver<bool>) {
        for high in changes {
            self.card.with(|card| card.set_plugged(high));
        }
    }

    fn scan(&self, plug: &Plug) {
        while self.is_running() {
            let mut frame = test_picture();
            self.card.with(|card| {
                if !card.has_video() {
                    return;
                }
                card.pass_frame(&mut frame);
                // Sent under the lock, so that frames and DDC keep their order. A failure unplugs.
                if let Some(mut wire) = plug.wire() {
                    let _ = Packet::Frame(frame).write_to(&mut wire);
                }
            });
            thread::sleep(FRAME_TIME);
        }
    }

    fn answer(&self, source: &UnixStream) {
        let card = &self.card;
        let writer = Mutex::new(Some(source));
        let send = |packet: Packet| {
            let writer = &mut *writer.lock();
            writer.take_if(|source| packet.write_to(source).is_err());
        };
        card.with(|card| card.set_plugged(true));
        thread::scope(|scope| {
            scope.spawn(|| {
                let mut sent = None;
                while writer.lock().is_some() {
                    let high = card.with(|card| card.hot_plug());
                    if sent.replace(high) != Some(high) {
                        send(Packet::HotPlug(high));
                    }
                    thread::sleep(HOT_PLUG_POLL);
                }
            });
            let mut reader = Reader::at_sink(source);
            while let Ok(packet) = reader.read() {
                match packet {
                    Packet::Transfer {
                        address,
                        write,
                        read,
                    } => send(Packet::Done(
                        card.with(|card| card.transfer(address, &write, read.into())),
                    )),
                    Packet::Frame(mut frame) => card.with(|card| card.pass_frame(&mut frame)),
                    _ => {}
                }
            }
            card.with(|card| card.set_plugged(false));
            *writer.lock() = None;
        });
    }
}
