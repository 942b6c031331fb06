//! An output's bus thread: it keeps the machine's time, and makes its transfers.

use std::time::Duration;

use hdcp_client::TraceKind;
use hdcp_hardware::{Ddc, edid};
use hdcp_protocol::Time;
use hdcp_protocol::port::{ADDRESS, TransferError, offset};
use hdcp_protocol::transmitter::{Event, Request};
use parking_lot::MutexGuard;

use super::{Core, Output};
use crate::port::now;

/// With no hot-plug line, a bus that has been silent this long is asked whether anyone is there.
const KNOCK: Duration = Duration::from_secs(1);

impl Output {
    pub(super) fn run_bus(&self, mut ddc: Box<dyn Ddc>, polled: bool) {
        let mut knock_at = polled.then(now);
        let mut core = self.core.lock();
        while !core.stopped {
            self.read_engine(&mut core);
            core.machine.handle_timeout(now());
            self.settle(&mut core);
            let heard = if knock_at.is_some_and(|at| at <= now()) {
                let answer = MutexGuard::unlocked(&mut core, || knock(&mut *ddc));
                self.knocked(&mut core, answer);
                true
            } else if let Some(request) = core.machine.poll_request(now()) {
                self.serve(&mut core, &mut *ddc, request)
            } else {
                let card = core.card.as_ref().map(|card| card.next_look());
                match [core.machine.poll_timeout(), card, knock_at]
                    .into_iter()
                    .flatten()
                    .min()
                {
                    Some(due) => drop(self.changed.wait_for(&mut core, due - now())),
                    None => self.changed.wait(&mut core),
                }
                false
            };
            if heard && polled {
                knock_at = Some(now() + KNOCK);
            }
        }
    }

    pub(super) fn read_engine(&self, core: &mut Core) {
        let values = match (&self.video, &mut core.card) {
            (Some(video), _) => video.link_values(),
            (None, card) => card.as_mut().and_then(|card| card.look()),
        };
        if let Some(values) = values {
            core.machine.handle_event(now(), Event::LinkValues(values));
        }
    }

    /// Carries out a request with the core unlocked. Says whether the sink answered.
    fn serve(&self, core: &mut MutexGuard<'_, Core>, ddc: &mut dyn Ddc, request: Request) -> bool {
        if request == Request::Edid {
            let sink = MutexGuard::unlocked(core, || {
                edid::read(ddc)
                    .ok()
                    .and_then(|bytes| edid::Sink::parse(&bytes))
            });
            let (name, hdmi) = sink
                .as_ref()
                .map_or(("", true), |sink| (&sink.name, sink.hdmi));
            let text = if sink.is_some() {
                format!("{name}, {}", if hdmi { "HDMI" } else { "DVI" })
            } else {
                "none: taken for HDMI".to_owned()
            };
            self.record.event(TraceKind::Note, "EDID", &text);
            core.machine.handle_edid(hdmi);
            if core.machine.status().connected {
                core.sink_name = name.to_owned();
            }
            return sink.is_some();
        }
        let (end, result) = MutexGuard::unlocked(core, || self.transfer(ddc, request));
        let answered = result.is_ok();
        self.read_engine(core);
        core.machine.handle_transfer(end, result);
        answered
    }

    /// The time is taken here, so that waiting for the lock is not charged to the sink.
    fn transfer(
        &self,
        ddc: &mut dyn Ddc,
        request: Request,
    ) -> (Time, Result<Vec<u8>, TransferError>) {
        let start = now();
        match (request, &self.cable) {
            (Request::Transfer { write, read }, _) => {
                let mut bytes = vec![0; read];
                let result = ddc.transfer(ADDRESS, &write, &mut bytes).map(|()| bytes);
                let end = now();
                self.record
                    .transfer(start, end, &write, result.as_deref().ok());
                (end, result)
            }
            (Request::Send(message), Some(cable)) => {
                self.record.message(true, &message);
                let result = cable.send_message(message).map(|()| Vec::new());
                (now(), result)
            }
            _ => (start, Err(TransferError::Nack)),
        }
    }

    fn knocked(&self, core: &mut Core, answer: Result<(), TransferError>) {
        let high = answer.is_ok();
        let fault = if let Err(TransferError::Bus(fault)) = answer {
            Some(fault)
        } else {
            None
        };
        self.set_hot_plug(core, high, fault);
    }
}

/// A sink answers at its HDCP port or, if it has none, at its EDID.
fn knock(ddc: &mut dyn Ddc) -> Result<(), TransferError> {
    ddc.transfer(ADDRESS, &[offset::HDCP2_VERSION], &mut [0])
        .or_else(|_| ddc.transfer(edid::ADDRESS, &[0], &mut [0]))
}
