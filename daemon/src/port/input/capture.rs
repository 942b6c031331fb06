//! Hands an input's frames to clients. The service allows it only under facsimile keys.

use hdcp_cipher::Period;
use hdcp_client::ring::{CaptureServer, Delivery, Descriptor, Handles};
use hdcp_protocol::video::{Arrival, Frame, StreamPacket};
use hdcp_protocol::{Code, Fault};
use parking_lot::Mutex;

const CAPTURES_PER_PORT: usize = 4;
/// A GVIF stream has no lines, so it is cut into the longest that a ring takes.
const STREAM_LINE_BYTES: usize = 3 * 15_360;

#[derive(Default)]
pub(super) struct Captures(Mutex<Open>);

#[derive(Default)]
struct Open {
    servers: Vec<CaptureServer>,
    /// Kept for its memory.
    descriptor: Descriptor,
}

impl Captures {
    pub(super) fn open(&self, name: &str, buffers: u32, bytes: u64) -> Result<Handles, Fault> {
        let servers = &mut self.0.lock().servers;
        servers.retain_mut(CaptureServer::is_open);
        if servers.len() == CAPTURES_PER_PORT {
            return Err(Fault::new(
                Code::LimitReached,
                format!("{name} has {CAPTURES_PER_PORT} captures open already"),
            ));
        }
        let (server, handles) = CaptureServer::new(buffers, bytes)?;
        servers.push(server);
        Ok(handles)
    }

    pub(super) fn offer_frame(&self, frame: &Frame, arrival: Arrival) {
        self.offer(0, frame.flags().avmute, arrival, frame.periods());
    }

    pub(super) fn offer_stream(&self, packet: &StreamPacket, arrival: Arrival) {
        self.offer(
            packet.id,
            false,
            arrival,
            packet
                .data
                .chunks(STREAM_LINE_BYTES)
                .map(|line| (Period::Video, line)),
        );
    }

    fn offer<'a>(
        &self,
        id: u16,
        avmute: bool,
        arrival: Arrival,
        periods: impl Iterator<Item = (Period, &'a [u8])> + Clone,
    ) {
        let Open {
            servers,
            descriptor,
        } = &mut *self.0.lock();
        if servers.is_empty() || arrival == Arrival::Undecryptable {
            return;
        }
        descriptor.clear();
        descriptor.stream_id = id;
        descriptor.avmute = avmute;
        descriptor.was_encrypted = arrival == Arrival::Decrypted;
        let described = periods
            .clone()
            .filter(|(_, data)| !data.is_empty())
            .try_for_each(|(period, data)| descriptor.push(period, (data.len() / 3) as u32, 1));
        let fill = |mut room: &mut [u8]| {
            for (_, data) in periods.clone() {
                room.split_off_mut(..data.len())
                    .into_iter()
                    .for_each(|room| room.copy_from_slice(data));
            }
        };
        // A frame past the ring's limits is left out.
        if described.is_ok() {
            servers.retain_mut(|server| server.offer(descriptor, fill) != Delivery::Closed);
        }
    }
}
