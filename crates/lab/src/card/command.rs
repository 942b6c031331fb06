//! `hdcp-lab card`: the model between a register socket and a virtual cable.

use std::io;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use hdcp_cipher::{Period, packet};
use hdcp_hardware::cable::{Packet, Reader, Socket, Source, SourceEvent};
use hdcp_protocol::video::{Flags, Frame};
use hdcp_protocol::{Code, Fault};
use parking_lot::Mutex;

use super::{Card, Server};
use crate::FRAME_TIME;

const HOT_PLUG_POLL: Duration = Duration::from_millis(5);

/// Be a Xilinx card, for a port with `engine = "model:REGISTERS"`.
#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("side").required(true))]
pub struct Options {
    /// The socket on which to serve the registers.
    registers: PathBuf,
    /// Be an output, and send a test picture to the sink at this cable.
    #[arg(long, value_name = "CABLE", group = "side")]
    output: Option<PathBuf>,
    /// Be an input, and listen for a source at this cable.
    #[arg(long, value_name = "CABLE", group = "side")]
    input: Option<PathBuf>,
}

/// The video that the model's output scans: a Null packet, and four lines of a ramp.
pub fn test_picture() -> Frame {
    let mut frame = Frame::new(Flags::new(false, false, true));
    frame.push(Period::Island, &packet::null());
    let ramp: Vec<u8> = (1..=3 * 64).collect();
    (0..4).for_each(|_| frame.push(Period::Video, &ramp));
    frame
}

fn cannot_listen(path: &Path) -> impl FnOnce(io::Error) -> Fault {
    move |error| {
        let message = format!("cannot listen at {}: {error}", path.display());
        Fault::new(Code::InvalidArgument, message)
            .with_hint("Give a free path of under 108 bytes, in a folder that you can write.")
    }
}

impl Options {
    /// Runs until the program is stopped.
    pub fn run(self) -> Result<(), Fault> {
        let serve = |card| Server::start(card, &self.registers);
        if let Some(cable) = self.output {
            let plug = Source::default();
            let card = serve(Card::output(Box::new(plug.clone())));
            run_output(&card.map_err(cannot_listen(&self.registers))?, &plug, cable);
        } else if let Some(cable) = self.input {
            let card = serve(Card::input()).map_err(cannot_listen(&self.registers))?;
            let socket = Socket::listen(&cable).map_err(cannot_listen(&cable))?;
            while let Ok(source) = socket.accept() {
                run_input(&card, &source);
            }
        }
        Ok(())
    }
}

fn run_output(card: &Server, plug: &Source, cable: PathBuf) {
    // The cable's thread must not wait for the card, which may be waiting for the cable.
    let (levels, changes) = std::sync::mpsc::channel();
    thread::scope(|scope| {
        scope.spawn(|| {
            plug.run(cable, |event| match event {
                SourceEvent::HotPlug(high) => drop(levels.send(high)),
                SourceEvent::Failed(fault) => eprintln!("hdcp-lab: {fault}"),
                _ => {}
            });
        });
        loop {
            let mut frame = test_picture();
            card.with(|card| {
                changes.try_iter().for_each(|high| card.set_plugged(high));
                card.pass_frame(&mut frame);
                // Sent under the lock, so that frames and DDC keep their order. A failure unplugs.
                if let Some(mut wire) = plug.wire() {
                    let _ = Packet::Frame(frame).write_to(&mut wire);
                }
            });
            thread::sleep(FRAME_TIME);
        }
    });
}

fn run_input(card: &Server, source: &UnixStream) {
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
        *writer.lock() = None;
    });
    card.with(|card| card.set_plugged(false));
}
