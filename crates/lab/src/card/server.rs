//! The card behind a register socket, for `engine = "model:PATH"`.

use std::fs::{self, File};
use std::io::{self, BufReader, Read, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};
use std::thread;

use hdcp_hardware::cable::Socket;
use hdcp_hardware::model;
use parking_lot::Mutex;

use super::model::Card;

/// Serves a card until it is dropped, which to a driver is the card's removal.
pub struct Server {
    state: Arc<Mutex<State>>,
    socket: Arc<Socket>,
    lock_file: PathBuf,
}

struct State {
    card: Card,
    connections: Vec<Weak<UnixStream>>,
    /// Connections that wait for an interrupt.
    unmasked: Vec<Arc<UnixStream>>,
    interrupts: u32,
}

fn with<T>(state: &Mutex<State>, action: impl FnOnce(&mut State) -> T) -> T {
    let state = &mut *state.lock();
    let result = action(state);
    if state.card.interrupting() {
        for line in state.unmasked.drain(..) {
            state.interrupts = state.interrupts.wrapping_add(1);
            // A driver that has gone needs no interrupt.
            let _ = (&*line).write_all(&state.interrupts.to_ne_bytes());
        }
    }
    result
}

fn word(input: &mut impl Read) -> io::Result<u32> {
    let mut bytes = [0; 4];
    input.read_exact(&mut bytes)?;
    Ok(u32::from_le_bytes(bytes))
}

fn serve(state: &Mutex<State>, stream: &Arc<UnixStream>) -> io::Result<()> {
    let mut input = BufReader::new(&**stream);
    loop {
        match (word(&mut input)?, word(&mut input)? & !3, word(&mut input)?) {
            (model::READ, offset, _) => {
                let value = with(state, |state| state.card.read(offset));
                (&**stream).write_all(&value.to_le_bytes())?;
            }
            (model::WRITE, offset, value) => with(state, |state| state.card.write(offset, value)),
            (model::INTERRUPTS, ..) if state.lock().card.offers_interrupt() => break,
            _ => return Ok(()),
        }
    }
    // Tells the driver at once that there is a line.
    (&**stream).write_all(&0u32.to_ne_bytes())?;
    loop {
        let unmask = word(&mut input);
        with(state, |state| {
            state.unmasked.retain(|line| !Arc::ptr_eq(line, stream));
            if matches!(unmask, Ok(1..)) {
                state.unmasked.push(stream.clone());
            }
        });
        unmask?;
    }
}

impl Server {
    /// Listens at `path`.
    pub fn start(card: Card, path: &Path) -> io::Result<Self> {
        let socket = Arc::new(Socket::listen(path)?);
        let lock_file = model::lock_path(path);
        File::options().append(true).create(true).open(&lock_file)?;
        let state = Arc::new(Mutex::new(State {
            card,
            connections: Vec::new(),
            unmasked: Vec::new(),
            interrupts: 0,
        }));
        let (listener, shared) = (socket.clone(), state.clone());
        thread::spawn(move || {
            while let Ok(stream) = listener.accept() {
                let (stream, state) = (Arc::new(stream), shared.clone());
                let connections = &mut shared.lock().connections;
                connections.retain(|other| other.strong_count() > 0);
                connections.push(Arc::downgrade(&stream));
                thread::spawn(move || serve(&state, &stream));
            }
        });
        Ok(Self {
            state,
            socket,
            lock_file,
        })
    }

    /// Acts on the card, then raises its interrupt if that is due.
    pub fn with<T>(&self, action: impl FnOnce(&mut Card) -> T) -> T {
        with(&self.state, |state| action(&mut state.card))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // None of this can fail in a way that leaves something to do.
        let _ = fs::remove_file(&self.lock_file);
        self.socket.close();
        for stream in self
            .state
            .lock()
            .connections
            .iter()
            .filter_map(Weak::upgrade)
        {
            let _ = stream.shutdown(Shutdown::Both);
        }
    }
}
