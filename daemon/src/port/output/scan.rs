//! A cable output's scan thread: it sends what its schedule says.

use hdcp_hardware::cable::Wire;
use hdcp_ports::output::Origin;
use hdcp_protocol::Link;
use hdcp_protocol::video::{Flags, Frame};

use super::schedule::Job;
use super::shared::{Shared, sleep};
use super::staging::{BLACK_WORDS, Data, Staging};
use crate::port::clock::now;
use crate::port::repeater::Picture;

pub(super) fn run(port: &Shared) {
    let Some(cable) = &port.cable else { return };
    let mut staging = Staging::default();
    while let Some(job) = next_job(port) {
        // The wire is taken first, since frames must be sent in the order they were begun.
        let Some(wire) = cable.wire() else { continue };
        let scan = Scan {
            port,
            wire,
            staging: &mut staging,
        };
        match job {
            Job::Black(_) if scan.wire.is_backed_up() => None,
            Job::Black(id) if port.config.link == Link::Gvif => {
                scan.stream(id, &BLACK_WORDS, Origin::Idle)
            }
            Job::Black(_) => scan.frame(None, Origin::Idle),
            Job::Relay(Picture::Frame(frame), origin) => scan.frame(Some(&frame), origin),
            Job::Relay(Picture::Stream(packet), origin) => {
                scan.stream(packet.id, &packet.data, origin)
            }
        };
    }
}

/// Waits for a job. `None` once the port has stopped.
fn next_job(port: &Shared) -> Option<Job> {
    let mut lock = port.running.lock();
    loop {
        let running = lock.as_mut()?;
        let due = if running.hdmi.is_none() {
            running.schedule.drop_relayed();
            None
        } else if let Some(job) = running.schedule.next_job(now()) {
            return Some(job);
        } else {
            running.schedule.next_due()
        };
        sleep(&port.wake_scan, &mut lock, due);
    }
}

/// The turn to send one frame. A frame that cannot be begun is left out: the core knows why.
struct Scan<'a> {
    port: &'a Shared,
    wire: Wire<'a>,
    staging: &'a mut Staging,
}

impl Scan<'_> {
    /// Sends `frame`, or with `None` a black one.
    fn frame(mut self, frame: Option<&Frame>, origin: Origin) -> Option<()> {
        let avmute = frame.is_some_and(|frame| frame.flags().avmute);
        let first_pixel = frame.map_or(0, Frame::first_pixel);
        let begun = self.port.begin(0, origin, |running| {
            let treatment = running
                .core
                .begin_frame(now(), origin, avmute, first_pixel)?;
            Ok(running.hdmi.map(|hdmi| (treatment, hdmi)))
        });
        let (treatment, hdmi) = begun?.ok()??;
        self.count(origin, treatment.withheld);
        let flags = Flags::new(treatment.cipher.is_some(), avmute, hdmi);
        let frame = frame.filter(|_| !treatment.withheld);
        let sent = (self.staging).own_frame(&mut self.wire, flags, frame, treatment.cipher);
        sent.then_some(())
    }

    fn stream(mut self, id: u16, data: &[u8], origin: Origin) -> Option<()> {
        let begun = self.port.begin(id, origin, |running| {
            running.core.begin_stream(now(), origin, id, data.len())
        });
        let treatment = begun?.ok()?;
        self.count(origin, treatment.withheld);
        let sent = (self.staging).stream(&mut self.wire, id, Data::Ours(data), treatment);
        sent.then_some(())
    }

    fn count(&self, origin: Origin, withheld: bool) {
        if origin != Origin::Idle {
            self.port.record.count_frame(withheld);
        }
    }
}
