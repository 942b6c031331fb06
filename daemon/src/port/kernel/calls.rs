//! The thread that makes the core's calls on the connector.

use std::time::Duration;

use hdcp_hardware::edid::Sink;
use hdcp_hardware::{KernelConnector, Master};
use hdcp_ports::kernel::{self, Answer, Call, Reading};
use hdcp_protocol::{Fault, Time};
use parking_lot::MutexGuard;

use super::shared::{Facts, Shared};
use crate::port::clock::now;

/// The kernel reads a new EDID some time after the hot plug, and sends no word of it.
const EDID_POLL: Duration = Duration::from_secs(1);

pub(super) fn run(port: &Shared, mut connector: KernelConnector) {
    let (mut sink, mut edid_due) = (None, Time::ZERO);
    let mut lock = port.running.lock();
    while let Some(running) = lock.as_mut() {
        let Some(call) = running.core.poll_call(now()) else {
            let limit = running.core.poll_timeout(now()) - now();
            port.wake_calls.wait_for(&mut lock, limit);
            continue;
        };
        let deaf = running.deaf.clone();
        let (answer, facts) = MutexGuard::unlocked(&mut lock, || {
            let answer = deaf.map_or_else(|| make(call, &mut connector), Err);
            if answer.is_err() {
                connector.release();
            }
            if edid_due <= now() {
                edid_due = now() + EDID_POLL;
                let edid = connector.edid();
                sink = Sink::parse(&edid);
                port.record.keep_edid(&edid);
            }
            let facts = Facts {
                connector_id: connector.id(),
                driver: connector.driver().into(),
                sink: sink.clone(),
            };
            (answer, facts)
        });
        if let Some(running) = lock.as_mut() {
            running.facts = facts;
            running.notice_resume();
            running.core.handle_answer(now(), answer);
            port.post(running);
        }
    }
    // Closing the card can block too.
    drop(lock);
}

fn make(call: Call, connector: &mut KernelConnector) -> Result<Answer, Fault> {
    // This also names an absent connector better than its card's node could.
    connector.is_connected()?;
    let reading = match call {
        Call::Glance => {
            connector.release();
            None
        }
        Call::Read => Some(connector.read()?),
        Call::Reopen => Some(connector.reopen()?),
        Call::Write(request) => Some(connector.write(request)?),
    };
    let master = reading.and_then(|reading| reading.master);
    Ok(Answer {
        connected: connector.is_connected()?,
        card_was_used: connector.card_was_used(),
        reading: reading.map(|reading| Reading {
            lit: reading.properties.lit,
            protection: reading.properties.protection,
            content_type: reading.properties.content_type,
        }),
        master: master.map(|master| match master {
            Master::Nobody => kernel::Master::Nobody,
            Master::Other => kernel::Master::Other,
        }),
    })
}
