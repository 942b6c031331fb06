//! An input's control thread: it keeps the core's time, serves a card's mailbox, and takes the
//! reports of a repeater's outputs.

use std::os::fd::{AsFd, OwnedFd};
use std::time::Duration;

use hdcp_hardware::MailboxEvent;
use hdcp_ports::input::InputEvent;
use hdcp_protocol::port::{PortEvent, offset};

use super::shared::{Running, Shared};
use crate::port::clock::now;
use crate::port::record::Record;

/// What to wait on, and for how long at most.
struct Wait {
    mailbox: Option<OwnedFd>,
    limit: Option<Duration>,
}

pub(super) fn run(port: &Shared) {
    while let Some(Wait { mailbox, limit }) = turn(port) {
        (port.inbox.waker).wait(mailbox.as_ref().map(AsFd::as_fd), limit);
    }
}

fn turn(port: &Shared) -> Option<Wait> {
    let mut running = port.running.lock();
    let running = running.as_mut()?;
    running.core.handle_timeout(now());
    port.settle(running);
    serve_mailbox(port, running);
    let timeout = running.core.poll_timeout().map(|due| due - now());
    let mailbox = running.front.card().map(|card| &*card.parts.mailbox);
    let interval = mailbox.and_then(|mailbox| mailbox.poll_interval());
    Some(Wait {
        mailbox: mailbox.and_then(|mailbox| mailbox.descriptor()?.try_clone_to_owned().ok()),
        limit: timeout.into_iter().chain(interval).min(),
    })
}

fn serve_mailbox(port: &Shared, running: &mut Running) -> Option<()> {
    let card = running.front.card()?;
    let news = card.parts.mailbox.poll();
    let was_lost = std::mem::replace(&mut card.mailbox_lost, news.is_err());
    match news {
        Err(fault) => running.tell(InputEvent::Cable(Err(fault))),
        Ok(events) => {
            if was_lost {
                running.tell(InputEvent::Recovered);
            }
            for event in events {
                let offered = &running.front.card()?.offered;
                if let Some(event) = translate(&port.record, offered, event) {
                    running.tell(event);
                    port.settle(running);
                }
            }
        }
    }
    port.settle(running);
    Some(())
}

fn translate(record: &Record, offered: &[u8], event: MailboxEvent) -> Option<InputEvent> {
    Some(match event {
        MailboxEvent::Cable(connected) => InputEvent::Cable(Ok(connected)),
        MailboxEvent::HdmiMode(on) => InputEvent::HdmiMode(on),
        MailboxEvent::SyncLost => InputEvent::SyncLost,
        MailboxEvent::Port(event) => {
            match &event {
                PortEvent::Message(message) => record.message(true, message),
                PortEvent::MessageRead => record.message(false, offered),
                PortEvent::Aksv { aksv, .. } => {
                    let write = [&[offset::AKSV], &aksv.to_le_bytes()[..]].concat();
                    record.transfer(now(), now(), &write, Some(&[]));
                }
                _ => {}
            }
            InputEvent::Port(event)
        }
        _ => return None,
    })
}
