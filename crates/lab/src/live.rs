//! A node on real sockets and the real clock.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use hdcp_hardware::cable::{Packet, Reader, Socket};
use hdcp_protocol::{Code, Fault, Time};
use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::node::{Node, PortId, bus_time, ms};

const RECONNECT: Duration = ms(20);
/// A far end that takes no byte for this long is unplugged.
const STALL_LIMIT: Duration = ms(10_000);
/// So is one that lets this many packets pile up.
const MOST_UNSENT: usize = 4096;

struct Plug {
    stream: Arc<UnixStream>,
    queue: mpsc::Sender<Packet>,
    unsent: usize,
}

struct State<N> {
    node: N,
    plugs: BTreeMap<PortId, Plug>,
    pace: Duration,
    trouble: Option<Fault>,
    stopped: bool,
}

struct Shared<N> {
    state: Mutex<State<N>>,
    changed: Condvar,
    origin: Instant,
}

/// Runs a node on threads of its own, until it is dropped.
pub struct Live<N: Node> {
    shared: Arc<Shared<N>>,
    socket: Option<Arc<Socket>>,
    threads: Vec<JoinHandle<()>>,
}

impl<N: Node> Live<N> {
    /// Starts the node's clock. It has no cables yet.
    pub fn new(node: N) -> Self {
        let state = State {
            node,
            plugs: BTreeMap::new(),
            pace: Duration::ZERO,
            trouble: None,
            stopped: false,
        };
        let shared = Arc::new(Shared {
            state: Mutex::new(state),
            changed: Condvar::new(),
            origin: Instant::now(),
        });
        let mut live = Self {
            shared,
            socket: None,
            threads: Vec::new(),
        };
        live.spawn(Shared::keep_time);
        live
    }

    fn spawn(&mut self, work: impl FnOnce(&Shared<N>) + Send + 'static) {
        let shared = self.shared.clone();
        self.threads.push(thread::spawn(move || work(&shared)));
    }

    /// Puts the node's input on a socket at `cable`. It serves one source at a time.
    pub fn listen(mut self, cable: &Path) -> Result<Self, Fault> {
        let socket = Arc::new(Socket::listen(cable).map_err(|error| {
            Fault::new(
                Code::InvalidArgument,
                format!("cannot listen at {}: {error}", cable.display()),
            )
            .with_hint("Give a free path of under 108 bytes, in a folder that you can write.")
        })?);
        if let Some(old) = self.socket.replace(socket.clone()) {
            old.close();
        }
        self.spawn(move |shared| {
            while let Ok(stream) = socket.accept() {
                shared.serve(PortId::Input, stream);
            }
        });
        Ok(self)
    }

    /// Plugs an output into the sink at `cable`, whenever there is one.
    pub fn connect(mut self, output: usize, cable: impl Into<PathBuf>) -> Self {
        let cable = cable.into();
        self.spawn(move |shared| {
            while !shared.state.lock().stopped {
                match UnixStream::connect(&cable) {
                    Ok(stream) => shared.serve(PortId::Output(output), stream),
                    Err(error) => {
                        let fault = Fault::new(
                            Code::Unplugged,
                            format!("cannot connect to {}: {error}", cable.display()),
                        );
                        shared.state.lock().trouble = Some(
                            fault.with_hint("Start the sink, and check the path of its cable."),
                        );
                    }
                }
                thread::sleep(RECONNECT);
            }
        });
        self
    }

    /// Drops a port's connection. The source's end connects again by itself.
    pub fn unplug(&self, port: PortId) {
        self.shared
            .state
            .lock()
            .plugs
            .get(&port)
            .inspect(|plug| hang_up(&plug.stream));
    }

    /// Makes each DDC byte at the input take `pace`, such as [`crate::PACE_100_KHZ`].
    pub fn set_pace(&self, pace: Duration) {
        self.shared.state.lock().pace = pace;
    }

    /// The moment that the node knows as [`Time::ZERO`].
    pub fn origin(&self) -> Instant {
        self.shared.origin
    }

    /// Why a cable is not connected, if it could not be, or its far end broke the cable's format.
    pub fn trouble(&self) -> Option<Fault> {
        self.shared.state.lock().trouble.clone()
    }

    /// Does something to the node, which is given the time.
    pub fn with<T>(&self, act: impl FnOnce(&mut N, Time) -> T) -> T {
        self.shared.act(&mut self.shared.state.lock(), act)
    }

    /// Waits until `done`, which is asked after every change, or for `limit`. Says whether it is done.
    pub fn wait_until(&self, limit: Duration, mut done: impl FnMut(&N) -> bool) -> bool {
        let mut state = self.shared.state.lock();
        !self
            .shared
            .changed
            .wait_while_for(&mut state, |state| !done(&state.node), limit)
            .timed_out()
    }

