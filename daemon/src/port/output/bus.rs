//! An output's bus thread: it keeps the core's time, and makes its transfers.

use hdcp_client::TraceKind;
use hdcp_hardware::{Ddc, edid};
use hdcp_ports::output::{BusRequest, SinkEdid};
use hdcp_protocol::Time;
use hdcp_protocol::port::{ADDRESS, TransferError, offset};
use parking_lot::MutexGuard;

use super::shared::{Shared, sleep};
use crate::port::clock::now;

enum Answer {
    Transfer(Result<Vec<u8>, TransferError>),
    Edid(Option<SinkEdid>),
    Presence(Result<(), TransferError>),
}

pub(super) fn run(port: &Shared, mut ddc: Box<dyn Ddc>) {
    let mut lock = port.running.lock();
    while let Some(running) = lock.as_mut() {
        running.core.handle_timeout(now());
        port.settle(running);
        let Some(request) = running.core.poll_request(now()) else {
            let due = running.core.poll_timeout();
            sleep(&port.wake_bus, &mut lock, due);
            continue;
        };
        let (ended, answer) = MutexGuard::unlocked(&mut lock, || serve(port, &mut *ddc, request));
        let Some(running) = lock.as_mut() else { break };
        match answer {
            Answer::Transfer(result) => running.core.handle_transfer(ended, result),
            Answer::Edid(edid) => running.core.handle_edid(ended, edid),
            Answer::Presence(answer) => running.core.handle_presence(ended, answer),
        }
        port.settle(running);
    }
}

/// The time is taken here, so that waiting for the lock is not charged to the sink.
fn serve(port: &Shared, ddc: &mut dyn Ddc, request: BusRequest) -> (Time, Answer) {
    let answer = match request {
        BusRequest::Transfer { write, read } => {
            let mut bytes = vec![0; read];
            let started = now();
            let result = ddc.transfer(ADDRESS, &write, &mut bytes).map(|()| bytes);
            let ended = now();
            (port.record).transfer(started, ended, &write, result.as_deref().ok());
            return (ended, Answer::Transfer(result));
        }
        BusRequest::Send(message) => {
            port.record.message(true, &message);
            let cable = port.cable.as_ref().ok_or(TransferError::Nack);
            let sent = cable.and_then(|cable| cable.send_message(message));
            Answer::Transfer(sent.map(|()| Vec::new()))
        }
        BusRequest::Edid => Answer::Edid(read_edid(port, ddc)),
        BusRequest::Presence => Answer::Presence(find_sink(ddc)),
    };
    (now(), answer)
}

fn read_edid(port: &Shared, ddc: &mut dyn Ddc) -> Option<SinkEdid> {
    let sink = edid::read(ddc).ok().and_then(|bytes| {
        port.record.keep_edid(&bytes);
        let sink = edid::Sink::parse(&bytes)?;
        Some(SinkEdid {
            name: sink.name,
            hdmi: sink.hdmi,
            whole: edid::is_whole(&bytes),
        })
    });
    let text = match &sink {
        Some(sink) if !sink.whole => format!("{}, not whole: taken for HDMI", sink.name),
        Some(sink) => format!("{}, {}", sink.name, if sink.hdmi { "HDMI" } else { "DVI" }),
        None => "none: taken for HDMI".to_owned(),
    };
    port.record.event(TraceKind::Note, "EDID", &text);
    sink
}

/// A sink answers at its HDCP port or, if it has none, at its EDID.
fn find_sink(ddc: &mut dyn Ddc) -> Result<(), TransferError> {
    ddc.transfer(ADDRESS, &[offset::HDCP2_VERSION], &mut [0])
        .or_else(|_| ddc.transfer(edid::ADDRESS, &[0], &mut [0]))
}
