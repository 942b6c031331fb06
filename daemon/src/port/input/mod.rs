//! An input's runner: the core on a cable or a card, with a repeater's outputs.

mod cable;
mod capture;
mod control;
mod front;
mod shared;

use std::sync::{Arc, OnceLock};

use hdcp_client::ring::Handles;
use hdcp_hardware::DdcSpec;
use hdcp_hardware::cable::Socket;
use hdcp_ports::input::{Input, InputEvent};
use hdcp_protocol::{Code, Fault};
use parking_lot::Mutex;

use self::capture::Captures;
use self::front::{CardFront, Front};
use self::shared::{Running, Shared};
use super::clock::random;
use super::record::Record;
use super::repeater::{Inbox, RepeaterOutput, Upstream};
use super::reporter::Reporter;
use super::runner::{Context, Health, LOCK_PATIENCE, Runner, unsupported};
use super::threads::Threads;
use crate::config::PortConfig;

pub(super) struct InputRunner {
    port: Shared,
    context: Arc<Context>,
    threads: Threads,
    /// Where a cable listens, once it has been claimed.
    socket: OnceLock<Socket>,
}

impl InputRunner {
    pub(super) fn new(
        config: PortConfig,
        context: Arc<Context>,
        outputs: Vec<Arc<dyn RepeaterOutput>>,
    ) -> Result<Self, Fault> {
        Ok(Self {
            port: Shared {
                config,
                record: Record::default(),
                running: Mutex::default(),
                inbox: Arc::new(Inbox::new()?),
                outputs,
                captures: Captures::default(),
            },
            context,
            threads: Threads::default(),
            socket: OnceLock::new(),
        })
    }

    fn open(&self) -> Running {
        let config = &self.port.config;
        let outputs = self.port.outputs.len();
        let reporter = Reporter::new(config, self.context.status.clone());
        let keys = config.keys.hdcp1_receiver.clone();
        match config.wiring.input(keys, config.edid.clone()) {
            Some(parts) => Running {
                core: Input::on_card(config.receiver(), outputs, random()),
                front: Front::Card(CardFront {
                    parts,
                    offered: Vec::new(),
                    mailbox_lost: false,
                }),
                reporter,
            },
            None => Running {
                core: Input::in_software(config.receiver(), outputs, random()),
                front: Front::Cable(None),
                reporter,
            },
        }
    }
}

impl Runner for InputRunner {
    fn name(&self) -> &str {
        &self.port.config.name
    }

    fn record(&self) -> &Record {
        &self.port.record
    }

    fn threads(&self) -> &Threads {
        &self.threads
    }

    fn claim(&self) -> Result<(), Fault> {
        if let DdcSpec::Cable(path) = self.port.config.wiring.ddc()
            && self.socket.get().is_none()
        {
            let socket = Socket::listen(path).map_err(|error| {
                let facts = format!("cannot listen on {}: {error}", path.display());
                Fault::new(Code::BusAbsent, facts).with_hint(
                    "Give the cable a free path of under 108 bytes in a writable folder.",
                )
            })?;
            self.socket.get_or_init(|| socket);
        }
        Ok(())
    }

    fn launch(self: Arc<Self>) -> Result<(), Fault> {
        self.claim()?;
        for (output, runner) in self.port.outputs.iter().enumerate() {
            let inbox = self.port.inbox.clone();
            runner.report_to(Upstream { inbox, output });
        }
        let running = self.open();
        self.port.settle(self.port.running.lock().insert(running));
        let runner = self.clone();
        (self.threads).spawn("input", move || control::run(&runner.port))?;
        if self.socket.get().is_none() {
            return Ok(());
        }
        let runner = self.clone();
        self.threads.spawn("cable", move || {
            (runner.socket.get()).inspect(|socket| cable::run(&runner.port, socket));
        })
    }

    fn reauthenticate(&self) {
        self.port.tell(InputEvent::Reauthenticate);
    }

    fn fail(&self, fault: Fault) {
        self.port.tell(InputEvent::Failed(fault));
    }

    fn supervise(&self) -> Health {
        let lock = self.port.running.try_lock_for(LOCK_PATIENCE);
        lock.map_or(Health::Locked, |_| Health::Alive)
    }

    fn stop(&self) {
        let mut lock = self.port.running.lock();
        if let Some(mut running) = lock.take() {
            running.reporter.stopping = true;
            running.tell(InputEvent::Cable(Ok(false)));
            self.port.settle(&mut running);
        }
        drop(lock);
        self.socket.get().into_iter().for_each(Socket::close);
        self.port.inbox.waker.wake();
    }

    fn open_stream(self: Arc<Self>, _buffers: u32, _bytes: u64) -> Result<Handles, Fault> {
        Err(unsupported(self.name(), "is an input"))
    }

    fn open_capture(&self, buffers: u32, bytes: u64) -> Result<Handles, Fault> {
        if self.socket.get().is_none() {
            return Err(unsupported(self.name(), "decrypts on its card")
                .with_hint("Capture from the card itself."));
        }
        self.port.captures.open(self.name(), buffers, bytes)
    }
}
