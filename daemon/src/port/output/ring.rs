//! A client's frames: encrypted or blanked in its own buffers, and on a cable sent as well.

use std::sync::Arc;

use hdcp_client::ring::{Answer, Descriptor, FrameServer, Handles};
use hdcp_hardware::cable::{Plug, Wire};
use hdcp_ports::output::{Origin, Output, OutputEvent, RingId, RingPosition};
use hdcp_protocol::video::Flags;
use hdcp_protocol::{Code, Fault, Link, OutputMode};

use super::buffer;
use super::shared::{OpenRing, Running, Shared};
use super::staging::{Data, Staging};
use crate::port::clock::now;

const RINGS_PER_PORT: usize = 16;

pub(super) fn stopped(port: &Shared) -> Fault {
    let facts = format!("{} is stopping or starting", port.config.name);
    Fault::new(Code::Unreachable, facts).with_hint("Try again in a moment.")
}

pub(super) fn check_stream(port: &Shared, running: &Running, id: u16) -> Result<(), Fault> {
    if running.core.streams().iter().any(|stream| stream.id == id) {
        return Ok(());
    }
    let facts = format!("{} has no stream {id}", port.config.name);
    Err(Fault::new(Code::NotFound, facts)
        .with_hint("`hdcpctl status` lists a GVIF port's streams. HDMI has only stream 0."))
}

pub(super) fn open(port: &Arc<Shared>, buffers: u32, bytes: u64) -> Result<Handles, Fault> {
    let (server, handles) = FrameServer::new(buffers, bytes)?;
    let opened = port.update(|running| {
        if running.rings.len() >= RINGS_PER_PORT {
            let name = &port.config.name;
            let facts = format!("{name} has {RINGS_PER_PORT} streams open already");
            return Err(Fault::new(Code::LimitReached, facts));
        }
        running.rings_opened += 1;
        let ring = RingId(running.rings_opened);
        let open = OpenRing {
            backlog: server.backlog(),
            stopper: server.stopper(),
        };
        let shared = port.clone();
        (port.threads).spawn("stream", move || serve(&shared, ring, server))?;
        running.rings.insert(ring, open);
        running.tell(OutputEvent::RingOpened(ring));
        Ok(handles)
    });
    opened.unwrap_or_else(|| Err(stopped(port)))
}

fn serve(port: &Shared, ring: RingId, server: FrameServer) {
    let backlog = server.backlog();
    let mut staging = Staging::default();
    let served = server.run(|descriptor, bytes| {
        let position = backlog.taken();
        let frame = RingFrame {
            port,
            descriptor,
            origin: Origin::Ring {
                place: RingPosition { ring, position },
                least_type: descriptor.least_type,
            },
        };
        // The wire is taken first, since frames must be sent in the order they were begun.
        let wire = port.cable.as_ref().and_then(Plug::wire);
        let answer = if port.config.link == Link::Gvif {
            frame.take_gvif(wire, &mut staging, bytes)
        } else {
            frame.take_hdmi(wire, &mut staging, bytes)
        };
        match &answer {
            Ok(answer) => port.record.count_frame(answer.withheld.is_some()),
            Err(_) => bytes.fill(0),
        }
        answer
    });
    if let Err(fault) = served {
        tracing::warn!("{}: a stream ended: {fault}", port.config.name);
    }
    port.update(|running| {
        running.rings.remove(&ring);
        running.tell(OutputEvent::RingClosed(ring));
    });
}

struct RingFrame<'a> {
    port: &'a Shared,
    descriptor: &'a Descriptor,
    origin: Origin,
}

/// A frame that the core has decided.
struct Begun<T> {
    treatment: T,
    answer: Answer,
    /// HDMI or DVI, if there is a sink.
    hdmi: Option<bool>,
}

impl RingFrame<'_> {
    fn begin<T>(
        &self,
        begin: impl FnOnce(&mut Output) -> Result<T, Fault>,
        mode: fn(&T) -> OutputMode,
    ) -> Result<Begun<T>, Fault> {
        let frame = self.descriptor;
        let begun = self.port.begin(frame.stream_id, self.origin, |running| {
            check_stream(self.port, running, frame.stream_id)?;
            let treatment = begin(&mut running.core)?;
            let core = &running.core;
            let why = || core.why_withheld(frame.stream_id, frame.avmute, frame.least_type);
            Ok(Begun {
                answer: Answer::new(mode(&treatment), why),
                treatment,
                hdmi: running.hdmi,
            })
        });
        begun.unwrap_or_else(|| Err(stopped(self.port)))
    }

    fn take_hdmi(
        &self,
        wire: Option<Wire<'_>>,
        staging: &mut Staging,
        bytes: &mut [u8],
    ) -> Result<Answer, Fault> {
        let descriptor = self.descriptor;
        let first_pixel = buffer::first_pixel(descriptor, bytes);
        let Begun {
            treatment,
            answer,
            hdmi,
        } = self.begin(
            |core| core.begin_frame(now(), self.origin, descriptor.avmute, first_pixel),
            |treatment| treatment.mode(),
        )?;
        if treatment.withheld {
            buffer::blank(descriptor, bytes);
        }
        if self.port.cable.is_none() {
            if let Some(mut cipher) = treatment.cipher {
                buffer::encrypt(&mut cipher, descriptor, bytes)?;
            }
            return Ok(answer);
        }
        let sent = wire.zip(hdmi).is_some_and(|(mut wire, hdmi)| {
            let flags = Flags::new(answer.enc_en, descriptor.avmute, hdmi);
            if treatment.withheld {
                // Not the client's buffer, which it could fill again behind our back.
                return staging.own_frame(&mut wire, flags, None, treatment.cipher);
            }
            let sizes = buffer::sizes(descriptor);
            let periods = buffer::periods(descriptor, bytes);
            let periods = periods.map(|(period, data)| (period, Data::Client(data)));
            staging.frame(&mut wire, flags, sizes, periods, treatment.cipher)
        });
        if sent {
            return Ok(answer);
        }
        buffer::blank(descriptor, bytes);
        Ok(not_sent(answer))
    }

    fn take_gvif(
        &self,
        wire: Option<Wire<'_>>,
        staging: &mut Staging,
        bytes: &mut [u8],
    ) -> Result<Answer, Fault> {
        let id = self.descriptor.stream_id;
        let begun = self.begin(
            |core| core.begin_stream(now(), self.origin, id, bytes.len()),
            |treatment| treatment.mode(),
        )?;
        let sent = wire.zip(begun.hdmi).is_some_and(|(mut wire, _)| {
            staging.stream(&mut wire, id, Data::Client(bytes), begun.treatment)
        });
        let answer = if sent {
            begun.answer
        } else {
            not_sent(begun.answer)
        };
        if answer.withheld.is_some() {
            bytes.fill(0);
        }
        Ok(answer)
    }
}

/// The answer for a frame that found no cable to leave by.
fn not_sent(decided: Answer) -> Answer {
    let unplugged = || Fault::new(Code::Unplugged, "nothing is attached");
    Answer::new(OutputMode::Blank, || {
        decided.withheld.unwrap_or_else(unplugged)
    })
}
