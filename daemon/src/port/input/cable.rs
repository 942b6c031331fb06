//! An input's cable thread: it answers DDC, decrypts frames and hands them on.

use std::io::{self, ErrorKind};
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::time::Duration;

use hdcp_hardware::cable::{EdidRom, Packet, Reader, Socket};
use hdcp_ports::input::InputEvent;
use hdcp_protocol::port::ADDRESS;
use hdcp_protocol::receiver::SoftwareInput;
use hdcp_protocol::video::{Arrival, Content, Frame, StreamPacket};
use hdcp_protocol::{Code, Fault, Link};

use super::front::{Connection, Front};
use super::shared::Shared;
use crate::port::clock::now;
use crate::port::repeater::Picture;

/// A source that leaves its answers unread for this long is unplugged.
const STALL_LIMIT: Duration = Duration::from_secs(1);
/// Frames that outputs may still hold, whose buffers are used again once they let go.
const SPARE_FRAMES: usize = 4;

/// Serves one source after another.
pub(super) fn run(port: &Shared, socket: &Socket) {
    while port.is_running() {
        let Ok(stream) = accept(socket) else {
            // Closed, or out of descriptors.
            std::thread::sleep(Duration::from_millis(20));
            continue;
        };
        port.update(|running| {
            running.front = Front::Cable(Some(Connection(stream.clone())));
            running.tell(InputEvent::Cable(Ok(true)));
        });
        let attached = Attached {
            port,
            reader: Reader::at_sink(&*stream),
            edid: EdidRom::new(port.config.edid.clone()),
            lent: Vec::new(),
        };
        let cable = match attached.serve() {
            Err(error) if error.kind() == ErrorKind::InvalidData => {
                let hint =
                    "The program at the cable's other end does not follow the cable's format.";
                Err(Fault::new(Code::BusError, error.to_string()).with_hint(hint))
            }
            Ok(()) | Err(_) => Ok(false),
        };
        port.update(|running| {
            running.front = Front::Cable(None);
            running.tell(InputEvent::Cable(cable));
        });
    }
}

fn accept(socket: &Socket) -> io::Result<Arc<UnixStream>> {
    let stream = socket.accept()?;
    stream.set_write_timeout(Some(STALL_LIMIT))?;
    Ok(Arc::new(stream))
}

/// The connection to one source.
struct Attached<'a> {
    port: &'a Shared,
    reader: Reader<&'a UnixStream>,
    edid: EdidRom,
    lent: Vec<Arc<Frame>>,
}

impl Attached<'_> {
    /// Returns when the port stops, or with what ended the connection.
    fn serve(mut self) -> io::Result<()> {
        let gvif = self.port.config.link == Link::Gvif;
        loop {
            let running = match self.reader.read()? {
                Packet::Transfer { .. } if gvif => self.answer(None),
                Packet::Transfer {
                    address,
                    write,
                    read,
                } => self.transfer(address, &write, read.into()),
                Packet::Frame(frame) if !gvif => self.frame(frame),
                Packet::Stream(packet) if gvif => self.stream(packet),
                Packet::Message(message) if gvif => {
                    self.port.record.message(true, &message);
                    self.in_software(|input| input.handle_message(now(), message))
                }
                _ => self.port.is_running().then_some(()),
            };
            if running.is_none() {
                return Ok(());
            }
        }
    }

    fn in_software<T>(&self, work: impl FnOnce(&mut SoftwareInput) -> T) -> Option<T> {
        (self.port).update(|running| running.core.software(now()).map(work))?
    }

    fn answer(&self, bytes: Option<Vec<u8>>) -> Option<()> {
        (self.port).update(|running| running.front.send(&Packet::Done(bytes)))
    }

    fn transfer(&mut self, address: u8, write: &[u8], read: usize) -> Option<()> {
        if address != ADDRESS {
            let bytes = self.edid.transfer(address, write, read);
            return self.answer(bytes);
        }
        // The outputs have been fed before the lock is let go, and so before the next frame.
        self.port.update(|running| {
            let started = now();
            let input = running.core.software(started)?;
            let bytes = input.handle_transfer(started, write, read);
            running.front.send(&Packet::Done(Some(bytes.clone())));
            (self.port.record).transfer(started, now(), write, Some(&bytes));
            Some(())
        })?
    }

    fn frame(&mut self, mut frame: Frame) -> Option<()> {
        let (arrival, content) = self.in_software(|input| input.handle_frame(now(), &mut frame))?;
        self.port.captures.offer_frame(&frame, arrival);
        let frame = Arc::new(frame);
        self.pass_on(&Picture::Frame(frame.clone()), arrival, content);
        self.lent.push(frame);
        let free = (self.lent.iter())
            .position(|frame| Arc::strong_count(frame) == 1)
            .or((self.lent.len() > SPARE_FRAMES).then_some(0));
        if let Some(frame) = free.and_then(|at| Arc::into_inner(self.lent.remove(at))) {
            self.reader.recycle(frame.into_bytes());
        }
        Some(())
    }

    fn stream(&self, mut packet: StreamPacket) -> Option<()> {
        let (arrival, content) =
            self.in_software(|input| input.handle_stream(now(), &mut packet))?;
        self.port.captures.offer_stream(&packet, arrival);
        self.pass_on(&Picture::Stream(Arc::new(packet)), arrival, content);
        Some(())
    }

    fn pass_on(&self, picture: &Picture, arrival: Arrival, content: Content) {
        (self.port.record).count_frame(arrival == Arrival::Undecryptable);
        for output in &self.port.outputs {
            output.relay(picture.clone(), content);
        }
    }
}