    /// Waits until every packet so far has been written to its socket, or lost with it.
    pub fn flush(&self) {
        let unsent = |state: &mut State<N>| state.plugs.values().any(|plug| plug.unsent > 0);
        self.shared
            .changed
            .wait_while(&mut self.shared.state.lock(), unsent);
    }
}

impl<N: Node> Drop for Live<N> {
    fn drop(&mut self) {
        let mut state = self.shared.state.lock();
        state.stopped = true;
        state.plugs.values().for_each(|plug| hang_up(&plug.stream));
        drop(state);
        self.shared.changed.notify_all();
        self.socket.iter().for_each(|socket| socket.close());
        for thread in self.threads.drain(..) {
            if let Err(panic) = thread.join()
                && !thread::panicking()
            {
                std::panic::resume_unwind(panic);
            }
        }
    }
}

fn hang_up(stream: &UnixStream) {
    // It can only fail if the socket is closed already.
    let _ = stream.shutdown(Shutdown::Both);
}

impl<N: Node> Shared<N> {
    fn act<T>(
        &self,
        state: &mut MutexGuard<'_, State<N>>,
        act: impl FnOnce(&mut N, Time) -> T,
    ) -> T {
        let result = act(&mut state.node, Time::ZERO + self.origin.elapsed());
        while let Some((port, packet)) = state.node.poll_packet() {
            if let Some(plug) = state.plugs.get_mut(&port) {
                plug.unsent += 1;
                if plug.unsent > MOST_UNSENT || plug.queue.send(packet).is_err() {
                    hang_up(&plug.stream);
                }
            }
        }
        self.changed.notify_all();
        result
    }

    fn keep_time(&self) {
        let mut state = self.state.lock();
        while !state.stopped {
            match state
                .node
                .poll_timeout()
                .map(|at| self.origin + at.elapsed())
            {
                Some(at) if at <= Instant::now() => {
                    self.act(&mut state, N::handle_timeout);
                    MutexGuard::bump(&mut state);
                }
                Some(at) => drop(self.changed.wait_until(&mut state, at)),
                None => self.changed.wait(&mut state),
            }
        }
    }

    /// Runs one connection to its end.
    fn serve(&self, port: PortId, stream: UnixStream) {
        let (stream, (queue, packets)) = (Arc::new(stream), mpsc::channel());
        let mut state = self.state.lock();
        if state.stopped || stream.set_write_timeout(Some(STALL_LIMIT)).is_err() {
            return;
        }
        state.trouble = None;
        state.plugs.insert(
            port,
            Plug {
                stream: stream.clone(),
                queue,
                unsent: 0,
            },
        );
        self.act(&mut state, |node, now| node.handle_plug(now, port, true));
        drop(state);
        thread::scope(|scope| {
            scope.spawn(|| self.write(port, &stream, packets));
            let end = self.read(port, &stream);
            hang_up(&stream);
            let mut state = self.state.lock();
            if end.kind() == ErrorKind::InvalidData {
                let hint =
                    "The program at the cable's other end does not follow the cable's format.";
                state.trouble = Some(Fault::new(Code::BusError, end.to_string()).with_hint(hint));
            }
            state.plugs.remove(&port);
            self.act(&mut state, |node, now| node.handle_plug(now, port, false));
        });
    }

    fn write(&self, port: PortId, mut stream: &UnixStream, packets: mpsc::Receiver<Packet>) {
        for packet in packets {
            if packet.write_to(&mut stream).is_err() {
                hang_up(stream);
            }
            self.state
                .lock()
                .plugs
                .entry(port)
                .and_modify(|plug| plug.unsent -= 1);
            self.changed.notify_all();
        }
    }

    fn read(&self, port: PortId, stream: &UnixStream) -> std::io::Error {
        let mut reader = if port == PortId::Input {
            Reader::at_sink(stream)
        } else {
            Reader::at_source(stream)
        };
        let mut overslept = Duration::ZERO;
        loop {
            let packet = match reader.read() {
                Ok(packet) => packet,
                Err(error) => return error,
            };
            let span = bus_time(&packet, self.state.lock().pace);
            if !span.is_zero() {
                // What one sleep runs over, the next is shortened by, so the errors do not add up.
                let began = Instant::now();
                thread::sleep(span.saturating_sub(overslept));
                overslept = (overslept + began.elapsed())
                    .saturating_sub(span)
                    .min(ms(1));
            }
            let spare = self.act(&mut self.state.lock(), |node, now| {
                node.handle_packet(now, port, packet);
                node.spare_buffer()
            });
            if let Some(buffer) = spare {
                reader.recycle(buffer);
            }
        }
    }
}
