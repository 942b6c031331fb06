//! An input on a cable: it answers DDC, decrypts frames and hands them on.

use std::io::{self, ErrorKind};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::time::Duration;

use hdcp_hardware::cable::{EdidRom, Packet, Reader};
use hdcp_protocol::port::ADDRESS;
use hdcp_protocol::receiver::{Effect, Event, SoftwareInput};
use hdcp_protocol::video::Frame;
use hdcp_protocol::{Code, Fault, Link};

use super::{Front, Input};
use crate::config::PortConfig;
use crate::port::output::Relayed;
use crate::port::record::Record;
use crate::port::{now, random};

/// A source that leaves its answers unread for this long is unplugged.
const STALL_LIMIT: Duration = Duration::from_secs(1);
/// Frames that outputs may still hold, whose buffers are used again once they let go.
const SPARE_FRAMES: usize = 4;

pub(super) struct CableFront {
    pub(super) input: SoftwareInput,
    /// Why the last source was unplugged, if it broke the cable's format.
    pub(super) fault: Option<Fault>,
    edid: EdidRom,
    stream: Option<Arc<UnixStream>>,
}

impl CableFront {
    pub(super) fn new(config: &PortConfig) -> Self {
        Self {
            input: SoftwareInput::new(config.receiver(), random()),
            fault: None,
            edid: EdidRom::new(config.edid.clone()),
            stream: None,
        }
    }

    fn send(&mut self, packet: &Packet) {
        if self
            .stream
            .as_deref()
            .is_some_and(|mut stream| packet.write_to(&mut stream).is_err())
        {
            self.hang_up();
        }
    }

    /// The reading thread then sees the end, and tells the machine.
    fn hang_up(&mut self) {
        if let Some(stream) = self.stream.take() {
            let _ = stream.shutdown(Shutdown::Both);
        }
    }

    pub(super) fn flush(&mut self, record: &Record) {
        while let Some(effect) = self.input.poll_effect() {
            match effect {
                Effect::HotPlug(high) => self.send(&Packet::HotPlug(high)),
                Effect::Send(message) => {
                    record.message(false, &message);
                    self.send(&Packet::Reply(message));
                }
                Effect::Note(note) => record.note(note),
                _ => {}
            }
        }
    }

    fn transfer(&mut self, record: &Record, address: u8, write: &[u8], read: usize) {
        let start = now();
        if address != ADDRESS {
            let answer = self.edid.transfer(address, write, read);
            return self.send(&Packet::Done(answer));
        }
        let bytes = self.input.handle_transfer(start, write, read);
        self.send(&Packet::Done(Some(bytes.clone())));
        record.transfer(start, now(), write, Some(&bytes));
    }
}

impl Drop for CableFront {
    fn drop(&mut self) {
        self.hang_up();
    }
}

impl Input {
    fn on_cable<T>(&self, change: impl FnOnce(&mut CableFront) -> T) -> Option<T> {
        self.update(|front| {
            if let Front::Cable(front) = front {
                Some(change(front))
            } else {
                None
            }
        })
        .flatten()
    }

    /// Serves one source after another.
    pub(super) fn run_cable(&self) {
        let Some(socket) = &self.socket else { return };
        while self.core.lock().is_some() {
            let Ok(stream) = socket.accept().and_then(|stream| {
                stream
                    .set_write_timeout(Some(STALL_LIMIT))
                    .map(|()| Arc::new(stream))
            }) else {
                // Closed, or out of descriptors.
                std::thread::sleep(Duration::from_millis(20));
                continue;
            };
            self.on_cable(|front| {
                (front.stream, front.fault) = (Some(stream.clone()), None);
                front.input.handle_event(now(), Event::Cable(true));
            });
            let end = self.serve(&stream);
            self.on_cable(|front| {
                front.hang_up();
                front.input.handle_event(now(), Event::Cable(false));
                let hint =
                    "The program at the cable's other end does not follow the cable's format.";
                front.fault = (end.kind() == ErrorKind::InvalidData)
                    .then(|| Fault::new(Code::BusError, end.to_string()).with_hint(hint));
            });
        }
    }

    /// Returns what ended the connection.
    fn serve(&self, stream: &UnixStream) -> io::Error {
        let (mut reader, mut lent) = (Reader::at_sink(stream), Vec::<Arc<Frame>>::new());
        while self.core.lock().is_some() {
            match (reader.read(), self.config.link) {
                (Err(error), _) => return error,
                (
                    Ok(Packet::Transfer {
                        address,
                        write,
                        read,
                    }),
                    Link::Hdmi,
                ) => {
                    self.on_cable(|front| {
                        front.transfer(&self.record, address, &write, read.into())
                    });
                }
                (Ok(Packet::Transfer { .. }), _) => {
                    self.on_cable(|front| front.send(&Packet::Done(None)));
                }
                (Ok(Packet::Frame(mut frame)), Link::Hdmi) => {
                    let Some((arrival, content)) =
                        self.on_cable(|front| front.input.handle_frame(now(), &mut frame))
                    else {
                        break;
                    };
                    self.captures.offer_frame(&frame, arrival);
                    let frame = Arc::new(frame);
                    self.pass_on(Relayed::Frame(frame.clone(), content), arrival);
                    lent.push(frame);
                    let free = lent
                        .iter()
                        .position(|frame| Arc::strong_count(frame) == 1)
                        .or((lent.len() > SPARE_FRAMES).then_some(0));
                    if let Some(frame) = free.and_then(|at| Arc::into_inner(lent.remove(at))) {
                        reader.recycle(frame.into_bytes());
                    }
                }
                (Ok(Packet::Message(message)), Link::Gvif) => {
                    self.record.message(true, &message);
                    self.on_cable(|front| front.input.handle_message(now(), message));
                }
                (Ok(Packet::Stream(mut packet)), Link::Gvif) => {
                    let Some((arrival, content)) =
                        self.on_cable(|front| front.input.handle_stream(now(), &mut packet))
                    else {
                        break;
                    };
                    self.captures.offer_stream(&packet, arrival);
                    self.pass_on(Relayed::Stream(Arc::new(packet), content), arrival);
                }
                (Ok(_), _) => {}
            }
        }
        ErrorKind::UnexpectedEof.into()
    }

    fn pass_on(&self, relayed: Relayed, arrival: hdcp_protocol::video::Arrival) {
        self.record
            .count_frame(arrival == hdcp_protocol::video::Arrival::Undecryptable);
        self.outputs
            .iter()
            .for_each(|output| output.relay(relayed.clone()));
    }
}
