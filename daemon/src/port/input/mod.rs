//! An input: a receiver machine on a cable or a card, and a repeater's tie to its outputs.

mod cable;
mod capture;
mod card;

use std::sync::Arc;

use hdcp_client::service::Board;
use hdcp_client::{PortStatus, StreamStatus};
use hdcp_hardware::cable::Socket;
use hdcp_hardware::{DdcSpec, edid};
use hdcp_protocol::receiver::{Event, Receiver};
use hdcp_protocol::{Branch, Code, Demand, Fault, Link, transmitter};
use parking_lot::Mutex;

use self::cable::CableFront;
use self::capture::Captures;
use self::card::CardFront;
use super::record::Record;
use super::report::Reporter;
use super::threads::{Bell, Threads};
use super::{Output, now};
use crate::config::PortConfig;

pub(crate) struct Input {
    pub(super) config: PortConfig,
    pub(super) record: Record,
    pub(super) threads: Threads,
    /// Empty once the port has stopped.
    core: Mutex<Option<Core>>,
    /// Wakes the control thread.
    bell: Arc<Bell>,
    outputs: Vec<Arc<Output>>,
    socket: Option<Socket>,
    captures: Captures,
}

struct Core {
    front: Front,
    reporter: Reporter,
}

/// What faces the source.
enum Front {
    Cable(Box<CableFront>),
    Card(Box<CardFront>),
}

impl Front {
    fn receiver(&self) -> &Receiver {
        match self {
            Self::Cable(front) => front.input.receiver(),
            Self::Card(front) => &front.receiver,
        }
    }

    fn tell(&mut self, event: Event) {
        match self {
            Self::Cable(front) => front.input.handle_event(now(), event),
            Self::Card(front) => front.receiver.handle_event(now(), event),
        }
    }
}

impl Input {
    pub(crate) fn start(
        config: PortConfig,
        board: Board,
        outputs: Vec<Arc<Output>>,
    ) -> Result<Arc<Self>, Fault> {
        let front = match config
            .wiring
            .input(config.keys.hdcp1_receiver.clone(), config.edid.clone())
        {
            Some(parts) => Front::Card(Box::new(CardFront::new(&config, parts))),
            None => Front::Cable(Box::new(CableFront::new(&config))),
        };
        let socket = match config.wiring.ddc() {
            DdcSpec::Cable(path) => Some(Socket::listen(path).map_err(|error| {
                Fault::new(
                    Code::BusAbsent,
                    format!("cannot listen on {}: {error}", path.display()),
                )
                .with_hint("Give the cable a free path of under 108 bytes in a writable folder.")
            })?),
            _ => None,
        };
        let port = Arc::new(Self {
            record: Record::default(),
            threads: Threads::default(),
            core: Mutex::new(Some(Core {
                front,
                reporter: Reporter::new(&config, board),
            })),
            bell: Arc::new(Bell::new()?),
            outputs,
            socket,
            captures: Captures::default(),
            config,
        });
        port.outputs
            .iter()
            .for_each(|output| output.report_to(port.bell.clone()));
        let (control, reader) = (port.clone(), port.clone());
        let mut spawned = port.threads.spawn("input", move || control.run_control());
        if port.socket.is_some() {
            spawned =
                spawned.and_then(|()| port.threads.spawn("cable", move || reader.run_cable()));
        }
        spawned.inspect_err(|_| port.stop())?;
        Ok(port)
    }

    /// Changes the front, then carries out and publishes what follows. `None` once stopped.
    fn update<T>(&self, change: impl FnOnce(&mut Front) -> T) -> Option<T> {
        let mut core = self.core.lock();
        let Core { front, reporter } = core.as_mut()?;
        let news = |receiver: &Receiver| (receiver.poll_timeout(), receiver.attempts());
        let before = news(front.receiver());
        let result = change(front);
        match front {
            Front::Cable(front) => front.flush(&self.record),
            Front::Card(front) => front.flush(&self.record),
        }
        let changed = reporter.post(&self.record, front.receiver().status(), |port| {
            self.finish(front, port)
        });
        if changed || before != news(front.receiver()) {
            self.bell.ring();
        }
        Some(result)
    }

    fn finish(&self, front: &Front, port: &mut PortStatus) {
        if port.sink_name.is_empty() {
            port.sink_name = edid::Sink::parse(&self.config.edid)
                .map(|sink| sink.name)
                .unwrap_or_default();
        }
        match front {
            Front::Card(front) => {
                port.last_error = front.fault().cloned().or(port.last_error.take())
            }
            Front::Cable(front) => {
                port.last_error = front.fault.clone().or(port.last_error.take());
                if self.config.link == Link::Gvif {
                    // A plain receiver is told no types, and learns of streams as they arrive.
                    let (typed, encrypted) = (
                        front.input.receiver().streams(),
                        front.input.encrypted_streams(),
                    );
                    let untyped = encrypted
                        .iter()
                        .filter(|&&id| typed.iter().all(|stream| stream.id != id))
                        .map(|&id| (id, 0));
                    let streams = typed
                        .iter()
                        .map(|stream| (stream.id, stream.content_type))
                        .chain(untyped);
                    port.streams = streams
                        .map(|(id, content_type)| {
                            StreamStatus::new(id, content_type, encrypted.contains(&id))
                        })
                        .collect();
                }
            }
        }
    }

    /// Keeps the machine's time, serves a card, and passes news between the input and its outputs.
    /// No output is called while the input is locked.
    fn run_control(&self) {
        let mut known: Vec<Branch> = Vec::new();
        let mut known_attempts: u64 = 0;
        loop {
            let branches: Vec<Branch> = self.outputs.iter().map(|output| output.branch()).collect();
            let turn = self.update(|front| {
                if branches != known {
                    front.tell(Event::Branches(branches.clone()));
                }
                let (device, look_again) = match front {
                    Front::Cable(front) => {
                        front.input.handle_timeout(now());
                        (None, None)
                    }
                    Front::Card(front) => front.serve(&self.record),
                };
                let receiver = front.receiver();
                let demands: Vec<Demand> = branches
                    .iter()
                    .map(|branch| receiver.demand_for(branch))
                    .collect();
                let due = receiver.poll_timeout().map(|due| due - now());
                let limit = due.into_iter().chain(look_again).min();
                (demands, receiver.attempts(), device, limit)
            });
            let Some((demands, attempts, device, limit)) = turn else {
                break;
            };
            for (output, demand) in self.outputs.iter().zip(demands) {
                if attempts != known_attempts {
                    output.tell(transmitter::Event::Refresh);
                }
                output.relay_demand(demand);
            }
            (known, known_attempts) = (branches, attempts);
            self.bell
                .wait(device.as_ref().map(std::os::fd::AsFd::as_fd), limit);
        }
        self.outputs
            .iter()
            .for_each(|output| output.relay_demand(Demand::None));
    }

    pub(super) fn tell(&self, event: Event) {
        self.update(|front| front.tell(event));
    }

    pub(super) fn ping(&self) {
        drop(self.core.lock());
    }

    pub(super) fn stop(&self) {
        self.tell(Event::Cable(false));
        // Dropping the front wipes the keys, and lets go of the card or the cable.
        *self.core.lock() = None;
        self.socket.iter().for_each(Socket::close);
        self.bell.ring();
    }
}
