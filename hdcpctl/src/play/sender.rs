//! Sends a film through a ring, and holds it while the link is down.

use std::thread;
use std::time::{Duration, Instant};

use hdcp_client::ring::{Answer, Descriptor, FrameRing};
use hdcp_client::{Code, Fault, Keeper, PortStatus, Protection};

use super::film::Film;
use super::progress::Progress;
use crate::cli::{Play, Size};
use crate::protect::{AUTHENTICATION, NO_SINK};

/// Between two tries of a frame that was withheld.
const PAUSE: Duration = Duration::from_millis(10);

pub(super) struct Sender {
    pub(super) keeper: Keeper,
    pub(super) ring: FrameRing,
    pub(super) descriptor: Descriptor,
    pub(super) options: Play,
    pub(super) progress: Progress,
}

impl Sender {
    /// One frame is read while the one before it is encrypted. That one is kept until it has been
    /// shown, since the daemon blackens a frame that it withholds.
    pub(super) fn send(&mut self, mut film: Film, size: Size) -> Result<(), Fault> {
        let mut next = vec![0; self.descriptor.byte_len()];
        let mut sent = next.clone();
        let mut wanted = None;
        let mut due = Instant::now();
        loop {
            let more = film.read(size, &mut next);
            if self.ring.pending() > 0 {
                self.see_shown(&sent, wanted)?;
            }
            if !more? {
                break;
            }
            self.ring.buffer()?.copy_from_slice(&next);
            if let Some(frame_time) = self.options.fps.or(film.frame_time()) {
                thread::sleep(due.saturating_duration_since(Instant::now()));
                // A late frame is not made up for with a burst.
                due = (due + frame_time).max(Instant::now());
            }
            wanted = wanted_type(self.keeper.status().port(&self.options.port)?);
            self.ring.submit(&self.descriptor)?;
            std::mem::swap(&mut sent, &mut next);
        }
        if self.progress.frames() == 0 {
            let fault = Fault::new(Code::InvalidArgument, "there are no frames");
            return Err(film.fault(fault.with_hint("Check the program that was to make them.")));
        }
        Ok(())
    }

    /// Takes the answer for `frame`, and sends it again for as long as there is hope.
    fn see_shown(&mut self, frame: &[u8], wanted: Option<u8>) -> Result<(), Fault> {
        let mut answer = self.answer()?;
        let since = Instant::now();
        // It keeps the protection that it had, even if the lease ends while it waits.
        let mut least_type = self.descriptor.least_type.max(wanted).unwrap_or(0);
        while let Some(reason) = &answer.withheld {
            thread::sleep(PAUSE);
            let status = self.keeper.status();
            let port = status.port(&self.options.port)?;
            least_type = least_type.max(wanted.or(wanted_type(port)).unwrap_or(0));
            let waits = port.protection == Protection::Desired;
            if since.elapsed() > self.patience(port, least_type) {
                let reason = port
                    .obstacle(least_type)
                    .filter(|_| waits)
                    .unwrap_or(reason.clone());
                let number = self.progress.frames() + 1;
                return Err(reason.about(format!("frame {number} was withheld")));
            }
            if !waits {
                let mut again = self.descriptor.clone();
                again.least_type = Some(least_type);
                self.ring.buffer()?.copy_from_slice(frame);
                self.ring.submit(&again)?;
                answer = self.answer()?;
            }
        }
        self.progress.count(answer.enc_en);
        Ok(())
    }

    fn answer(&mut self) -> Result<Answer, Fault> {
        Ok(self.ring.answer()?.0)
    }

    fn patience(&self, port: &PortStatus, least_type: u8) -> Duration {
        let is_trying = port.connected && port.protection == Protection::Desired;
        match self.options.timeout {
            _ if port.is_hopeless(least_type) => Duration::ZERO,
            Some(timeout) => timeout,
            None if is_trying => AUTHENTICATION,
            None => NO_SINK,
        }
    }
}

fn wanted_type(port: &PortStatus) -> Option<u8> {
    (port.protection != Protection::Undesired).then_some(port.content_type)
}
